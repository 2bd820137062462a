"""From paths to text: folders, globs, archives, compression, encodings and line ends."""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, Any

from intrack.exceptions import InputError, Problem

if TYPE_CHECKING:
    import polars as pl

MAX_DOCUMENT_BYTES = 2 << 30
MAX_NESTING = 4
# A file may unpack to this much, or to this many times its size. Real element sets reach about 8.
FREE_BYTES, MAX_EXPANSION = 256 << 20, 200
_MEMBER_BYTES = 4096  # what a member counts at least, so that empty ones are limited too


def _uncompress(stream: IO[bytes]) -> IO[bytes]:
    """Unix `compress`, in which older SP3 files come.

    It runs in a process of its own, since ncompress crashes one that has a JVM.
    """
    script = "import ncompress, sys; ncompress.decompress(sys.stdin.buffer, sys.stdout.buffer)"
    with tempfile.TemporaryFile() as packed:
        shutil.copyfileobj(stream, packed)
        packed.seek(0)
        with subprocess.Popen(
            [sys.executable, "-P", "-c", script],
            stdin=packed,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process:
            assert process.stdout is not None
            content = process.stdout.read(MAX_DOCUMENT_BYTES + 1)
    if process.returncode and len(content) <= MAX_DOCUMENT_BYTES:
        raise OSError("its compressed data is damaged")
    return io.BytesIO(content)


_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\x1f\x9d": _uncompress,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNREADABLE = (
    OSError,
    EOFError,
    RuntimeError,  # zipfile's word for an encrypted member
    lzma.LZMAError,
    zlib.error,
    zipfile.BadZipFile,
    tarfile.TarError,
)
NameFilter = Callable[[str], bool]
Paths = str | tuple[str, ...] | None


class _OverBudgetError(Exception):
    pass


@dataclass
class _Budget:
    """The bytes that one file may still unpack to, over all its members and layers."""

    left: int

    def spend(self, count: int) -> None:
        self.left -= count
        if self.left < 0:
            raise _OverBudgetError


@dataclass(frozen=True)
class Document:
    """A file's text with plain newlines. `name` is its path, through any archive that held it."""

    name: str
    text: str

    @classmethod
    def of_text(cls, name: str, text: str) -> "Document":
        if "\r" in text and "\r\r" not in text:  # The usual case, and much quicker.
            text = text.replace("\r\n", "\n")
        if "\r" in text:
            text = re.sub(
                r"\r+\n?", lambda ends: "\n" * (1 if ends[0][-1] == "\n" else len(ends[0])), text
            )
        if not text.isascii():  # No-break spaces and full-width digits become plain ones.
            text = unicodedata.normalize("NFKC", text.replace("\ufeff", ""))
        return cls(name, text.rstrip("\x1a"))

    def problem(self, line: int | None, cause: str) -> Problem:
        return Problem(self.name, line, cause)

    def error(self, line: int | None, cause: str) -> InputError:
        return self.problem(line, cause).error()

    def problem_of(self, error: InputError, line: int | None = None) -> Problem:
        """The problem that an error reports. One that names no place is put at `line`."""
        return error.problem or self.problem(line, str(error))


def as_paths(setting: Paths) -> list[str]:
    if setting is None:
        return []
    return [str(path) for path in (setting if isinstance(setting, tuple | list) else [setting])]


def find_files(paths: Iterable[str | Path]) -> list[Path]:
    """The files that paths, folders and globs name, without hidden ones inside folders."""
    files: list[Path] = []
    for given in paths:
        path = Path(given).expanduser()
        matches = [path] if path.exists() else glob.glob(str(path), recursive=True)  # noqa: PTH207
        if not matches:
            raise InputError(f"{given}: no such file or folder")
        for match in sorted(map(Path, matches)):
            files += _files_in(match) if match.is_dir() else [match]
    return list(dict.fromkeys(files))


def _files_in(folder: Path) -> list[Path]:
    files = sorted(
        file
        for file in folder.rglob("*")
        if file.is_file() and not _is_hidden(file.relative_to(folder).as_posix())
    )
    if not files:
        raise InputError(f"{folder}: the folder holds no files")
    return files


def first_document(path: Path) -> Document:
    """The text of a file that should hold one. Its fault is raised."""
    document = next(open_documents(path), Problem(str(path), None, "holds no file"))
    if isinstance(document, Problem):
        raise document.error()
    return document


