"""How bad input is reported."""

from dataclasses import dataclass


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says where and why."""

    problem: "Problem | None" = None


@dataclass(frozen=True)
class Problem:
    """A fault at one place in one file. `line` counts from 1; `None` means the whole file."""

    source: str
    line: int | None
    cause: str

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}, line {self.line}"
        return f"{place}: {self.cause}"

    def error(self) -> InputError:
        error = InputError(str(self))
        error.problem = self
        return error
