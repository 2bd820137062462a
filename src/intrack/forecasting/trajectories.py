"""Trajectories drawn from a forecast's own distribution, with its heavy tails and its skew.

A Gaussian draw of the joint covariance says where each time's error ranks. The error along the track
then takes the value of that rank in the model's distribution, and the orbit's size follows it.
"""

import zlib
from numbers import Integral

import numpy as np
import polars as pl
import scipy

from intrack.correction.distribution import chance_ahead
from intrack.exceptions import InputError
from intrack.forecasting.answers import distributions_of
from intrack.forecasting.joint import MAX_ROWS, SharedError
from intrack.models.trained import Models
from intrack.orbits.along_track import advance, oblateness_acceleration
from intrack.orbits.arrays import Floats, apply, groups, norm
from intrack.orbits.deviations import AOL, deviation_jacobian, state_jacobian
from intrack.orbits.elements import Conic
from intrack.probability import expit
from intrack.records import column

MOST_STATES = 20_000_000
_LEVELS = expit(np.linspace(-7, 11, 145))  # at which the distribution is tabulated


def check_draws(requests: pl.DataFrame, count: int, seed: int) -> None:
    if not (isinstance(count, Integral) and isinstance(seed, Integral)):
        raise InputError(f"the count and the seed must be integers, not {count!r} and {seed!r}")
    if seed < 0 or not 0 < count <= MOST_STATES // max(len(requests), 1):
        raise InputError(
            f"give a seed of 0 or more, and a count that makes 1 to {MOST_STATES:,} states"
        )
    if (requests["object_id"].unique_counts() > MAX_ROWS).any():
        raise InputError(f"one object can have {MAX_ROWS:,} rows at most: take a longer step")


def draw_trajectories(
    answers: pl.DataFrame, curved: pl.DataFrame, models: Models, count: int, seed: int
) -> Floats:
    """Shape (count, rows, 6), in SI and EME2000. NaN where a row has no answer.

    The `answers` have the intervals of `KNOT_LEVELS`, and come a second time with `curved` set.
    """
    places = np.flatnonzero(answers["status"].str.starts_with("ok"))
    drawn = np.full((count, len(answers), 6), np.nan)
    for _, own in groups(answers["key"][places].rank("dense").to_numpy()):
        rows = answers[places[own]]
        # An object's draws do not depend on which other objects are asked for.
        random = np.random.default_rng([seed, zlib.crc32(rows["key"][0].encode())])
        joint, covariances = _gaussian(rows, models, random, count)
        angles = _at_ranks(
            rows, scipy.special.ndtr(joint[..., AOL] / np.sqrt(covariances[:, AOL, AOL]))
        )
        aside = _gaussian(curved[places[own]], models, random, count)
        drawn[:, places[own]] = _moved(column(rows, "state"), angles, *aside)
    return drawn


def _gaussian(
    rows: pl.DataFrame, models: Models, random: np.random.Generator, count: int
) -> tuple[Floats, Floats]:
    """One object's errors by [draw, row, coordinate of `deviations`], and each row's covariance."""
    error = SharedError.of(rows, models)
    sizes, axes = np.linalg.eigh(error.correlations(np.arange(len(rows))))
    noise = random.standard_normal((count, 6, len(rows)))
    # The symmetric root, since the others depend on how the eigenvectors happen to be chosen.
    units = np.einsum(
        "cij,kcj->kic", (axes * np.sqrt(np.maximum(sizes, 0))[:, None]) @ axes.mT, noise
    )
    roots = deviation_jacobian(column(rows, "state")) @ error.roots
    return np.einsum("nij,knj->kni", roots, units), roots @ roots.mT


def _moved(states: Floats, angles: Floats, errors: Floats, covariances: Floats) -> Floats:
    """Along the orbit by the `angles`, and aside by the `errors`, once those are given that AOL."""
    per_angle = covariances[:, AOL] / covariances[:, AOL, AOL, None]
    # J2 changes the other coordinates along the orbit too, and `advance` does that itself.
    of_j2 = apply(deviation_jacobian(states)[:, :, 3:], oblateness_acceleration(states[:, :3]))
    of_j2 /= Conic.of(states).angular_rate[:, None]
    aside = errors - errors[..., AOL, None] * per_angle + angles[..., None] * (per_angle - of_j2)
    aside[..., AOL] = 0
    moved = advance(np.tile(states, (len(angles), 1)), angles.ravel())
    moved += apply(state_jacobian(moved), aside.reshape(-1, 6))
    return moved.reshape(aside.shape)


def _at_ranks(rows: pl.DataFrame, ranks: Floats) -> Floats:
    """By [draw, row]: the AOL error below which that share of its row's distribution lies."""
    widths = np.zeros((len(rows), len(_LEVELS)))
    for chosen, each in distributions_of(
        column(rows, "widths") / norm(column(rows, "state")[:, :3])[:, None], rows
    ):
        widths[chosen] = np.minimum(each.half_widths(tuple(_LEVELS)), np.pi)[chosen]
    edges = np.r_[_LEVELS, 1]
    ahead = chance_ahead(column(rows, "skew"), (edges[1:] + edges[:-1]) / 2)
    # The shares of the distribution that lie beyond each width, on either side.
    above, below = (
        np.cumsum((side * np.diff(edges))[:, ::-1], axis=1) for side in (ahead, 1 - ahead)
    )
    shares, angles = np.c_[below, 1 - above[:, ::-1]], np.c_[-widths[:, ::-1], widths]
    return np.column_stack([np.interp(*each) for each in zip(ranks.T, shares, angles, strict=True)])
