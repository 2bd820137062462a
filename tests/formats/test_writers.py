"""What we write, as Orekit reads it, under names that strain the standard."""

import numpy as np
import polars as pl
import pytest
from support import element_set, orbits, parse, tle_text, vector_records

from intrack.formats.element_sets.set_writer import write_sets
from intrack.formats.states.oem.writer import write_oem
from intrack.formats.states.opm_writer import opm_text
from intrack.orbits.arrays import pack
from intrack.propagation.orekit import jvm

KEY = "天宫 & <Союз> " + "x" * 120
NAME = f"#1 {KEY}\x07" + "y" * 200
IN_OREKIT = NAME.replace("\x07", " ").upper()
LABELS = {"key": KEY, "name": NAME, "designator": "2020-001A", "status": "ok: 5° off"}


def orekit_reads(path, kind):
    orekit = jvm.orekit()
    builder = orekit.files.ccsds.ndm.ParserBuilder().withMu(3.986004415e14)
    return getattr(builder, f"build{kind}Parser")().parseMessage(orekit.data.DataSource(str(path)))


def assert_is_kvn(path):
    """The standard lets only an OCM's lines be longer."""
    lines = path.read_text(encoding="ascii").splitlines()
    assert all(line.isprintable() for line in lines)
    assert max(map(len, lines)) <= 254 or path.suffix == ".ocm"


@pytest.fixture(scope="module")
def record():
    return vector_records(orbits(500, 0.01, 50)).row(0, named=True)


@pytest.mark.parametrize("ending", ["oem", "xml", "ocm", "ocm.xml"])
def test_orekit_reads_an_ephemeris_and_xml_keeps_its_names(record, tmp_path, ending):
    row = LABELS | {"start": 0, "age_days": 0.0, "state": record["state"]}
    row |= {"covariance": pack(np.eye(6)[None])[0].tolist()}
    rows = pl.DataFrame([row | {"time": record["epoch"] + step} for step in range(9)])
    rows = rows.cast({"state": pl.Array(pl.Float64, 6), "covariance": pl.Array(pl.Float64, 21)})
    [path] = write_oem(rows, tmp_path / f"out.{ending}", "eme2000")
    [segment] = orekit_reads(path, "Ocm" if "ocm" in ending else "Oem").getSegments()
    if ending.endswith("xml"):
        assert segment.getMetadata().getObjectName() == IN_OREKIT
        assert parse(path.read_text(encoding="utf-8")).records["object_id"][0] == KEY
    else:
        assert_is_kvn(path)


def test_orekit_reads_a_state_with_a_burn(record, tmp_path):
    burn = {"ignition": record["epoch"] + 60, "duration": 9, "frame": "RTN", "delta_v": [0, 1, 0]}
    labels = {"object_id": KEY, "name": NAME, "designator": "Ж", "note": "5°", "burns": [burn]}
    (path := tmp_path / "out.opm").write_text(opm_text(record | labels, NAME), encoding="utf-8")
    assert_is_kvn(path)
    [written] = orekit_reads(path, "Opm").getManeuvers()
    assert written.getDV().getY() == pytest.approx(1) and written.getDeltaMass() < 0


@pytest.mark.parametrize(("name", "count"), [("one.omm", 1), ("two.omm", 2), ("one.tle", 1)])
def test_orekit_reads_element_sets(tmp_path, name, count):
    [given] = parse(tle_text(satellite := element_set())).records.to_dicts()
    row = LABELS | {"epoch": given["epoch"], "elements": given["elements"], "revolution": 5}
    row |= {"end": given["epoch"], "rms": 1.0, "largest": 2.0}
    write_sets(
        pl.DataFrame([row | {"key": str(7 + n)} for n in range(count)]), path := tmp_path / name
    )
    if path.suffix == ".tle":
        lines = path.read_text(encoding="utf-8").splitlines()[1:]
        assert jvm.orekit().propagation.analytical.tle.TLE.isFormatOK(*lines)
        found = jvm.orekit().propagation.analytical.tle.TLE(*lines)
    elif count == 1:
        assert_is_kvn(path)
        found = orekit_reads(path, "Omm").generateTLE()
    else:
        first, _ = orekit_reads(path, "Ndm").getConstituents()
        assert first.getMetadata().getObjectName() == IN_OREKIT
        found = first.generateTLE()
    assert found.getI() == pytest.approx(satellite.inclo, abs=1e-5)
