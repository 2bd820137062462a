"""Which object of a catalogue sent some Doppler curves.

A candidate's evidence is the chance of the curves, with its orbit's error and the radio's integrated
out. Real curves have errors that no one modelled, so the Gaussian is given Student's tails.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import scipy

from intrack.exceptions import InputError
from intrack.inputs.requests import with_starts
from intrack.navigation.identification.curves import Curve, carrier_jumps
from intrack.navigation.orbit_signals import forecast_signals
from intrack.navigation.paths import FARTHEST_LEAD, plain_roots
from intrack.navigation.signals import CLOCK, DRIFT, OFFSET, Signals
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Bools, Floats, dot, groups
from intrack.orbits.site import Site
from intrack.orbits.time import DAY
from intrack.records import column
from intrack.scheduling.scheduler import Scheduler

TERMS = (OFFSET, DRIFT, CLOCK)
_WANDER_S = 150.0
_CARRIER_SIGMA = 1e4  # m/s, shared by all passes
_OWN_CARRIER_PRIOR = 0.02  # the prior that each pass has a carrier of its own
_MOST_SCATTER = 200.0  # m/s: more scatter than this is of several signals
_MISFIT, _ODD = 3, 6  # sigmas: of the scatter and the wander together, and of a curve's shape
# Before the curves are seen: that the source is an unrelated object, and one that flies near a listed one.
_UNLISTED, _UNLISTED_NEIGHBOUR = 0.05, 0.01
_NEIGHBOUR_SPREAD = np.array([30, 20, 20, 20, 20, 20])  # times the errors of a plain orbit
# An orbit's error has heavy tails. It is a mix of the Gaussians that match its forecast's intervals.
_TAILS, _PLAIN_TAILS = {0.5: 0.6, 0.9: 0.3, 0.99: 0.1}, (1, 2, 6)
_LOWEST, _DOF, _STEPS = -6.0, 5, 5  # degrees of elevation, Student's, and of Gauss-Newton
_CANDIDATES = pl.Schema(
    {"object_id": pl.String, "probability": pl.Float64, "lead_s": pl.Float64, "status": pl.String}
)


@dataclass(frozen=True)
class Radio:
    """The sigmas of what each pass has of its own, and of the site."""

    offset_m_s: float = 200.0
    drift_m_s2: float = 0.8
    wander_m_s: float = 25.0  # as a small satellite's oscillator warms and cools
    clock_s: float = 2.0
    site_m: float = 0.0

    def noise(self, points: pl.DataFrame) -> Floats:
        """The covariance of some normal points' noise, with the wander."""
        times, heard, sigmas = (column(points, name) for name in ("time", "heard", "sigma"))
        correlations = np.exp(-0.5 * ((times[:, None] - times) / _WANDER_S) ** 2)
        same_pass = heard[:, None] == heard
        return np.diag(sigmas**2) + self.wander_m_s**2 * (correlations * same_pass)


@dataclass(frozen=True)
class Ranking:
    """`candidates` have `object_id`, `probability`, `lead_s` and `status`, the likeliest first."""

    candidates: pl.DataFrame
    none: float
    jumps: Floats  # by row, m/s: the carrier's steps within its pass, which were taken out
    misfits: Bools  # by pass: whether no orbit fits it
    offset_span: float = 0.0  # m/s between the passes' carriers, if more than the radio allows
    log_evidence: float = -np.inf  # of the curves, over all candidates and none


