"""The public functions. Their examples run as tests, on a `history.tle` of simulated sets."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import polars as pl

from intrack.compute import LocalCompute
from intrack.forecasting.batch import Target
from intrack.forecasting.forecaster import Forecaster
from intrack.forecasting.inputs import Source, environment_for, gather
from intrack.forecasting.joint import forecast_jointly
from intrack.forecasting.lookup import Objects
from intrack.forecasting.requests import Start, plan_requests, plan_spans
from intrack.forecasting.screening import screen_objects
from intrack.formats.doppler import read_measurements
from intrack.formats.forecast_table import result_table
from intrack.formats.pass_table import pass_table, track_table
from intrack.models.trained import TrainedModel
from intrack.navigation.fix import Fix as Fix
from intrack.navigation.fix import find_fix
from intrack.navigation.orbit_signals import forecast_signals, stated_signals
from intrack.navigation.passes import plan_passes
from intrack.navigation.signals import CLOCK, DRIFT, OFFSET
from intrack.navigation.tracks import check_track, track_passes
from intrack.orbits.arrays import Floats
from intrack.orbits.site import Site
from intrack.propagation.engines import DEFAULT_ENGINE, engine_named
from intrack.shipped import shipped_model

log = logging.getLogger(__name__)
ModelSource = str | Path | TrainedModel


def read_records(paths: Source) -> pl.DataFrame:
    """Read orbit records once, to pass to several calls or to filter first.

    Args:
        paths: Files, folders, globs or archives. A catalogue among them gives each object's `type`.

    Returns:
        A table sorted by `object_id` and `epoch` (seconds of TAI since noon on 2000-01-01), with each
        `state` in m and m/s. Damaged records are logged; a path with nothing usable raises `InputError`.

    >>> intrack.read_records("history.tle")["object_id"].n_unique()
    15
    """
    return gather(paths)[0]


def load_model(source: ModelSource) -> TrainedModel:
    """Load a trained model, to pass to several calls.

    Args:
        source: Its folder, or in MLflow `models:/NAME@ALIAS` or `models:/NAME/VERSION`.

    >>> intrack.load_model("my-model").provenance.kind
    'tle'
    """
    if isinstance(source, TrainedModel):
        return source
    if str(source).startswith("models:/"):
        from intrack.runs.registry import load_registered

        return load_registered(str(source))
    return TrainedModel.load(Path(source))


def propagate(
    records: Source,
    *,
    days: float | None = None,
    step: float = 3600,
    at: str | Path | pl.DataFrame | None = None,
    start: Start = None,
    objects: Objects = None,
    engine: str = DEFAULT_ENGINE,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    weather: Literal["known", "observed"] = "known",
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> pl.DataFrame:
    """Propagate by physics alone.

    Args:
        records: Paths, or a table from `read_records`.
        days: How far to go from the start. The rows include both ends.
        step: Seconds between those rows.
        at: In place of `days`, a CSV file or a table of `object_id` and `time_utc`. Each of its rows
            starts from the latest record at or before its time.
        start: With `days`, a time in UTC or `now`. Each object goes from its latest record at or
            before it. By default each starts at its own latest record.
        objects: Only these: ids, international designators or names, in which `*` is any text.
        engine: `fast` or `orekit`, for state vectors. Element sets always use SGP4.
        frame: Of the states and their covariances.
        weather: `known` uses only what existed at each start, and `observed` makes a hindcast.
            It does nothing for element sets.
        space_weather: A CelesTrak file, in place of the last fetched or the installed copy.
        workers: Processes to use; by default one per core.

    Returns:
        One row per request: the state in km and km/s, the covariance's lower triangle `cov_11` to
        `cov_66`, `status`, `age_days` since the record, and the object's `regime`. A row with no answer
        is null, and `status` says why. The covariance leaves out the error of drag, so it is too small.

    >>> intrack.propagate("history.tle", days=1, step=43200).height
    45
    """
    table, forecaster = prepare(records, None, engine, weather, space_weather, workers, frame=frame)
    return result_table(
        forecaster.forecast(table, plan_requests(table, days, step, at, start, objects))
    )


def predict(
    records: Source,
    *,
    model: ModelSource | None = None,
    target: Target = "true",
    days: float | None = None,
    step: float = 3600,
    at: str | Path | pl.DataFrame | None = None,
    start: Start = None,
    objects: Objects = None,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    weather: Literal["known", "observed"] = "known",
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> pl.DataFrame:
    """Propagate, then correct each state and its covariance. Give four weeks of history if you can.

    Args:
        model: As `load_model` takes it. By default each kind of record gets its shipped model.
            Records of another kind than the model's raise `InputError`.
        target: From element sets, the real position (`true`), or what a later set will say.

    Returns:
        The table of `propagate`, whose other arguments apply too, with the half-widths
        `along_track_50_km`, `along_track_90_km` and `along_track_99_km` around the corrected state.

    >>> week = intrack.predict("history.tle", days=7)
    >>> (week["along_track_50_km"] < week["along_track_99_km"]).all()
    True
    """
    settings = {"frame": frame, "target": target}
    table, forecaster = prepare(records, model, None, weather, space_weather, workers, **settings)
    return result_table(
        forecaster.forecast(table, plan_requests(table, days, step, at, start, objects))
    )


def predict_jointly(
    records: Source,
    *,
    model: ModelSource | None = None,
    days: float | None = None,
    step: float = 3600,
    at: str | Path | pl.DataFrame | None = None,
    start: Start = None,
    objects: Objects = None,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> tuple[pl.DataFrame, Floats]:
    """Predict, and give the covariance between the rows too. The arguments are those of `predict`.

    A filter needs it, since all the times of one forecast share most of their error.

    Returns:
        The table of `predict`, of at most 1,500 rows, and a matrix in km and km/s. Its block
        `[6*i:6*i+6, 6*j:6*j+6]` is the covariance of row `i`'s error with row `j`'s. It is 0 between
        objects, and NaN for a row with no answer.

    >>> table, covariance = intrack.predict_jointly("history.tle", days=1, objects=7)
    >>> table.height, covariance.shape
    (25, (150, 150))
    """
    table, forecaster = prepare(records, model, None, "known", space_weather, workers, frame=frame)
    requests = plan_requests(table, days, step, at, start, objects)
    answers, covariance = forecast_jointly(forecaster, table, requests)
    return result_table(answers), covariance / 1e6


def screen(
    records: Source,
    *,
    days: float,
    max_error_km: float,
    confidence: float = 0.95,
    start: Start = None,
    objects: Objects = None,
    model: ModelSource | None = None,
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> pl.DataFrame:
    """Rank objects by the error in their real position. The other arguments are those of `predict`.

    Args:
        days: The horizon, from the start.
        max_error_km: The largest error to accept.
        confidence: The probability with which the error must stay under it.

    Returns:
        One row per object, the most predictable first: `object_id`, `name`, `start_utc`, `error_km`,
        `accepted`, `usable_days` until the limit is passed (at most `days`), `status`, `age_days`
        by which the record is older than the others', and `regime`.

    >>> intrack.screen("history.tle", days=3, max_error_km=5)["error_km"].is_sorted()
    True
    """
    table, forecaster = prepare(records, model, None, "known", space_weather, workers)
    return screen_objects(forecaster, table, days, max_error_km, confidence, start, objects)


def passes(
    records: Source,
    *,
    site: Sequence[float] | str,
    days: float,
    start: Start = None,
    objects: Objects = None,
    min_elevation: float = 0,
    plain: bool = False,
    track: bool = False,
    step: float | None = None,
    carrier_hz: float | None = None,
    model: ModelSource | None = None,
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> pl.DataFrame:
    """Find the passes over a site. The other arguments are those of `predict`.

    Args:
        site: Latitude and longitude in degrees, and height in metres, on WGS 84.
        days: How far to search from the start.
        min_elevation: The degrees at which a pass rises and sets.
        plain: Use the uncorrected orbits. Every uncertainty is then null.
        track: Give rows through each pass, in place of one for it.
        step: Seconds between those rows; 10 by default.
        carrier_hz: Add this carrier's Doppler shift to them.

    Returns:
        One row per pass, in order of rise: `rise_utc`, `culmination_utc`, `set_utc`,
        `max_elevation_deg`, the culmination's 90% half-width `time_90_s`, `status`, and each event's
        direction. A track has `azimuth_deg`, `elevation_deg`, `range_km` and `range_rate_m_s`, with sigmas.

    >>> found = intrack.passes("history.tle", site=(52.0, 4.37, 95), days=1, min_elevation=10)
    >>> (found["max_elevation_deg"] >= 10).all()
    True
    """
    place = Site.given(site)
    check_track(track, step, carrier_hz)
    table, forecaster = prepare_plain_or_not(records, plain, model, space_weather, workers)
    starts = plan_spans(table, start, objects)
    found = plan_passes(forecaster, table, starts, place, days, min_elevation)
    if track:
        return track_table(track_passes(forecaster, table, found, place, step, carrier_hz))
    return pass_table(found)


def locate(
    measurements: str | Path | pl.DataFrame,
    *,
    orbits: Source | None = None,
    height_m: float | None = None,
    drift: bool = False,
    time_offset: bool = False,
    plain: bool = False,
    model: ModelSource | None = None,
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> Fix:
    """Find a still receiver from Doppler, and a frequency offset for each pass.

    Args:
        measurements: A CSV file or a table of `object_id`, `time_utc` at reception, and either
            `range_rate_m_s` (positive receding) or `doppler_hz` and `carrier_hz`. `sigma_m_s` and
            `pass` are optional.
        orbits: Records as `predict` takes them. Without them, each row needs the satellite's
            Earth-fixed state at transmission, as `x_km` to `vz_km_s`.
        height_m: The receiver's height above WGS 84, if it is known.
        drift: Also estimate a frequency drift for each pass.
        time_offset: Also estimate a time offset for each pass.
        plain: Use the uncorrected orbits, and ignore their error.

    >>> heard = intrack.passes("history.tle", site=(52.0, 4.37, 95), days=0.5, objects=7, track=True)
    >>> fix = intrack.locate(heard, orbits="history.tle", height_m=95)
    >>> round(fix.latitude_deg, 3), round(fix.longitude_deg, 3)
    (52.0, 4.37)
    """
    measured, skipped = read_measurements(measurements)
    terms = (OFFSET, *[DRIFT] * drift, *[CLOCK] * time_offset)
    if orbits is None:
        if plain or model is not None or space_weather is not None:
            log.warning(
                "without orbits, the table's states are taken as exact and no model is used"
            )
        signals = stated_signals(measured, terms)
    else:
        table, forecaster = prepare_plain_or_not(orbits, plain, model, space_weather, workers)
        signals = forecast_signals(measured, terms, forecaster, table)
    return find_fix(signals, height_m, skipped + len(measured) - len(signals.rows))


def prepare_plain_or_not(
    source: Source,
    plain: bool,
    model: ModelSource | None,
    space_weather: str | Path | None,
    workers: int | None,
    **settings: Any,
) -> tuple[pl.DataFrame, Forecaster]:
    if plain and model is not None:
        log.warning("the model does nothing for plain orbits")
    engine = DEFAULT_ENGINE if plain else None
    return prepare(source, model, engine, "known", space_weather, workers, **settings)


def prepare(
    source: Source,
    model: ModelSource | None,
    engine: str | None,
    weather: str,
    space_weather: str | Path | None,
    workers: int | None,
    **settings: Any,
) -> tuple[pl.DataFrame, Forecaster]:
    """The records, and their forecaster: with a bare `engine`, or else with models."""
    records, contents = gather(source)
    if engine is not None:
        settings["engine"] = engine_named(engine)
    elif model is None:
        settings["models"] = {kind: shipped_model(kind) for kind in records["kind"].unique().sort()}
    else:
        settings["models"] = {(trained := load_model(model)).provenance.kind: trained}
    if engine is not None and space_weather is not None and (records["kind"] == "tle").all():
        log.warning("space weather does nothing for SGP4: only `predict` uses it on element sets")
    environment = environment_for(contents, weather, space_weather)
    return records, Forecaster(environment, compute=LocalCompute(workers), **settings)
