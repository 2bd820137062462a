"""Where independent tasks run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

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
