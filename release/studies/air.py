"""How real air differs from NRLMSISE-00: the sizes that `intrack.simulation.air.AirErrors` holds.

All sizes are of the logarithm of measured over modelled density. The study also picks the dates of
the paper's protocol, and checks a flight in measured air against a real orbit. It uses no learned model.
"""

import lzma
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import erfa
import numpy as np
import polars as pl
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter
from scipy.optimize import least_squares
from scipy.stats import median_abs_deviation

import intrack
from intrack.compute import LocalCompute
from intrack.environment import Environment
from intrack.formats.reading import load_weather
from intrack.orbits import earth
from intrack.orbits.arrays import Floats
from intrack.orbits.mean_elements import (
    ECCENTRICITY,
    MEAN_MOTION,
    mean_semi_major_axis,
    sgp4_states,
)
from intrack.orbits.time import DAY, HOUR, iso_of, parse_instant, parse_utc, start_of_day, utc_day
from intrack.records import column, in_order
from intrack.simulation import Fleet, MeasuredAir, SimulatedTwin
from intrack.simulation.air import FLUXES, weather_terms
from intrack.simulation.measured_air import DensityRatio, model_density
from release.studies.folds import Folds
from release.studies.precise import SERIES, week

LAGS = np.array([3, 6, 12, 24, 48, 96, 192, 384, 768, 1536])  # hours
SPANS = np.array([2, 4, 8, 16, 32, 64])  # days over which a decay is measured
SLOPE_SPAN = 16  # days: so long that the sets' own noise is small
WILD_ECCENTRICITY = 0.002  # from that of the neighbouring sets
BAND_EDGES = (550, 750)  # km of perigee height
LOW, OTHER_ORBITS = ("grace_a", "grace_b"), ("grace_a", "grace_b", "grace_c", "swarm_b")
PROTOCOL_DAYS, DEMO_DAYS = 34, 40
LEADS = (1, 3, 7)  # days
PARAMETERS = {"lags_hours": LAGS.tolist(), "spans_days": SPANS.tolist(), "edges_km": BAND_EDGES}


def daily_samples(data: Path, hindsight: Environment) -> pl.DataFrame:
    """Each sample, with its `time` and the `log` of its ratio to the model."""
    rows = pl.read_csv(lzma.decompress((data / "thermosphere/daily-samples.csv.xz").read_bytes()))
    times, angles = parse_utc(rows["time_utc"]), rows["longitude_deg", "latitude_deg"].to_numpy()
    places = erfa.gd2gc(erfa.WGS84, *np.radians(angles).T, column(rows, "height_m"))
    ratios = column(rows, "density_kg_m3") / model_density(times, places, hindsight)
    return rows.with_columns(time=times, log=np.log(ratios))


def robust_line(terms: Floats, values: Floats) -> Floats:
    """A single sample is noisy in thin air, so large residuals count for less."""
    guess = np.zeros(terms.shape[1])
    return least_squares(lambda x: terms @ x - values, guess, loss="soft_l1", f_scale=0.1).x


def shared_error(
    ratio: DensityRatio, samples: pl.DataFrame, hindsight: Environment
) -> pl.DataFrame:
    """The bias from all the samples, and two Gauss-Markov wanders from what it leaves of the series."""
    times, logs = column(samples, "time"), column(samples, "log")
    terms = weather_terms(times, hindsight)
    sizes = robust_line(terms, logs)
    hours = np.arange(ratio.times[0], ratio.times[-1], HOUR)
    left = ratio.at(hours) - weather_terms(hours, hindsight) @ sizes
    halves = np.array([np.mean((left[lag:] - left[:-lag]) ** 2) / 2 for lag in LAGS])

    def misfit(x: Floats) -> Floats:
        return np.log((1 - np.exp(-LAGS[:, None] / 24 / x[2:])) @ x[:2] ** 2 / halves)

    wanders = least_squares(misfit, [0.1, 0.1, 0.3, 10], bounds=(0, np.inf)).x
    begin = parse_instant(Fleet.start)
    demo = (times >= begin) & (times < begin + DEMO_DAYS * DAY)
    recent = times > parse_instant("2021-01-01")
    names = [f"Bias at a mean flux of {flux:g}" for flux in FLUXES]
    names += ["Response to the flux over its mean", "Response to Ap"]
    names += ["Fast wander, sigma", "Slow wander, sigma"]
    names += ["Fast wander, memory in days", "Slow wander, memory in days"]
    values = dict(zip(names, [*sizes, *wanders], strict=True)) | {
        "Mean of Swarm A's series": ratio.logs.mean(),
        "Mean bias on the demo's dates": (terms @ sizes)[demo].mean(),
        "Median of the samples of those dates": np.median(logs[demo]),
        "Median left of the samples since 2021": np.median((logs - terms @ sizes)[recent]),
    }
    return pl.DataFrame({"quantity": list(values), "value": list(values.values())})


