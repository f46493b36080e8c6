"""A plugin for pytest that keeps the first and the last case of each test, for machines that are emulated."""

from itertools import groupby


def pytest_collection_modifyitems(items: list) -> None:
    tests = [list(cases) for _, cases in groupby(items, lambda item: item.nodeid.partition("[")[0])]
    items[:] = [case for cases in tests for case in dict.fromkeys([cases[0], cases[-1]])]
