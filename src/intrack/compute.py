"""Where independent tasks run."""

import logging
import operator
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Protocol, TypeVar

from intrack.exceptions import InputError

log = logging.getLogger(__name__)
_WATCH_SECONDS = 0.25
Result = TypeVar("Result")
Display = Callable[[Iterable[Any], int, str], Iterable[Any]]
DISPLAY: ContextVar[Display | None] = ContextVar("display", default=None)  # The commands set it.


def progress(items: Iterable[Result], total: int, label: str) -> Iterable[Result]:
    """The same items, while any display shows how far they have got."""
    display = DISPLAY.get()
    return items if display is None else display(items, total, label)


def in_turn(tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    """Each task's result, worked out in this thread when it is read."""
    return map(operator.call, tasks)


class Compute(Protocol):
    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """Each task's result, in the order of the tasks."""


@dataclass(frozen=True)
class LocalCompute:
    """Processes on this machine, one per core unless `workers` says otherwise.

    Workers are started afresh and never forked, since a JVM does not survive a fork.
    """

    workers: int | None = None

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        if len(tasks) <= 1 or self.workers == 1:
            return in_turn(tasks)
        import joblib

        pool = joblib.Parallel(
            self.workers or -1, return_as="generator", batch_size=1, max_nbytes=None
        )
        return pool((task, (), {}) for task in tasks)


@dataclass(frozen=True)
class ThreadCompute:
    """Threads of this process, for tasks that spend their time in compiled code and share their data."""

    workers: int | None = None

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = min(self.workers or cores or 1, len(tasks))
        return self._side_by_side(tasks, workers) if workers > 1 else in_turn(tasks)

    @staticmethod
    def _side_by_side(tasks: Sequence[Callable[[], Result]], workers: int) -> Iterator[Result]:
        """Few tasks run ahead of the reader, so that their results need not all be held."""
        from concurrent.futures import ThreadPoolExecutor

        from threadpoolctl import threadpool_limits

        with threadpool_limits(1), ThreadPoolExecutor(workers) as pool:
            waiting: deque[Any] = deque()
            for task in tasks:
                waiting.append(pool.submit(task))
                if len(waiting) > workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()


def threaded(compute: Compute) -> ThreadCompute:
    """As many threads as it has workers on this machine."""
    return ThreadCompute(getattr(compute, "workers", None))


@dataclass(frozen=True)
class DaskCompute:
    """The Dask scheduler at `address`, or else a cluster that `cluster` makes, scaled to `jobs`.

    Workers need intrack, and must see the data and the cache under the same paths. Dask runs the
    tasks of a lost worker again, and a job that ends is replaced.
    """

    address: str | None = None
    cluster: Callable[[], Any] | None = None
    jobs: int = 2
    queue: int = 256  # Tasks carry the weather with them, so only this many wait at a time.

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        with self.kept_open() as compute:
            yield from compute.run(tasks)

    @contextmanager
    def kept_open(self) -> Iterator[Compute]:
        """One cluster for many calls of `run`, so that its jobs queue once, and only if needed."""
        with ExitStack() as stack:
            yield _OpenCluster(cache(partial(self._connect, stack)), self.queue)

    def _connect(self, stack: ExitStack) -> Any:
        try:
            from distributed import Client, LocalCluster
        except ImportError:
            raise InputError(
                "compute=dask needs the extra `cluster`: pip install '.[cluster]'"
            ) from None

        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        target: Any = self.address
        if target is None:
            alone = {"threads_per_worker": 1, "dashboard_address": None, "memory_limit": 0}
            local = partial(LocalCluster, n_workers=0, **alone)
            target = stack.enter_context((self.cluster or local)())
            target.scale(**{"jobs" if self.cluster else "n": self.jobs})
            if self.cluster:
                stack.enter_context(_replacing_ended_jobs(target))
        return stack.enter_context(Client(target, set_as_default=False))


@dataclass(frozen=True)
class _OpenCluster:
    connect: Callable[[], Any]
    queue: int

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        if not tasks:
            return
        client = self.connect()
        from distributed import KilledWorker

        waiting: deque[Any] = deque()
        try:
            for task in tasks:
                waiting.append(client.submit(task, pure=False))
                if len(waiting) >= self.queue:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except KilledWorker:
            raise OSError(
                "one task keeps losing its worker: it may need more walltime or memory. "
                "The finished tasks are kept."
            ) from None


def kept_open(compute: Compute) -> AbstractContextManager[Compute]:
    """The same workers for every call of `run`, where starting them costs something."""
    opener = getattr(compute, "kept_open", None)
    return opener() if opener else nullcontext(compute)


@contextmanager
def _replacing_ended_jobs(cluster: Any) -> Iterator[None]:
    """Submit a new job for each whose workers came and are all gone, as at its walltime.

    dask-jobqueue's `scale` never does. Nor does `adapt` when a job has several processes, since it
    goes on counting them as requested (its issues 611 and 691).
    """
    from dask.config import get
    from dask.utils import parse_timedelta

    # A worker that crashed is started again inside its job, which keeps its place in the queue.
    patience = parse_timedelta(get("distributed.deploy.lost-worker-timeout"))
    last_seen: dict[str, float] = {}
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(_WATCH_SECONDS):
            now, jobs = time.monotonic(), dict(cluster.worker_spec)
            connected = {
                worker["name"] for worker in dict(cluster.scheduler_info["workers"]).values()
            }
            for job, spec in jobs.items():
                if any(f"{job}{suffix}" in connected for suffix in spec.get("group", [""])):
                    last_seen[job] = now
            if ended := [job for job in jobs if now - last_seen.get(job, now) > patience]:
                log.info("%d of %d jobs ended, and are submitted again", len(ended), len(jobs))
                # In this order the new jobs get new names, and Dask's own clean-up spares them.
                cluster.scale(jobs=len(jobs) + len(ended))
                try:
                    cluster.sync(cluster.scale_down, ended)
                except (OSError, RuntimeError) as error:
                    log.warning("a job could not be replaced: %s", error)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()


@cache
def _first_process() -> int:
    return os.getpid()


def refuse_if_forked() -> None:
    """A fork has none of its parent's threads, and polars would wait for them for ever."""
    if _first_process() != os.getpid():
        raise InputError(
            "this process was forked from one that had used intrack, and would hang: use threads, "
            'or start processes with multiprocessing.get_context("spawn")'
        )
