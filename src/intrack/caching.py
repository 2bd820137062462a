"""A cached property that threads can work out side by side."""

import functools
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


__all__ = ["cached_property"]
