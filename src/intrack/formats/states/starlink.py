"""Starlink's ephemerides, in the modified ITC layout: states, each with its covariance."""

import re
from pathlib import PurePath

from intrack.environment.reference_systems import frame_named
from intrack.exceptions import Problem
from intrack.files.documents import Document
from intrack.formats import Contents
from intrack.formats.states.oem import read_ephemeris
from intrack.formats.states.oem.segments import Entry, Segment, earth_metadata
from intrack.orbits.time import parse_instant
from intrack.records import with_note

_STAMP = re.compile(r"(\d{4})(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)")  # year, day, and UTC
_FILE_NAME = re.compile(r"(?i)(?=(MEME|(?<![^\W_])[^\W_]+)_([0-9A-Z]?\d+)_(.+?)(_\d{7}_|_|\.|$))")
_NUMBER = re.compile(r"[-+]?\.?\d")
_EXPONENT = re.compile(r"[eE][-+]\d\d")
_COVARIANCE_LINES = 3


def recognises(document: Document) -> bool:
    return re.search(r"(?im)^[ \t]*ephemeris_start[ \t]*:", document.text[:4096]) is not None


def read(document: Document) -> Contents:
    lines = [
        (number, line.split())
        for number, line in enumerate(document.text.split("\n"), start=1)
        if line.strip()
    ]
    begin = next((n for n, (_, words) in enumerate(lines) if _STAMP.fullmatch(words[0])), None)
    if begin is None:
        raise document.error(None, "this Starlink ephemeris has no states")
    header = "\n".join(" ".join(words) for _, words in lines[:begin])
    axes, key, name = _named(PurePath(document.name).name)
    metadata = earth_metadata(1, key, name, "EME2000" if axes in ("", "MEME") else axes)
    label = "the frame in the file's name" if axes else "the assumed frame"
    segment = Segment(1, _setting(header, "created"), metadata, key_names={"REF_FRAME": label})
    # The header's last line names the covariances' frame.
    frame = next((words[0] for _, words in reversed(lines[:begin]) if words[0].isalnum()), "UVW")
    skipped = _add_entries(document, segment, lines[begin:], frame)

    last, stop = segment.states[-1], _setting(header, "ephemeris_stop")
    if is_cut := _ends_within_a_state(segment):
        segment.states.pop()
        segment.covariances = [each for each in segment.covariances if each.epoch != last.epoch]
    if is_cut or parse_instant(last.epoch) + 1 < parse_instant(stop):
        cause = f"the file is cut short here: its ephemeris_stop is {stop[:40]}"
        skipped.append(document.problem(last.line, cause))
    records, problems = read_ephemeris(document, segment)
    records = with_note(records, "the frame is taken for EME2000, as is Starlink's", not axes)
    return Contents("starlink", records, skipped=problems + skipped)


def _named(file_name: str) -> tuple[str, str, str]:
    """The frame, the id and the name in a file's name, or empty. MEME is EME2000."""
    for word, key, name, rest in _FILE_NAME.findall(file_name):
        # Where the rest has the format's pattern, an unknown word is a frame too, to be refused.
        if (word := word.upper()) == "MEME" or frame_named(word) or len(rest) > 1:
            return word, key, name
    word = re.split(r"[\W_]", file_name.upper())[0]
    return word if word == "MEME" or frame_named(word) else "", "", ""


def _ends_within_a_state(segment: Segment) -> bool:
    """Whether the last state lacks its covariance, or the last number has lost digits."""
    if not segment.covariances:
        return False
    last = segment.covariances[-1]
    whole = [_EXPONENT.search(value) is not None for value in last.values]
    return last.epoch != segment.states[-1].epoch or whole[0] > whole[-1]


def _setting(header: str, key: str) -> str:
    found = re.search(rf"(?im)\b{key} ?: ?(.*?)(?= [a-z]+_[a-z]+ ?:|$)", header)
    return found[1] if found else ""


def _add_entries(
    document: Document, segment: Segment, lines: list[tuple[int, list[str]]], frame: str
) -> list[Problem]:
    """Each state, and the covariance on the lines after it. Returns the lines that are neither."""
    strays, room = [], 0
    for number, words in lines:
        if stamp := _STAMP.fullmatch(words[0]):
            epoch, room = "{}-{}T{}:{}:{}".format(*stamp.groups()), _COVARIANCE_LINES
            segment.states.append(Entry(number, epoch, words[1:]))
        elif words[0].lower().startswith("ephemeris_start"):
            raise document.error(
                number,
                "a second ephemeris begins here, but only a file's name says whose it is: split it",
            )
        elif room and _NUMBER.match(words[0]):
            if room == _COVARIANCE_LINES:
                segment.covariances.append(Entry(number, segment.states[-1].epoch, frame=frame))
            segment.covariances[-1].values += words
            room -= 1
        else:
            cause = f"expected a state that begins with its time, not {words[0][:40]!r}"
            strays.append(document.problem(number, cause))
    return strays
