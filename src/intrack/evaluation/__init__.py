"""Judging what a forecast answers: `truth` sets the cases, `scores` asks, `metrics` sums up."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # See legacy/paths/.
