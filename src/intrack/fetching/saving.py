"""What all sources share: credentials, and keeping only what our own readers can read."""

import logging
import os
import time
from pathlib import Path

from intrack.exceptions import InputError
from intrack.fetching.refusals import refusal
from intrack.files.atomic import write_text
from intrack.files.documents import Document
from intrack.formats.reading import read_document

log = logging.getLogger(__name__)


def credential(name: str) -> str:
    if not (value := os.environ.get(name, "").strip()):
        raise InputError(f"set the environment variable {name}")
    return value


def is_fresh(path: Path, hours: float) -> bool:
    """Whether a file is younger than the time in which its service renews the data."""
    if fresh := path.is_file() and time.time() - path.stat().st_mtime < 3600 * hours:
        log.info("%s is under %g hours old, so it is not fetched again", path, hours)
    return fresh


def save_checked(path: Path, text: str, service: str, format_name: str, subject: str) -> Path:
    """A login page or an error in place of data must never replace a good file."""
    contents = read_document(Document.of_text(f"{service}'s answer", text))
    if contents.is_empty or not contents.format.startswith(format_name):
        raise refusal(service, "with no usable data", subject, text)
    write_text(path, text)
    return path
