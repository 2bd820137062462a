"""Forecasts from element sets, against precise orbits, leaving one satellite out at a time.

    python benchmarks/truth.py FOLDER [--model MODEL]

FOLDER has one folder per satellite, with `history.tle.xz`, `truth.csv.xz` (UTC and ITRF km) and
perhaps `burns.txt`. Every set starts a forecast. The four numbers of `SetError` are fitted to the
other satellites, and judged on the one left out. The last line has their fit to all.
"""

import argparse
import lzma
from dataclasses import astuple, dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
from markdown_table import show
from scipy.optimize import minimize
from scipy.stats import chi2, f

import intrack
from intrack.correction.real_position import correct_to_real
from intrack.environment.earth_orientation import EarthOrientation
from intrack.orbits.arrays import apply, mahalanobis_squared, norm
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.propagation.sgp4.set_error import SetError
from intrack.records import column

EVERY_SAMPLE, SETTLING, TAIL_DOF = 37, 3 * DAY, 8
GATE_COVERAGE = 0.99


def read_truth(folder):
    """Times, and EME2000 positions in metres."""
    table = pl.read_csv(lzma.decompress((folder / "truth.csv.xz").read_bytes()))
    times = parse_utc(table[:, 0])
    to_itrf = EarthOrientation().itrf_from_eme2000(times)[:, :3, :3]
    return times, apply(to_itrf.mT, 1e3 * table[:, 1:].to_numpy())


@dataclass
class Satellite:
    """All its forecasts, held just before the set's own error goes in."""

    name: str
    truth: np.ndarray
    arguments: tuple

    @classmethod
    def of(cls, folder, model):
        records = intrack.read_records(folder / "history.tle.xz")
        times, positions = read_truth(folder)
        listed = folder / "burns.txt"
        burns = parse_utc(pl.Series(listed.read_text().split())) if listed.exists() else []
        histories, requests = [], []
        for row, epoch in enumerate(records["epoch"]):
            end = min([epoch + 7 * DAY, *(burn for burn in burns if burn > epoch - SETTLING)])
            asked = np.flatnonzero((times > epoch) & (times < end))[row % 7 :: EVERY_SAMPLE]
            if len(asked):  # Each start is an object of its own, which has no later set.
                histories.append(records[: row + 1].with_columns(object_id=pl.lit(f"S{row:05}")))
                requests.append(pl.DataFrame({"object_id": f"S{row:05}", "sample": asked}))
        at = pl.concat(requests)
        at = at.with_columns(time_utc=iso(times[column(at, "sample")]))
        with mock.patch("intrack.forecasting.method.correct_to_real", wraps=correct_to_real) as spy:
            intrack.predict(pl.concat(histories), model=model, at=at.drop("sample"), workers=1)
        real, index, times, propagated, *_ = spy.call_args.args
        states = real.states(index, times, propagated.states)
        object.__setattr__(real, "states", lambda *_: states)  # They do not depend on SetError.
        return cls(folder.name, positions[column(at, "sample")], spy.call_args.args)

    def judged(self, error):
        states, covariances, aol = correct_to_real(*self.arguments, error)
        misses, covariances = self.truth - states[:, :3], covariances[:, :3, :3]
        return states, misses, covariances, aol

    def loss(self, error):
        """Student's t likelihood, of a distribution whose 99% ellipsoid is the covariance's."""
        _, misses, covariances, _ = self.judged(error)
        widening = 3 * f.ppf(GATE_COVERAGE, 3, TAIL_DOF) / chi2.ppf(GATE_COVERAGE, 3)
        distances = widening * mahalanobis_squared(misses, covariances)
        volumes = np.linalg.slogdet(covariances).logabsdet
        return np.mean(volumes + (TAIL_DOF + 3) * np.log1p(distances / TAIL_DOF))

    def figures(self, error):
        states, misses, covariances, aol = self.judged(error)
        propagated, to_rsw = self.arguments[3], rsw_from_eme2000(states)
        ours, plain = apply(to_rsw, misses), apply(to_rsw, self.truth - propagated.states[:, :3])
        distances, first = mahalanobis_squared(misses, covariances), propagated.lead < DAY
        radial, _, cross = np.abs(ours).mean(axis=0) / np.abs(plain).mean(axis=0)
        along = np.abs(ours[:, 1]) / norm(states[:, :3])
        return {
            "sgp4_m": norm(plain).mean(),
            "day_1": norm(ours[first]).mean() / norm(plain[first]).mean(),
            "week": norm(ours).mean() / norm(plain).mean(),
            "radial": radial,
            "cross": cross,
            "gate_99_day_1": np.mean(distances[first] < chi2.ppf(0.99, 3)),
            **{f"gate_{n}": np.mean(distances < chi2.ppf(n / 100, 3)) for n in (99, 50)},
            **{f"in_{n}": np.mean(along < aol.half_width(n / 100)) for n in (50, 90, 99)},
        }


def fit(satellites):
    def loss(logs):
        return np.mean([satellite.loss(SetError(*np.exp(logs))) for satellite in satellites])

    start = np.log(astuple(SetError()))
    best = minimize(loss, start, method="L-BFGS-B", options={"eps": 1e-4, "ftol": 1e-5})
    return SetError(*np.exp(best.x).round(2).tolist())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model")
    arguments = parser.parse_args()
    satellites = [
        Satellite.of(path, arguments.model) for path in sorted(arguments.folder.iterdir())
    ]
    table = pl.DataFrame(
        {"satellite": one.name} | one.figures(fit([s for s in satellites if s is not one]))
        for one in satellites
    )
    shares, ratios = pl.col("^(gate|in)_.*$"), pl.col("sgp4_m", "day_1", "week", "radial", "cross")
    total = table.select(ratios.log().mean().exp(), shares.mean(), satellite=pl.lit("All"))
    show(pl.concat([table, total], how="diagonal"), gate_99_day_1=("99% gate, day 1", ".1%"))
    print(fit(satellites))
