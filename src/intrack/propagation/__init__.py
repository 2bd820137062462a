"""One protocol for propagation, and the engines that serve it."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # See legacy/paths/.
