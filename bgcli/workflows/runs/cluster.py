"""The executor's jobs on a Dask cluster."""

import importlib.util
import logging
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from bgcli.core.errors import ComputationError, InputError
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import Executor, Progress, in_order, run_piece
from bgcli.version import __version__

CONNECT_SECONDS = 5
WATCH_SECONDS = 2
# What the pieces share is sent as a task, on purpose: the scheduler then keeps it, and it outlives any worker.
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1TB"}


class _Parcel:
    """A value that travels as one plain pickle, so that its arrays arrive aligned and writable."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpack, (cloudpickle.dumps(self.value, protocol=4),)


def _unpack(packed: bytes) -> _Parcel:
    return _Parcel(pickle.loads(packed))


def _hold(shared: _Parcel) -> _Parcel:
    return shared


def _work(work: Callable[[Any, Any], Any], shared: _Parcel, item: _Parcel, version: str, hushed: bool) -> _Parcel:
    if version != __version__:
        raise ComputationError(f"A worker has bgcli {__version__}, and this is {version}. Install one version on all.")
    _prepare_worker(hushed)
    return _Parcel(run_piece(work, shared.value, item.value))


@cache
def _prepare_worker(hushed: bool) -> None:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, "blas")
    if hushed:
        warnings.simplefilter("ignore")


@contextmanager
def _roll_call(client: Any) -> Iterator[Callable[[], None]]:
    """Gives a check that the scheduler, and every worker that has joined so far, can import bgcli.

    A worker that cannot dies of its first piece, so it is made to say so as it joins. What is defined in here travels
    by value, and so can run where there is no bgcli.
    """
    import distributed

    topic = _key("missing")

    def has_bgcli() -> bool:
        return importlib.util.find_spec("bgcli") is not None

    class RollCall(distributed.WorkerPlugin):
        async def setup(self, worker: Any) -> None:
            if not has_bgcli():
                await worker.scheduler.log_event(topic=topic, msg=worker.address)

    def refusal(who: str) -> InputError:
        return InputError(f"{who} cannot import bgcli. Install bgcli {__version__} for the scheduler and every worker.")

    def check() -> None:
        if lacking := [address for _, address in client.get_events(topic)]:
            raise refusal(f"The worker at {lacking[0]}")

    if not client.run_on_scheduler(has_bgcli):
        raise refusal(f"The scheduler at {client.scheduler.address}")
    client.register_plugin(RollCall(), name=topic)
    try:
        check()
        yield check
    finally:
        if client.status == "running":
            with suppress(OSError, ValueError):
                client.unregister_worker_plugin(topic)


class ClusterExecutor(Executor):
    """Jobs with a label are the coarse ones (tiles, draws, folds, groups, steps), and go to the workers.

    The others, such as the passes of a likelihood, are too short to travel and run on this machine's threads.
    """

    def __init__(self, client: Any, check_workers: Callable[[], None], threads: int, progress: Progress | None) -> None:
        super().__init__(threads, progress)
        self._client, self._check_workers = client, check_workers
        self._sent: list[tuple[Any, Any]] = []
        # Local workers share this terminal, so they hide the libraries' warnings if this process does.
        self._hushed = client.cluster is not None and ("ignore", None, Warning, None, 0) in warnings.filters

    def _result(self, future: Any) -> Any:
        """Wait for a piece, and meanwhile watch for a worker that could never finish it."""
        while not future.done():
            with suppress(TimeoutError):
                future.exception(timeout=WATCH_SECONDS)
            if future.status in ("pending", "lost"):
                self._check_workers()
        if future.status == "error":
            self._check_workers()
        return future.result().value

    @property
    def workers(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def for_pieces_of(self, count: int) -> Executor:
        """The workers are processes, which share no GIL."""
        return self

    def _run(
        self, work: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], label: str | None
    ) -> Iterator[Any]:
        if label is None:
            yield from super()._run(work, shared, items, label)
            return
        import distributed

        held = self._share(shared)
        futures = (
            self._client.submit(_work, work, held, _Parcel(item), __version__, self._hushed, key=_key("piece"))
            for item in items
        )
        try:
            yield from in_order(futures, 2 * self.workers, self._result)
        except distributed.KilledWorker:
            raise ComputationError(
                f"One piece of '{label}' killed several workers in turn, most likely for lack of memory. "
                "Give each worker more."
            ) from None
        except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
            raise ComputationError(f"The connection to the scheduler was lost ({error}). Run the job again.") from None

    def _share(self, shared: Any) -> Any:
        """The future of a job's shared value. The last few are kept, since a map has one job for each strip."""
        for value, future in self._sent:
            if value is shared:
                return future
        future = self._client.submit(_hold, _Parcel(shared), key=_key("shared"))
        self._sent = [*self._sent[-7:], (shared, future)]
        return future


def _key(kind: str) -> str:
    return f"bgcli-{kind}-{uuid.uuid4().hex}"


@contextmanager
def cluster_executor(address: str, threads: int, progress: Progress | None) -> Iterator[Executor]:
    """An executor on the scheduler at `address`, or for `local:N` on N new processes at the loopback address."""
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError("⟨scheduler⟩ needs Dask. Install it with: pip install 'dask[distributed]'") from None
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        target: Any = address
        if address.startswith("local:"):
            target = stack.enter_context(_local_cluster(address))
        try:
            client = stack.enter_context(distributed.Client(target, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, or use local:N."
            ) from None
        check_workers = stack.enter_context(_roll_call(client))
        if not client.nthreads():
            note(Topic.RUN, f"The scheduler at {address} has no workers yet, so the job waits for one.")
        yield ClusterExecutor(client, check_workers, threads, progress)


def _local_cluster(address: str) -> Any:
    import distributed

    count = address.removeprefix("local:")
    if not count.isdecimal() or not 1 <= int(count) <= 1024:
        raise InputError(f"⟨scheduler={address}⟩ has no number of workers from 1 to 1024. Write it as local:4.")
    return distributed.LocalCluster(
        n_workers=int(count),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
