import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest
from support import element_set, parse, tle_text

from intrack import InputError
from intrack.formats.reading import read_paths

TEXT = "0 SAT\u00c9LITE\n" + tle_text(element_set())


def zipped(content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("inner/a", content)
        archive.writestr("__MACOSX/._a", b"\0\0")
    return stream.getvalue()


def tarred(content):
    stream, member = io.BytesIO(), tarfile.TarInfo("./inner/a")
    member.size = len(content)
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


FORMS = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    **{repr(end): TEXT.replace("\n", end).encode() for end in ("\r\n", "\r\r\n", "\r")},
    **{
        f"{pack.__module__}.{pack.__name__}": pack(TEXT.encode())
        for pack in (gzip.compress, bz2.compress, lzma.compress, zipped, tarred)
    },
    "nested": zipped(gzip.compress(TEXT.encode())),
}


@pytest.mark.parametrize("form", FORMS)
def test_content_decides_the_format(tmp_path, form):
    (tmp_path / "misleading.csv").write_bytes(FORMS[form])
    contents = read_paths([tmp_path / "misleading.csv"])
    assert contents.records.drop("source").equals(parse(TEXT).records.drop("source"))
    assert contents.skipped == []


def test_folders_and_globs(tmp_path):
    for name in ("a.tle", "deep/b.tle", ".hidden/c.tle"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(TEXT)
    (tmp_path / "README").write_text("notes")
    contents = read_paths([tmp_path])
    assert (len(contents.records), len(contents.skipped)) == (2, 1)
    assert len(read_paths([tmp_path / "*.tle"]).records) == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><html><body>Please log in</body></html>", "web page"),
        (gzip.compress(TEXT.encode())[:-20], "cannot be read"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b'[{"MEAN_MOTION": 15,\n"EPOCH": }]', "line 2: not valid JSON"),
        (b"<omm>\n<MEAN_MOTION></omm>", "line 2: not valid XML"),
    ],
    # Named, since gzip stamps the time into its bytes and parallel workers must agree on the ids.
    ids=["empty", "login page", "cut gzip", "picture", "broken JSON", "broken XML"],
)
def test_unusable_files_name_the_cause(tmp_path, content, cause):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(InputError, match=f"bad.*{cause}"):
        read_paths([tmp_path / "bad"])