def rank(
    measured: pl.DataFrame,
    sites: Sequence[Site],
    scheduler: Scheduler,
    radio: Radio,
    radars: Sequence[Site] = (),
) -> Ranking:
    """`measured` is of one transmitter, with its passes in order of time. Each pass has a site.

    With a radar for each pass they are echoes, and a range rate is the mean of the two legs'.
    """
    curves, steps = zip(*map(_curve_and_jumps, measured.partition_by("pass")), strict=True)
    jumps, legs = np.concatenate(steps), [sites, radars] if radars else [sites]
    points = pl.concat(
        pl.DataFrame(
            {"time": each.times, "range_rate": each.rates, "sigma": each.sigma, "heard": n}
        )
        for n, each in enumerate(curves)
    )
    middles = np.array([np.median(each.times) for each in curves])
    residuals = np.concatenate([each.residuals for each in curves])
    of_curves = scipy.linalg.block_diag(*(each.slopes @ each.slopes.T for each in curves))
    [unrelated] = _log_density(residuals[None], (of_curves + radio.noise(points))[None])
    ids = above_horizon(middles, sites, scheduler)
    if ids.is_empty() or not (tails := _signals(points, ids, scheduler)):
        return Ranking(_CANDIDATES.to_frame(), 1.0, jumps, _misfits(curves, np.inf))
    free = replace(radio, offset_m_s=max(_CARRIER_SIGMA, np.ptp([c.rates.mean() for c in curves])))
    radios = (
        {radio: 1 - _OWN_CARRIER_PRIOR, free: _OWN_CARRIER_PRIOR}
        if len(curves) > 1
        else {radio: 1.0}
    )
    fits = [_fit(signals, legs, own) for own in radios for signals in tails]
    each, leads, spans, left = map(np.array, zip(*fits, strict=True))
    each += np.log(np.outer([*radios.values()], [*_TAILS.values()])).reshape(-1, 1)
    evidence, count, signals = scipy.special.logsumexp(each, axis=0), each.shape[1], tails[0]
    leads = leads[each.argmax(axis=0), np.arange(count)]
    best = np.repeat(np.arange(count) == evidence.argmax(), len(points))
    near = _with_plain_errors(signals.without_errors(best), _NEIGHBOUR_SPREAD)
    listed = (1 - _UNLISTED - _UNLISTED_NEIGHBOUR) / count
    priors = np.log([*[listed] * count, _UNLISTED, _UNLISTED_NEIGHBOUR / count])
    neighbour = np.logaddexp.reduce([_fit(near, legs, r)[0] + np.log(p) for r, p in radios.items()])
    joint = np.r_[evidence, unrelated, neighbour] + priors
    chances = scipy.special.softmax(joint)
    candidates = signals.rows.gather_every(len(points)).select(
        "object_id", probability=chances[:count], lead_s=leads, status="status"
    )
    ranked = candidates.sort("probability", descending=True, maintain_order=True)
    likeliest, none = np.unravel_index(each.argmax(), each.shape), float(chances[count:].sum())
    retuned = (scipy.special.softmax(each, axis=0)[len(tails) :] * chances[:count]).sum()
    span = spans[len(tails) :, likeliest[1]].max() if retuned > 0.5 * (1 - none) > 0.05 else 0.0
    of_winner = left[likeliest] if none < 0.5 else np.inf
    return Ranking(
        ranked, none, jumps, _misfits(curves, of_winner), span, np.logaddexp.reduce(joint)
    )


def _curve_and_jumps(rows: pl.DataFrame) -> tuple[Curve, Floats]:
    """A pass's curve, and by row the carrier's steps, if it fits far better without them."""
    times, rates, sigmas = (column(rows, name) for name in ("time", "range_rate", "sigma"))
    curve = Curve.of(times, rates, sigmas)
    if curve.misfit > Radio.wander_m_s:
        jumps = carrier_jumps(times, rates)
        if _MISFIT * (steady := Curve.of(times, rates - jumps, sigmas)).misfit < curve.misfit:
            return steady, jumps
    return curve, np.zeros(len(rows))


def _misfits(curves: Sequence[Curve], of_winner: Floats | float) -> Bools:
    """By pass: whether neither any low orbit fits it, nor the winner's, which leaves this rms."""
    left, scatter, oddness = np.array([(c.misfit, c.scatter, c.oddness) for c in curves]).T
    allowed = _MISFIT * np.hypot(np.minimum(scatter, _MOST_SCATTER), Radio.wander_m_s)
    return ((left > allowed) | (oddness > _ODD)) & (of_winner > allowed)


def above_horizon(times: Floats, sites: Sequence[Site], scheduler: Scheduler) -> pl.Series:
    """The objects that are up at most of these times, each at its site, by their uncorrected orbits."""
    ids = scheduler.records["object_id"].unique(maintain_order=True)
    requests = pl.DataFrame({"object_id": ids}).join(pl.DataFrame({"time": times}), how="cross")
    spans = with_starts(scheduler.records, requests)
    plain = scheduler.uncorrected().using(frame="itrf")
    states = plain.states(spans, np.ones(len(spans), int), column(spans, "time"))
    up = [
        geometry.elevation(site.local(states[n :: len(times)])) > _LOWEST
        for n, site in enumerate(sites)
    ]
    return ids.filter(np.mean(up, axis=0) > 0.5)


def _signals(points: pl.DataFrame, ids: pl.Series, scheduler: Scheduler) -> list[Signals]:
    """For each of the `_TAILS`: every point again, for each object that has an orbit at all of them."""
    rows = pl.DataFrame({"object_id": ids}).join(points, how="cross")
    rows = rows.with_columns(pl.struct("object_id", "heard").rle_id().alias("pass"))
    curved = scheduler.using(curved=True)
    try:
        answered = forecast_signals(rows, TERMS, curved).rows
    except InputError:
        return []
    rows = answered.filter(pl.len().over("object_id") == len(points)).select(rows.columns)
    if rows.is_empty():
        return []
    if scheduler.settings.models:
        return [forecast_signals(rows, TERMS, curved, level) for level in _TAILS]
    plain = forecast_signals(rows, TERMS, curved)
    return [_with_plain_errors(plain, np.full(6, spread)) for spread in _PLAIN_TAILS]


