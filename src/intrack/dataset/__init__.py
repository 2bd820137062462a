"""What a model learns from: the selection of objects, their errors, and the splits."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # See legacy/paths/.
