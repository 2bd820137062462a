import pytest
from support import element_set, tle_text


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    """One simulated set each for orbits that are low, high, retrograde and eccentric."""
    orbits = [(1e-3, 0.9, 0.068), (1e-3, 1.7, 0.062), (0.01, 2.1, 0.055), (0.15, 1.1, 0.05)]
    path = tmp_path_factory.mktemp("sets") / "sets.tle"
    path.write_text(
        "".join(
            f"SAT {number}\n"
            + tle_text(element_set(number, e=e, tilt=tilt, motion=motion, node=number))
            for number, (e, tilt, motion) in enumerate(orbits, start=1)
        )
    )
    return path


@pytest.fixture(scope="module")
def skyfield(sets):
    """Skyfield's satellites by id, and its time scale."""
    from skyfield.api import EarthSatellite, load

    lines = sets.read_text().splitlines()
    pairs = zip(lines[1::3], lines[2::3], strict=True)
    return {str(n): EarthSatellite(*pair) for n, pair in enumerate(pairs, 1)}, load.timescale()