def open_documents(path: Path, wanted: NameFilter | None = None) -> Iterator[Document | Problem]:
    """Each text in a file. Nothing is unpacked to disk, and names not `wanted` are never opened."""
    wanted = wanted or (lambda name: True)
    if not wanted(path.name):
        return
    # A pipe has no size to compare with.
    allowed = MAX_EXPANSION * path.stat().st_size if path.is_file() else MAX_DOCUMENT_BYTES + 1
    budget = _Budget(max(allowed, FREE_BYTES))
    try:
        yield from _unwrap(str(path), lambda: path.open("rb"), wanted, budget, 0)
    except _OverBudgetError:
        cause = f"unpacks to over {MAX_EXPANSION} times its size: if it is sound, unpack it first"
        yield Problem(str(path), None, cause)


def _is_hidden(name: str) -> bool:
    return any(p.startswith((".", "__MACOSX")) and p != ".." for p in PurePosixPath(name).parts)


def _unwrap(
    name: str, opener: Callable[[], Any], wanted: NameFilter, budget: _Budget, depth: int
) -> Iterator[Document | Problem]:
    budget.spend(_MEMBER_BYTES)
    try:
        with opener() as raw:
            stream = raw if raw.seekable() else io.BytesIO(raw.read(MAX_DOCUMENT_BYTES + 1))
            head = stream.read(512)
            stream.seek(0)
            layers = _layers(name, stream, head, wanted)
            if layers is None:
                yield _decode(name, stream, budget)
            elif depth >= MAX_NESTING:
                yield Problem(name, None, f"packed more than {MAX_NESTING} layers deep")
            else:
                for inner_name, inner_opener in layers:
                    yield from _unwrap(inner_name, inner_opener, wanted, budget, depth + 1)
    except _UNREADABLE as error:
        yield Problem(name, None, f"cannot be read: {getattr(error, 'strerror', None) or error}")


def _layers(
    name: str, stream: IO[bytes], head: bytes, wanted: NameFilter
) -> Iterable[tuple[str, Callable[[], Any]]] | None:
    """What a compressed file or an archive holds, or `None` for a plain file."""

    def keep(member: str) -> bool:
        return not _is_hidden(member) and wanted(PurePosixPath(member).name)

    for magic, decompress in _DECOMPRESSORS.items():
        if head.startswith(magic):
            return [(name, partial(decompress, stream))]
    if head.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(stream)
        members = (m for m in archive.infolist() if not m.is_dir() and keep(m.filename))
        return ((f"{name}/{m.filename}", partial(archive.open, m)) for m in members)
    if head[257:262] == b"ustar":
        tar = tarfile.TarFile(fileobj=stream)
        files = (m for m in tar if m.isfile() and keep(m.name))
        return ((f"{name}/{m.name}", partial(tar.extractfile, m)) for m in files)
    return None


def table_document(name: str, table: "pl.DataFrame") -> Document:
    """A table's plain columns as CSV, so that one reader serves both. Its first row is line 2."""
    plain = (series for series in table if not series.dtype.is_nested())
    texts = table.select(s if s.dtype.is_numeric() else s.cast(str) for s in plain)
    return Document(name, texts.write_csv())


def _of_parquet(name: str, content: bytes, budget: _Budget) -> Document | Problem:
    import polars as pl

    try:
        scan = pl.scan_parquet(content)
        budget.spend(scan.select(pl.len()).collect().item() * len(scan.collect_schema()))
        return table_document(name, scan.collect())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        return Problem(name, None, f"cannot be read as Parquet: {error}")


def _decode(name: str, stream: IO[bytes], budget: _Budget) -> Document | Problem:
    content = bytearray()
    while block := stream.read(1 << 22):
        budget.spend(len(block))
        content += block
        if len(content) > MAX_DOCUMENT_BYTES:
            return Problem(name, None, f"over {MAX_DOCUMENT_BYTES >> 30} GiB of text: split it")
    if content.startswith(b"PAR1"):
        return _of_parquet(name, bytes(content), budget)
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        # Every field that we compute with is ASCII, so the code page can only affect a name.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text[:4096]:
        return Problem(name, None, "holds binary data, not text")
    return Document.of_text(name, text)
