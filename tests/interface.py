"""All that a program can name: commands, flags, functions, members, config keys and `_target_` paths.

At each release, store it with `python tests/interface.py > tests/stored/N/interface.json`.
"""

import inspect
import json
import re

from omegaconf import OmegaConf

import intrack
from intrack.cli.config import CONF, composed
from intrack.cli.main import main
from intrack.legacy.names import CHOICES


def keys(node, path=""):
    for key, value in node.items():
        yield from keys(value, f"{path}{key}.") if isinstance(value, dict) else [f"{path}{key}"]


def config_keys():
    """Under each choice, as `choice key`, unless the default has that key too."""
    choices = [f"{file.parent.name}={file.stem}" for file in sorted(CONF.glob("*/*.yaml"))]
    for choice in ["seed=0", *choices, *(f"model={old}" for old in CHOICES["model"])]:
        group = choice.partition("=")[0]
        found = keys(OmegaConf.to_container(composed(choice)))
        yield from (f"{choice} {key}" for key in found if group == "seed" or key.startswith(group))


def public(module=intrack, prefix=""):
    """The functions and classes by name, and each class's own methods and fields as `Class.name`."""
    found = {prefix + name: getattr(module, name) for name in module.__all__}
    for name, owner in list(found.items()):
        if inspect.isclass(owner):
            own = (base for base in owner.__mro__ if base.__module__.startswith("intrack"))
            members = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
            found |= {
                f"{name}.{member}": getattr(owner, member, None)
                for member in sorted(members)
                if not member.startswith("_")
            }
    return found


def arguments(function):
    is_class = inspect.isclass(function) and not issubclass(function, Exception)
    names = (
        inspect.signature(function).parameters if is_class or inspect.isfunction(function) else ()
    )
    return [name for name in names if name != "self" and not name.startswith("_")]


def interface():
    functions = public() | public(intrack.extend, "extend.")
    texts = "".join(path.read_text() for path in CONF.rglob("*.yaml"))
    return {
        "names": list(functions),
        "flags": [
            f"{name} {flag}"
            for name, command in main.commands.items()
            for parameter in command.params
            for flag in parameter.opts
        ],
        "arguments": [
            f"{name} {argument}"
            for name, function in functions.items()
            for argument in arguments(function)
        ],
        "config": list(config_keys()),
        "targets": sorted(set(re.findall(r"_target_: (intrack\S+)", texts))),
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=0))  # noqa: T201
