"""Write docs/api.md, commands.md and remarks.md from the docstrings, the help and the remarks."""

import argparse
import inspect
import re
import sys
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import click

import intrack
from intrack.cli.main import main as commands
from intrack.files.atomic import write_text
from intrack.remarks.table import all_remarks
from release.markdown import render

DOCS = Path(__file__).resolve().parents[1] / "docs"
NOTICE = "<!-- Written by `python -m release.reference`. Edit the source, and run that again. -->"
API = """\
# Python reference

These names are the public API, and keep working in later releases. Everything else may change. Bad
input raises `intrack.InputError`. `help(intrack.predict)` shows the same text as this page."""
COMMANDS = """\
# Command reference

Results go to standard output, and progress and warnings to standard error. `intrack COMMAND --help`
shows the same text as this page. [Run experiments](experiments.md) has the overrides of `train`."""
REMARKS = """\
# Remarks

Each table that has a `status` also has `remarks`. `status` is for a reader: it is `ok`, or `ok:` and
what to bear in mind, or the reason why the row has no answer. `remarks` says the same for a script, as
codes that are separated by spaces. A code keeps its meaning in every later release, and new ones may be
added. Each has one of three levels:

| Level | What it says |
|---|---|
| note | The answer holds, and there is something to bear in mind |
| warning | The answer or its uncertainty cannot be trusted. `rank` does not accept such a row |
| no answer | The row's numbers are empty |

With `--strict`, a command [exits with status 3](unattended.md#exit-status) if a row has a warning or
no answer."""
_SECTIONS = {"Args:": "Argument", "Attributes:": "Attribute"}


def api_page() -> str:
    names = sorted(set(intrack.__all__) - {"screen"}, key=lambda name: (name[0].isupper(), name))
    parts = (part for name in names for part in _entry(name, getattr(intrack, name)))
    return _page(API, names, *parts)


def commands_page() -> str:
    names = sorted(name for name, each in commands.commands.items() if not each.hidden)
    parts = (part for name in names for part in _command(name, commands.commands[name]))
    return _page(COMMANDS, names, *parts)


def remarks_page() -> str:
    parts = [NOTICE, REMARKS]
    for subject, remarks in groupby(all_remarks().values(), lambda remark: remark.subject):
        rows = [(f"`{each.code}`", each.level.label, each.meaning) for each in remarks]
        parts += [f"## {subject}", render(["Code", "Level", "Meaning"], rows).strip()]
    return "\n\n".join(parts) + "\n"


def _page(head: str, names: list[str], *parts: str) -> str:
    index = ", ".join(f"[`{name}`](#{name.lower()})" for name in names)
    return "\n\n".join([NOTICE, head, index, *parts]) + "\n"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"## {name}"
    if inspect.isfunction(value):
        yield f"```python\n{_signature(name, value)}\n```"
    for paragraph in inspect.cleandoc(value.__doc__).split("\n\n"):
        first, _, rest = paragraph.partition("\n")
        if first in _SECTIONS:
            items = re.findall(r"(?m)^ {4}(\w+): (.*(?:\n {8}.*)*)", rest)
            yield _table(_SECTIONS[first], items + _properties(value))
        elif first == "Returns:":
            yield f"**Returns:** {_unwrapped(rest)}"
        elif first.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        else:
            yield paragraph
    if inspect.ismodule(value):
        yield ", ".join(f"`{member}`" for member in value.__all__)
    else:
        yield from _methods(name, value)


def _methods(owner: str, value: Any) -> Iterator[str]:
    """With the properties, if no table of attributes has listed them."""
    if inspect.isfunction(value) or "Attributes:" in value.__doc__:
        return
    for name, member in vars(value).items():
        if not name.startswith("_") and member is not None and member.__doc__:
            is_method = inspect.isfunction(member)
            called = _signature(name, member).replace("self, ", "") if is_method else name
            yield f"### {owner}.{name}"
            yield f"```python\n{called.removeprefix('intrack.')}\n```"
            yield inspect.cleandoc(member.__doc__)


def _signature(name: str, function: Any) -> str:
    """Without the annotations, whose aliases would say less than the text below them."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    lines = [f"intrack.{name}("]
    for word in str(bare)[1:].split(" "):
        if len(lines[-1]) + len(word) > 90:
            lines.append("   ")
        lines[-1] += word if lines[-1].endswith("(") else f" {word}"
    return "\n".join(lines)


def _properties(value: Any) -> list[tuple[str, str]]:
    members = vars(value).items()
    return [(n, each.__doc__) for n, each in members if isinstance(each, property) and each.__doc__]


def _command(name: str, command: click.Command) -> Iterator[str]:
    context = click.Context(command, info_name=name)
    yield f"## {name}"
    yield inspect.cleandoc(command.help or "")
    yield f"```text\nintrack {name} {' '.join(command.collect_usage_pieces(context))}\n```"
    options = [each for each in command.params if isinstance(each, click.Option)]
    if records := [record for each in options if (record := each.get_help_record(context))]:
        yield _table("Option", records)
    for paragraph in filter(None, (command.epilog or "").split("\n\n")):
        examples = re.findall(r"(?m)(?:^Example:|^ ) (intrack .*)", paragraph)
        yield "```console\n$ " + "\n$ ".join(examples) + "\n```" if examples else paragraph


def _table(heading: str, items: Sequence[tuple[str, str]]) -> str:
    # A bar would end the cell, and GitHub and MkDocs disagree on how to escape one in code.
    rows = [(f"`{name.replace('|', '/')}`", _unwrapped(text)) for name, text in items]
    return render([heading, "Meaning"], rows).strip()


def _unwrapped(text: str) -> str:
    return " ".join(text.split())


def stale_pages() -> dict[Path, str]:
    """The right text of each page that disagrees with the code."""
    pages = {DOCS / "api.md": api_page(), DOCS / "commands.md": commands_page()}
    pages[DOCS / "remarks.md"] = remarks_page()
    return {path: text for path, text in pages.items() if path.read_text("utf-8") != text}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m release.reference", description=__doc__)
    parser.add_argument("--check", action="store_true", help="only compare, and fail if any differ")
    check, stale = parser.parse_args().check, stale_pages()
    if check and stale:
        sys.exit("The reference disagrees with the code: run python -m release.reference")
    for path, text in stale.items():
        write_text(path, text)
        print(f"Wrote {path}")
