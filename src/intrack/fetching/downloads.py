"""What a user has from one service, in any folder: a service's limits hold for each user.

Two fetches from one service take turns. A mirror counts as a service of its own.
"""

import logging
import math
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from intrack.environment import fetched
from intrack.files.atomic import atomic
from intrack.files.versioned import digest

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Downloads:
    """`folder` is being filled, and `others` were before. `home` is the user's, and outlives them."""

    folder: Path
    others: list[Path]
    home: Path

    def newest(self, pattern: str, hours: float = math.inf) -> Path | None:
        """The folder's newest such file. A newer one under `hours` old is first copied from another."""
        since = time.time() - 3600 * hours
        found = [path for other in self.others for path in other.glob(pattern)]
        found = [*self.folder.glob(pattern), *(it for it in found if it.stat().st_mtime > since)]
        path = max(found, key=lambda it: it.stat().st_mtime, default=None)
        if path and path.parent != self.folder:
            log.info("%s was fetched before, so it is copied", path)
            copy(path, path := self.folder / path.name)
        return path


@contextmanager
def downloads(folder: Path, url: str) -> Iterator[Downloads]:
    """Note that `folder` is filled from `url`. The user's other fetches from there wait meanwhile."""
    home = fetched.pointer_file().parent / "services" / digest(url)[:12]
    with ExitStack() as stack:
        try:
            home.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(home / "lock"))
        except OSError as error:
            log.warning("a fetch into another folder will not know of this one: %s", error)
            home = folder
        yield Downloads(folder, fetched.remember_folder(folder, url), home)


def copy(path: Path, destination: Path) -> None:
    with atomic(destination) as scratch:
        shutil.copy2(path, scratch)  # The copy keeps its age.
