"""The manual's tables from training and evaluating forecasts, by their markers' names."""

from collections.abc import Callable

TABLES: dict[str, Callable[[], str]] = {}
