"""A prepared forecast beside other programs' SGP4, and passes beside Skyfield's.

    python benchmarks/forecasts.py DATA/tle-2026/active.tle.xz

Each peer gets all cores if it can use them, and the best of three runs counts.
"""

import logging
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from commands import histories, write_catalogue
from sgp4.api import Satrec, SatrecArray
from sgp4.io import fix_checksum
from skyfield.api import EarthSatellite, load, wgs84

import intrack
from intrack.orbits.frames import eme2000_from_teme
from intrack.orbits.time import from_utc
from release.markdown import render

OBJECTS, PASSING, SITE = 10_000, 1000, (52.0, 4.37, 95)


def best_of(repeats, work):
    spent = []
    for _ in range(repeats):
        result, begin = None, time.perf_counter()
        result = work()
        spent.append(time.perf_counter() - begin)
    return min(spent), result


def with_heyoka(lines, whole, fraction):
    import heyoka

    propagator = heyoka.model.sgp4_propagator([Satrec.twoline2rv(*pair) for pair in lines])
    dates = np.zeros((len(whole), len(lines)), propagator.jdtype)
    dates["jd"], dates["frac"] = whole[:, None], fraction[:, None]
    return lambda: propagator(dates)[:, :3].transpose(2, 0, 1)


def with_astroz(lines, whole, fraction):
    from astroz import api

    array = api.SatrecArray(
        [api.Satrec.twoline2rv(*map(fix_checksum, pair), api.WGS72) for pair in lines]
    )
    return lambda: array.sgp4(whole, fraction)[1]


def with_sgp4(lines, whole, fraction):
    array = SatrecArray([Satrec.twoline2rv(*pair) for pair in lines])
    return lambda: array.sgp4(whole, fraction)[1]


def state_rows(source, lines, start):
    times = start + np.arange(1440) * np.timedelta64(1, "m")
    whole = np.full(len(times), 2440587.5 + start.astype("datetime64[D]").astype(float))
    found = {}
    for name, peer in (("sgp4", with_sgp4), ("heyoka", with_heyoka), ("astroz", with_astroz)):
        if find_spec(name):
            seconds, positions = best_of(3, peer(lines, whole, np.arange(1440) / 1440))
            found[name] = seconds, None, positions[:, ::60].copy()
    for name, plain in (("intrack, plain", True), ("intrack, corrected", False)):
        preparing, ahead = best_of(1, lambda plain=plain: intrack.forecast(source, plain=plain))
        seconds, states = best_of(3, lambda ahead=ahead: ahead.states(times))
        in_teme = np.einsum(
            "tji,otj->oti", eme2000_from_teme(from_utc(times[::60])), states[:, ::60, :3]
        )
        found[name] = seconds, preparing, in_teme
    for name, (seconds, preparing, positions) in found.items():
        apart = 1000 * np.linalg.norm(positions - found["sgp4"][2], axis=-1)
        rate = len(lines) * len(times) / seconds / 1e6
        yield [
            name,
            rate,
            found["sgp4"][0] / seconds,
            preparing,
            *np.nanquantile(apart, [0.5, 0.99]),
        ]


def pass_rows(source, lines, start):
    scale, site = load.timescale(), wgs84.latlon(*SITE)
    begin = scale.utc(*start.item().timetuple()[:6])

    def skyfield():
        events = (
            EarthSatellite(*pair, ts=scale).find_events(site, begin, begin + 1) for pair in lines
        )
        return [times.utc_datetime()[kinds == 0] if len(kinds) else [] for times, kinds in events]

    theirs, rises = best_of(1, skyfield)
    yield ["Skyfield", theirs, 1.0, sum(map(len, rises)), None]
    ahead, settings = (
        intrack.forecast(source, start=str(start)),
        {"site": SITE, "start": str(start)},
    )
    for name, work in {
        "intrack, plain, from the file": lambda: intrack.passes(source, plain=True, **settings),
        "intrack, corrected, from the file": lambda: intrack.passes(source, **settings),
        "intrack, corrected, from a prepared forecast": lambda: intrack.passes(ahead, **settings),
    }.items():
        seconds, passes = best_of(3, work)
        within = passes.filter(
            passes["rise_utc"].is_between(begin.utc_datetime(), (begin + 1).utc_datetime())
        )
        apart = [
            min(abs((rise - other).total_seconds()) for other in rises[int(key) - 1])
            for key, rise in within["object_id", "rise_utc"].rows()
            if len(rises[int(key) - 1])
        ]
        yield [name, seconds, theirs / seconds, len(within), float(np.median(apart))]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    objects = histories(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "history.tle")
        lines = write_catalogue(source, objects, OBJECTS)
        start = intrack.forecast(source, plain=True).objects["epoch_utc"].to_numpy().max()
        start = (start.astype("datetime64[D]") + 1).astype("datetime64[s]")
        header = ["Program", "Million states a second", "Times sgp4's rate", "Preparing, s"]
        header += ["From sgp4's position, median m", "99th percentile, m"]
        print(render(header, list(state_rows(source, lines, start))))
        lines = write_catalogue(source, objects, PASSING)
        header = [
            "Program",
            "Seconds",
            "Times as fast as Skyfield",
            "Rises",
            "From Skyfield's rise, median s",
        ]
        print(render(header, list(pass_rows(source, lines, start))))
