"""A cached property that threads can work out side by side, and when a source file is too new to trust."""

import functools
import os
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property
else:

    def cached_property(function: Callable[[Any], Any]) -> functools.cached_property:
        """Before Python 3.12, the standard one holds a single lock for all instances of a class."""
        made = functools.cached_property(function)
        made.lock = nullcontext()
        return made


__all__ = ["cached_property", "changed_since_import"]
_IMPORTED = time.time() - 0.1  # The clock that dates files lags by some milliseconds.


def changed_since_import(file: os.stat_result) -> bool:
    """Whether the code in memory may differ from this source file's."""
    return max(file.st_mtime, file.st_ctime) > _IMPORTED
