import numpy as np

from bgcli.core.grouping import by_columns, grouped, members_of


def test_groups_keep_the_order_in_which_items_came():
    assert list(grouped([3, 4, 1, 2], lambda n: n % 2).items()) == [(1, [3, 1]), (0, [4, 2])]


def test_a_column_that_a_row_lacks_counts_as_none():
    rows = [{"a": 1}, {"a": 1, "b": 2}, {"a": 1, "b": None}]
    assert by_columns(rows, ["a", "b"]) == {(1, None): [rows[0], rows[2]], (1, 2): [rows[1]]}


def test_empty_groups_have_no_members():
    group, place = members_of(np.array([0, 2, 0, 3]))
    assert (group.tolist(), place.tolist()) == ([1, 1, 3, 3, 3], [0, 1, 0, 1, 2])
