import json

import numpy as np
from support import parse

from intrack.formats.reading import load_weather, read_paths

CSV_HEADER = (
    "DATE," + ",".join(f"AP{n}" for n in range(1, 9)) + ",F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE\n"
)


def test_celestraks_catalogue(data):
    catalogue = read_paths([data / "satcat" / "celestrak-excerpt.csv"]).catalogue
    assert catalogue["type"].to_list() == [
        "payload",
        "payload",
        "rocket body",
        "rocket body",
        "debris",
        "payload",
    ]
    assert catalogue["decayed"].to_list() == [True, False, False, True, False, False]
    assert catalogue["perigee"][2] == 441e3


def test_size_comes_from_either_layout():
    celestrak = parse(
        "NORAD_CAT_ID,OBJECT_TYPE,PERIGEE,RCS\n1,PAY,500,1.2\n2,PAY,500,0.9\n3,PAY,500,\n"
    )
    space_track = parse(
        json.dumps(
            [{"NORAD_CAT_ID": "1", "OBJECT_TYPE": "PAYLOAD", "PERIGEE": "500", "RCS_SIZE": "LARGE"}]
        )
    )
    assert celestrak.catalogue["large"].to_list() == [True, False, None]
    assert space_track.catalogue["large"].to_list() == [True]


def test_discos_pages():
    def page(*entries):
        return {
            "data": [
                {"attributes": {"satno": number, "objectClass": name}} for number, name in entries
            ]
        }

    contents = parse(
        json.dumps(
            [
                page((5, "Payload"), (None, "Payload")),
                page((8, "Rocket Body"), (9, "Rocket Debris")),
            ]
        )
    )
    assert contents.classes.rows() == [("5", "payload"), ("8", "rocket body"), ("9", "debris")]
    assert len(contents.skipped) == 1


def test_weather_text_keeps_forecasts_apart(data):
    weather = load_weather(data / "space-weather/SW-All.txt.xz")
    assert np.datetime64(weather.observed.end - 1, "D") == np.datetime64("2026-08-21")
    assert (weather.observed.flux[-1], weather.observed.ap[-1].tolist()) == (
        125.6,
        [15, 9, 5, 4, 6, 3, 4, 6],
    )
    [outlook] = weather.outlooks
    assert (
        str(np.datetime64(outlook.issued, "D")),
        len(outlook.days.flux),
        outlook.days.flux[0],
    ) == ("2026-08-22", 45, 117.3)


def test_weather_csv_drops_monthly_rows_and_reports_a_damaged_day():
    rows = [
        "2026-01-01,1,2,3,4,5,6,7,8,150.0,145.0,OBS",
        "2026-01-02,1,2,3,4,5,6,7,8,oops,145.0,OBS",
        "2026-01-03,1,2,3,4,5,6,7,8,170.0,165.0,OBS",
        "2026-01-04,5,5,5,5,5,5,5,5,180.0,175.0,PRD",
        "2026-03-01,,,,,,,,,120.0,119.0,PRM",
    ]
    contents = parse(CSV_HEADER + "\n".join(rows))
    assert contents.weather.observed.flux.tolist() == [150, 150, 170]
    assert contents.weather.outlooks[0].days.flux.tolist() == [180]
    assert [problem.line for problem in contents.skipped] == [3]
