"""Models of the AOL error. `protocol` says what each does, and `trained` stores one."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # See legacy/paths/.