def against_decay(sets: pl.DataFrame, ratio: DensityRatio, hindsight: Environment) -> Floats:
    """An object's perigee in km, its decay's response to the series, and the sigma left by span."""
    shapes = column(sets, "elements")[:, ECCENTRICITY]
    sets = sets.filter(np.abs(shapes - median_filter(shapes, 9)) < WILD_ECCENTRICITY)
    elements, epochs = column(sets, "elements"), column(sets, "epoch")
    axes, period = mean_semi_major_axis(elements), 120 * np.pi / np.median(elements[:, MEAN_MOTION])
    times = np.arange(epochs[0], epochs[-1], 7 / 16 * period)  # 16 places round the orbit
    states = sgp4_states(elements, epochs, np.searchsorted(epochs, times, "right") - 1, times)[0]
    model = model_density(times, hindsight.orientation.itrf_states(times, states)[:, :3], hindsight)
    modelled, measured = (
        np.interp(epochs, times, cumulative_trapezoid(density, times, initial=0))
        for density in (model, model * np.exp(ratio.at(times)))
    )

    def logs(days: float) -> tuple[Floats, Floats]:
        """Of the series' ratio, and of the decay over the model's, which lacks only Cd A/m."""
        last = np.searchsorted(epochs, epochs + 0.9 * days * DAY).clip(max=len(epochs) - 1)
        spans, lost = (epochs[last] - epochs) / (days * DAY), axes - axes[last]
        kept = (spans >= 0.9) & (spans < 1.25) & (lost > 0)
        met = (modelled[last] - modelled)[kept]
        return np.log((measured[last] - measured)[kept] / met), np.log(lost[kept] / met)

    response = np.polyfit(*logs(SLOPE_SPAN), 1)[0]
    left = [own - response * shared for shared, own in map(logs, SPANS)]
    perigee = np.median(axes * (1 - elements[:, ECCENTRICITY]) - earth.RADIUS) / 1000
    return np.r_[perigee, response, [median_abs_deviation(each, scale="normal") for each in left]]


def own_error(
    data: Path, ratio: DensityRatio, samples: pl.DataFrame, hindsight: Environment
) -> dict[str, pl.DataFrame]:
    """How other satellites differ from the series, in the years that it covers."""
    sets = in_order(intrack.read_records(data / "tle-long"))
    sets = sets.filter(pl.col("epoch").is_between(*ratio.times[[0, -1]]))
    objects = np.array([against_decay(s, ratio, hindsight) for s in sets.partition_by("object_id")])
    bands = [objects[np.digitize(objects[:, 0], BAND_EDGES) == band] for band in range(3)]
    medians = np.array([np.median(band, axis=0) for band in bands])

    def misfit(x: Floats) -> Floats:
        """A set's error in height counts for less over a longer span, and is not the air's."""
        sigmas, noises, spans = x[:3, None], x[3:6, None], SPANS / x[6]
        of_mean = 2 * (spans - 1 + np.exp(-spans)) / spans**2
        return np.log((sigmas**2 * of_mean + (noises / SPANS) ** 2) / medians[:, 2:] ** 2).ravel()

    sizes = least_squares(misfit, [*[0.1] * 6, 5], bounds=(0, np.inf)).x
    samples = samples.filter(pl.col("time").is_between(*ratio.times[[0, -1]]))
    samples = samples.with_columns(shared=ratio.at(column(samples, "time")) - ratio.logs.mean())
    low = samples.filter(pl.col("satellite").is_in(LOW))
    response = robust_line(np.c_[column(low, "shared"), np.ones(len(low))], column(low, "log"))[0]
    heights = pl.DataFrame(
        {
            "source": ["GRACE's samples", "Low sets", "Middle sets", "High sets"],
            "objects": [len(LOW), *map(len, bands)],
            "height_km": [low["height_m"].median() / 1000, *medians[:, 0]],
            "response": [response, *medians[:, 1]],
            "sigma": [None, *sizes[:3]],
            "memory_days": [None, *[sizes[6]] * 3],
        }
    )
    responses = pl.Series(np.interp(samples["height_m"] / 1000, *heights[:, 2:4].to_numpy().T))
    offsets = (
        samples.with_columns(left=pl.col("log") - ratio.logs.mean() - pl.col("shared") * responses)
        .group_by("satellite")
        .agg(samples=pl.len(), offset=pl.col("left").median())
        .sort("satellite")
    )
    spread = offsets.filter(pl.col("satellite").is_in(OTHER_ORBITS)).select(
        satellite=pl.lit("Root mean square, in other orbits than Swarm A's"),
        samples=pl.col("samples").sum(),
        offset=pl.col("offset").pow(2).mean().sqrt(),
    )
    return {"heights": heights, "offsets": pl.concat([offsets, spread])}


