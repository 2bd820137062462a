"""How a run was asked for, where it writes, and what came of it."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from intrack.files.atomic import Json

if TYPE_CHECKING:
    from intrack.reports.tables import Table


@dataclass(frozen=True)
class Description:
    """How a run was asked for: its name, its choice in each group, the resolved settings, and when."""

    name: str
    choices: dict[str, str]
    parameters: dict[str, object]
    config: Json
    yaml: str
    began: float = field(default_factory=time.time)


@dataclass(frozen=True)
class Destinations:
    """Where a run's outputs go. conf/config.yaml says what each is, and what `None` stands for."""

    outputs: Path
    workspace: Path
    trained: Path | None = None
    results: Path | None = None
    export: Path | None = None
    register: str | bool = True


@dataclass(frozen=True)
class Outcome:
    caption: str
    tables: list["Table"]
    verdict: str
    results: Path
    model: Path
    logged: str
