import threading
from concurrent.futures import Future

import pytest

from bgcli.core import notices
from bgcli.core.errors import ComputationError
from bgcli.core.tiles import FEW_DATA, Executor, in_order, slices


def test_slices_cover_everything_once():
    assert slices(5, 2) == [slice(0, 2), slice(2, 4), slice(4, 5)]
    assert slices(0, 2) == []


def test_results_and_notices_keep_their_order_when_pieces_do_not():
    def work(overtaken, item):
        if item == 0:
            assert overtaken.wait(10)
        notices.note(notices.Topic.RUN, str(item))
        if item == 2:
            overtaken.set()
        return item * item

    with notices.held() as said:
        assert list(Executor(2).map(work, threading.Event(), range(4))) == [0, 1, 4, 9]
    assert [notice.text for notice in said] == ["0", "1", "2", "3"]


def test_pieces_of_few_data_take_turns_and_still_report_progress():
    told = []
    executor = Executor(2, lambda *step: told.append(step))
    threads = executor.for_pieces_of(FEW_DATA).map(lambda *_: threading.get_ident(), None, range(3), "Fitting")
    assert set(threads) == {threading.get_ident()} and told[-1] == ("Fitting", 3, 3)
    assert executor.for_pieces_of(FEW_DATA + 1) is executor


@pytest.mark.parametrize("threads", [1, 3])
def test_only_labelled_jobs_report_progress(threads):
    seen = []
    executor = Executor(threads, lambda *report: seen.append(report))
    assert list(executor.map(pow, 2, [3, 4])) == list(executor.map(pow, 2, [3, 4], "job")) == [8, 16]
    assert seen == [("job", 0, 2), ("job", 1, 2), ("job", 2, 2)]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_failure_reaches_the_reader_and_stops_the_job(threads):
    def work(started, item):
        started.append(item)
        raise ComputationError(f"piece {item}")

    started = []
    with pytest.raises(ComputationError, match="piece 0"):
        list(Executor(threads).map(work, started, range(100)))
    assert len(started) <= 2 * threads + 1


def test_futures_are_submitted_only_a_little_ahead():
    futures = [Future() for _ in range(9)]
    futures[0].set_result("first")
    waiting = iter(futures)
    assert next(in_order(waiting, 2)) == "first"
    assert len(list(waiting)) == 6
