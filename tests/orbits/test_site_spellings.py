from dataclasses import astuple

import pytest

from intrack import InputError
from intrack.orbits.site import Site


@pytest.mark.parametrize(
    "text",
    [
        "33.75S,70.625W",
        "33.75° S, 70.625° W",
        "s33.75 w70.625",
        "70.625W 33.75S",
        "33.75S70.625W",
        "33.75 South 70.625 West",
        "-33.75 -70.625",
        "(\u221233.75, \u221270.625)",
        "-33,75; -70,625",
        "-33,75 -70,625",
        "33,75S, 70,625W",
        "33°45'00\"S 70°37'30\"W",
        "33º 45\u2032 0\u2033 S, 70º 37\u2032 30\u2033 W",
        "S 33° 45.000 W 070° 37.500",
        "S 33 45 00 W 70 37 30",
        "33 45 S 70 37 30 W",
        "33d45m00sS 70d37m30sW",
        "-33:45:00,-70:37:30",
        "3345.00S/07037.50W",
        "3345.000,S,07037.500,W",
        "-33.75-070.625/",
        "geo:-33.75,-70.625",
        "lon=-70.625 lat=-33.75",
        ("33.75S", "70.625W"),
    ],
)
def test_spellings_agree(text):
    assert Site.given(text) == Site(-33.75, -70.625, 0)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("10 20 30", (10, 20, 30)),
        ("10N 20E 30", (10, 20, 30)),
        ("10.5N, 20.5E, -30 m", (10.5, 20.5, -30)),
        ("10,20,1000ft", (10, 20, 304.8)),
        ("-0°30' -0°15'", (-0.5, -0.25, 0)),
        ("JJ00", (0.5, 1, 0)),
        ("jj00ba 12m", (1 / 48, 3 / 24, 12)),
        ("AA00aa10", (-90 + 1 / 480, -180 + 3 / 240, 0)),
    ],
)
def test_heights_and_locators(text, place):
    assert astuple(Site.given(text)) == pytest.approx(place)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("51,5 10", "may mean 51,5,10 or 51.5,10,0"),
        ("95N 10E", "latitude"),
        *((text, "must be") for text in ("-33S 70W", "10N 20S", "10°75'N 20°E", "51°30'", "JZ00")),
    ],
)
def test_what_has_no_single_meaning_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Site.given(text)
