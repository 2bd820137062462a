import polars as pl
from support import orbits, parse, vector_records

from intrack.dataset.selection import Selection
from intrack.formats import CATALOGUE, Contents
from intrack.formats.reading import read_paths
from intrack.history.merging import with_types
from intrack.records import table


def test_the_papers_filter_leaves_2331_of_the_real_catalogue(data):
    catalogue = read_paths([data / "satcat" / "spacetrack-leo-2025-03.csv.xz"]).catalogue
    kept, removed = Selection().filter_catalogue(catalogue)
    assert len(kept) == 2331
    assert sum(removed.values()) == 24062 - 2331
    assert removed["excluded by name"] > 5000


def test_an_unknown_size_is_not_small():
    header = "NORAD_CAT_ID,OBJECT_TYPE,PERIGEE,PERIOD,RCS"
    celestrak = parse(f"{header}\n1,PAY,500,95,\n2,PAY,500,95,0.1\n3,PAY,500,95,4\n").catalogue
    assert Selection().filter_catalogue(celestrak)[0] == {"1", "3"}
    assert Selection().unsized(celestrak) == {"1"}
    space_track = parse(f"{header}_SIZE\n1,PAY,500,95,SMALL\n4,PAY,500,95,\n").catalogue
    kept, removed = Selection().filter_catalogue(pl.concat([space_track, celestrak]))
    assert (kept, removed["not large"], removed["size not yet rated"]) == ({"3"}, 2, 1)


def test_records_out_of_range_are_dropped():
    records = vector_records(orbits([250, 500, 1300, 500], [0, 0, 0, 0.5], 50))
    assert Selection(min_perigee_km=280).filter_records(records)["object_id"].to_list() == ["2"]


def test_discos_beats_the_catalogue_which_beats_the_name():
    records = vector_records(orbits([500] * 4, 0, 50)).with_columns(
        name=pl.Series(["A R/B"] * 3 + ["B"])
    )
    catalogue = table(CATALOGUE, 2, object_id=pl.Series(["1", "2"]), type="debris")
    known = Contents(
        "", catalogue=catalogue, classes=pl.DataFrame({"object_id": ["1"], "type": ["payload"]})
    )
    assert with_types(records, known)["type"].to_list() == [
        "payload",
        "debris",
        "rocket body",
        "unknown",
    ]


def test_a_sphere_is_known_by_its_own_name_or_the_catalogues():
    names = ["", "Calsphere 4A", "LARES-2", "SPHEREX", "STELLAR 1", "LARES R/B"]
    records = vector_records(orbits([500] * 6, 0, 50)).with_columns(name=pl.Series(names))
    catalogue = table(CATALOGUE, 1, object_id="1", name="EGS (AJISAI)", type="payload")
    types = with_types(records, Contents("", catalogue=catalogue))["type"].to_list()
    assert types == [*["sphere"] * 3, "unknown", "unknown", "rocket body"]