def protocol_dates(ratio: DensityRatio, hindsight: Environment) -> pl.DataFrame:
    """The window without a gap whose mean flux and Ap are nearest the archive's, in the logarithm."""

    def means(day: int) -> Floats:
        days = hindsight.weather.days(hindsight.weather.observed.end, day, day + PROTOCOL_DAYS)
        return np.array([days.flux.mean(), days.ap.mean()])

    archive = int(utc_day(np.array([parse_instant(Fleet.start)]))[0])
    stretches = (utc_day(stretch).tolist() for stretch in ratio.stretches)
    days = [day for first, last in stretches for day in range(first + 1, last - PROTOCOL_DAYS + 1)]
    nearest = min(days, key=lambda day: np.sum(np.log(means(day) / means(archive)) ** 2))
    rows = [
        (f"{name}, from {iso_of(start_of_day(np.array([day]))[0])[:10]}", *means(day))
        for name, day in (("The paper's archive", archive), ("Measured air", nearest))
    ]
    return pl.DataFrame(rows, ["window", "flux", "ap"], orient="row")


def along_track(positions: pl.DataFrame, starts: Floats) -> Iterator[list[float]]:
    """The propagator's error in km at each lead, from a fit that ends at each start."""
    for row in np.searchsorted(column(positions, "epoch"), starts):
        errors = week(positions, int(row))
        yield [errors.filter(pl.col("day") <= day)["along"][-1] / 1000 for day in LEADS]


def against_real_orbit(data: Path, air: MeasuredAir) -> dict[str, pl.DataFrame]:
    pattern, shown = SERIES["Swarm A 2019"]
    real = intrack.read_records(data / "precise" / pattern)
    first, last = real["epoch"][0], real["epoch"][-1]
    flight = SimulatedTwin(air, iso_of(first), (last - first) / DAY).positions(LocalCompute(1))
    with TemporaryDirectory() as folder:
        flight.write_csv(path := Path(folder) / "flight.csv")
        flown = intrack.read_records(path)
    starts = start_of_day(np.arange(*utc_day(np.array([first + 3 * DAY, last - 6 * DAY]))))
    truth, ours = (np.array(list(along_track(each, starts))) for each in (real, flown))
    weeks = {"start": [iso_of(start)[:10] for start in starts]}
    for name, errors in (("real", truth), ("simulated", ours)):
        weeks |= {f"{name}_day_{day}_km": errors[:, k] for k, day in enumerate(LEADS)}
    leads = {
        "lead": [f"Day {day}" for day in LEADS],
        "starts": len(starts),
        "real_km": np.abs(truth).mean(axis=0),
        "simulated_km": np.abs(ours).mean(axis=0),
        "apart_km": np.abs(ours - truth).mean(axis=0),
        "correlation": np.diag(np.corrcoef(truth.T, ours.T), len(LEADS)),
    }
    weeks = pl.DataFrame(weeks).filter(pl.col("start").is_in(shown))
    return {"weeks": weeks, "leads": pl.DataFrame(leads)}


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    files = (data / f"thermosphere/swarm-a-{name}.csv.xz" for name in ("density", "positions"))
    air, hindsight = MeasuredAir(*files), Environment(load_weather().seen_as("observed"))
    ratio, samples = air.ratio(), daily_samples(data, hindsight)
    return {
        "shared": shared_error(ratio, samples, hindsight),
        **own_error(data, ratio, samples, hindsight),
        "dates": protocol_dates(ratio, hindsight),
        **against_real_orbit(data, air),
    }