def _with_plain_errors(signals: Signals, spread: Floats) -> Signals:
    count = signals.rows["object_id"].n_unique()
    own = signals.middles[: len(signals.middles) // count]
    kept = np.tile(np.exp(-0.5 * ((own[:, None] - own) / (2 * DAY)) ** 2), (6, 1, 1))
    return replace(signals, roots=plain_roots(signals.states) * spread, correlations=[kept] * count)


def _fit(signals: Signals, legs: list[Sequence[Site]], radio: Radio) -> tuple[Floats, ...]:
    """By candidate: the logarithm of its evidence, the seconds by which it leads in the first pass,
    the span of the passes' offsets in m/s, and each pass's rms residual in m/s."""
    count, passes = len(signals.correlations), len(legs[0])
    points = signals.rows.head(len(signals.rows) // count)
    heard, noise = column(points, "heard"), radio.noise(points)
    # By [candidate, unknown, pass, pass]. A pass's radio is its own, and its orbit's error is shared.
    sigmas = np.array([radio.offset_m_s, radio.drift_m_s2, radio.clock_s])
    own = sigmas[:, None, None] ** 2 * np.eye(passes)
    prior = np.concatenate([np.tile(own, (count, 1, 1, 1)), signals.correlations], axis=1)
    prior[:, 0] += _CARRIER_SIGMA**2
    to_lead = signals.leads.reshape(count, -1, 6)
    unknowns, member = np.zeros((count, passes, signals.width)), np.eye(passes)[heard]
    level = np.median(signals.observed)
    for _ in range(_STEPS):
        by_leg = [_expected(signals, sites, unknowns.reshape(-1, signals.width)) for sites in legs]
        rates, slopes = (np.mean(each, axis=0) for each in zip(*by_leg, strict=True))
        by_site, slopes = np.split(slopes.reshape(count, len(heard), -1), [3], axis=2)
        misses = (signals.observed - level - rates).reshape(count, -1)
        misses += dot(slopes, unknowns[:, heard])
        covariance = radio.site_m**2 * by_site[:, :, :2] @ by_site[:, :, :2].mT + noise
        for place in range(signals.width):
            each = slopes[:, :, place]
            covariance += each[:, :, None] * each[:, None] * prior[:, place][:, heard][:, :, heard]
        weights = np.linalg.solve(covariance, misses[:, :, None])
        unknowns = np.einsum("kupq,kuq->kpu", prior, (slopes * weights).mT @ member)
        # A hopeless candidate would leave the reach of the linear model.
        leads = dot(to_lead, unknowns[:, heard, len(TERMS) :]) + unknowns[:, heard, 2]
        unknowns /= np.maximum(np.abs(leads).max(axis=1) / FARTHEST_LEAD, 1)[:, None, None]
    lead = dot(to_lead[:, 0], unknowns[:, 0, len(TERMS) :])
    left = np.sqrt((weights[:, :, 0] @ noise) ** 2 @ member / member.sum(axis=0))
    return _log_density(misses, covariance), lead, np.ptp(unknowns[:, :, 0], axis=1), left


def _expected(signals: Signals, sites: Sequence[Site], unknowns: Floats) -> tuple[Floats, Floats]:
    """Range rates and their derivatives, with each row at the site of the pass that it was `heard` in."""
    distinct = list(dict.fromkeys(sites))
    places = np.array([distinct.index(site) for site in sites])[column(signals.rows, "heard")]
    rates, slopes = np.zeros(len(places)), np.zeros((len(places), 3 + signals.width))
    for place, rows in groups(places):
        all_rates, all_slopes = signals.expected(distinct[place], unknowns)
        rates[rows], slopes[rows] = all_rates[rows], all_slopes[rows]
    return rates, slopes


def plain_rates(
    measured: pl.DataFrame, sites: Sequence[Site], scheduler: Scheduler, ids: pl.Series
) -> Floats:
    """By [object, row]: the range rates of the orbits as forecast, with nothing fitted."""
    begins = measured.group_by("pass", maintain_order=True).agg(pl.col("time").first(), pl.len())
    requests = pl.DataFrame({"object_id": ids}).join(begins, how="cross")
    spans = with_starts(scheduler.records, requests)
    counts = np.tile(column(begins, "len"), len(ids)).astype(int)
    times = np.tile(column(measured, "time"), len(ids))
    states = geometry.without_spin(scheduler.using(frame="itrf").states(spans, counts, times))
    positions = np.array([site.position for site in sites])[column(measured, "pass")]
    places = np.tile(positions, (len(ids), 1))
    rates = geometry.range_rate(geometry.at_transmission(states, places), places)
    return rates.reshape(len(ids), len(measured))


def _log_density(misses: Floats, covariances: Floats) -> Floats:
    """Student's log density, but for a constant that all hypotheses share."""
    distances = dot(misses, np.linalg.solve(covariances, misses[:, :, None])[:, :, 0])
    spread = np.linalg.slogdet(covariances)[1]
    return -spread / 2 - (_DOF + misses.shape[1]) / 2 * np.log1p(distances / _DOF)
