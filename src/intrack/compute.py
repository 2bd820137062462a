"""Where independent tasks run."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

from intrack.exceptions import InputError

Result = TypeVar("Result")
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]
"""Wraps an iterable, given its length and a label, to show how far it has got."""


def no_progress(items: Iterable[Result], total: int, label: str) -> Iterable[Result]:
    return items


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
            return (task() for task in tasks)
        import joblib

        pool = joblib.Parallel(
            self.workers or -1, return_as="generator", batch_size=1, max_nbytes=None
        )
        return pool((task, (), {}) for task in tasks)


@dataclass(frozen=True)
class DaskCompute:
    """The Dask scheduler at `address`, or else a cluster that `cluster` makes, scaled to `jobs`.

    Workers need intrack, and must see the data and the cache under the same paths. Dask runs the
    tasks of a lost worker again.
    """

    address: str | None = None
    cluster: Callable[[], Any] | None = None
    jobs: int = 2
    queue: int = 256  # Tasks carry the weather with them, so only this many wait at a time.

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        if not tasks:
            return
        try:
            from distributed import Client, LocalCluster
        except ImportError:
            raise InputError(
                "compute=dask needs the extra `cluster`: pip install '.[cluster]'"
            ) from None
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            target: Any = self.address
            if target is None:
                alone = {"threads_per_worker": 1, "dashboard_address": None, "memory_limit": 0}
                local = partial(LocalCluster, n_workers=0, **alone)
                target = stack.enter_context((self.cluster or local)())
                target.scale(**{"jobs" if self.cluster else "n": self.jobs})
            client: Any = stack.enter_context(Client(target, set_as_default=False))
            waiting: deque[Any] = deque()
            for task in tasks:
                waiting.append(client.submit(task, pure=False))
                if len(waiting) >= self.queue:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
