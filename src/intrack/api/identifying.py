"""Which satellite some recordings are of."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.api.inputs import Drivers, ModelSources, kept_scheduler
from intrack.api.prepared import PreparedForecast
from intrack.exceptions import InputError
from intrack.files.documents import find_files
from intrack.formats.forecast_table import TABLE_SUFFIXES, check_outputs, write_table
from intrack.formats.tracking.doppler import RADAR_ECHO, read_recordings
from intrack.formats.tracking.sites import read_sites
from intrack.inputs.gathering import Source
from intrack.navigation.identification.ranking import Radio, Ranking, plain_rates, rank
from intrack.navigation.static.clock import clock_fault, time_scale_leads
from intrack.orbits.site import LIGHT_SPEED, Site
from intrack.orbits.time import iso_of
from intrack.records import column
from intrack.remarks.codes import warn_of, with_codes
from intrack.remarks.table import Level
from intrack.reports.wording import counted

log = logging.getLogger(__name__)
NONE_OF_THESE = "none of these"
_NO_CANDIDATE = "no object was above the horizon, or none has an orbit then: check the times"
_FEWEST_ROWS = 3
_SURE, _SMALL_LEAD, _CLOCK_ODDS = 0.99, 1.0, 100.0  # a probability; s; odds against a wrong clock


def identify(
    recordings: str | Path | pl.DataFrame | Sequence[str | Path | pl.DataFrame],
    *,
    orbits: Source | PreparedForecast = None,
    site: Sequence[float] | str | None = None,
    sites: str | Path | None = None,
    plain: bool = False,
    model: ModelSources = None,
    space_weather: str | Path | None = None,
    drivers: Drivers = None,
    workers: int | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
) -> pl.DataFrame:
    """Rank a catalogue's objects by how likely each is to have sent some Doppler curves.

    Args:
        recordings: Files or tables as `locate` takes them, all of one transmitter.
        orbits: The candidates: records as `predict` takes them, or a `PreparedForecast`.
        site: Where all were heard, as `passes` takes it.
        sites: Or a CSV of `site`, `lat_deg`, `lon_deg` and `height_m`, or strf's `sites.txt`. A recording
            then names its own in the column `site`, or in strf's fourth, and an echo its `radar`.
        plain: Use the uncorrected orbits, and allow all the same error.
        out: A `.csv` or `.parquet` file to write as well.
        report: An `.html` page to write, with the likeliest objects' residuals.

    Returns:
        A row for each object that was above the horizon, and one with no `object_id` for none of
        these, the likeliest first: `probability`, the `rms_hz` that is left when only the
        `carrier_hz` is fitted, `status`, `name`, the same as `rms_m_s`, and the fitted `lead_s`.

    >>> heard = intrack.passes("history.tle", site=(52.0, 4.37, 95), days=0.5, objects=7, track=True)
    >>> intrack.identify(heard, orbits="history.tle", site=(52.0, 4.37, 95))["object_id"][0]
    '7'
    """
    if (site is None) == (sites is None):
        raise InputError("give either the one site (--site) or a table of them (--sites)")
    out, report = check_outputs(out, TABLE_SUFFIXES, report, recordings, orbits, sites)
    given = [recordings] if isinstance(recordings, str | Path | pl.DataFrame) else recordings
    sources: list[Path | pl.DataFrame] = []
    for each in given:
        sources += [each] if isinstance(each, pl.DataFrame) else find_files([str(each)])
    if not sources or len(measured := read_recordings(sources)) < _FEWEST_ROWS:
        raise InputError(f"a curve needs at least {_FEWEST_ROWS} measurements")
    places, radars = _places(measured, site, sites)
    legs = [places, radars] if radars else [places]
    scheduler = kept_scheduler(orbits, model, space_weather, workers, drivers=drivers, plain=plain)
    per_leg = measured.with_columns(pl.col("range_rate", "sigma") / len(legs))
    ranked = partial(rank, sites=places, scheduler=scheduler, radio=Radio(), radars=radars)
    ranking = ranked(per_leg)
    found = ranking.candidates
    expected = sum(plain_rates(measured, ends, scheduler, found["object_id"]) for ends in legs)
    misses = column(measured, "range_rate") - len(legs) * ranking.jumps - expected
    offsets, hertz = misses.mean(axis=1), measured["carrier"][0] / LIGHT_SPEED
    names = scheduler.records["object_id", "name"].unique("object_id", keep="last")
    table = found.join(names, on="object_id", how="left", maintain_order="left").select(
        "object_id",
        "probability",
        pl.Series("rms_hz", misses.std(axis=1) * hertz),
        pl.Series("carrier_hz", (LIGHT_SPEED - offsets) * hertz),
        "status",
        "name",
        pl.Series("rms_m_s", misses.std(axis=1)),
        "lead_s",
    )
    status = f"ok: {NONE_OF_THESE}" + f"; {_NO_CANDIDATE}" * found.is_empty()
    none = pl.DataFrame({"probability": ranking.none, "status": status})
    table = pl.concat([table, none], how="diagonal").fill_nan(None)
    for doubt in (
        *_remarks_on_fit(ranking, measured, len(legs)),
        *_on_clock(ranking, per_leg, ranked),
    ):
        joint = pl.when(status="ok").then(pl.lit(": ")).otherwise(pl.lit("; "))
        table = table.with_columns(pl.col("status") + joint + doubt)
    table = with_codes(table.sort("probability", descending=True, maintain_order=True))
    warn_of(table["status"], Level.WARNING)
    if out is not None:
        write_table(table, out)
        log.info("Wrote %s to %s", counted(len(found), "candidate"), out)
    if report is not None:
        from intrack.reports.identity_page import write_identity_report

        left = dict(zip(found["object_id"], misses - offsets[:, None], strict=True))
        write_identity_report(report, table, measured, left, scheduler.records["simulated"].any())
        log.info("Wrote %s", report)
    return table


def _remarks_on_fit(ranking: Ranking, measured: pl.DataFrame, legs: int) -> Iterator[str]:
    hertz = measured["carrier"][0] / LIGHT_SPEED
    scale, unit = (legs * hertz, "Hz") if np.isfinite(hertz) else (legs, "m/s")
    if (jumps := np.abs(ranking.jumps)).any():
        first = iso_of(measured["time"][int(jumps.argmax())])[:19]
        yield f"the carrier jumps by {scale * jumps.max():.0f} {unit} at {first}, which is taken out"
    if span := scale * ranking.offset_span:
        yield f"the passes' carriers differ by {span:.0f} {unit}, so each is fitted alone"
    if ranking.misfits.any():
        first = iso_of(measured.filter(pl.col("pass") == ranking.misfits.argmax())["time"][0])[:19]
        yield f"no orbit gives the curve that begins at {first}, within its scatter from row to row"


def _on_clock(stated: Ranking, heard: pl.DataFrame, ranked: Callable[..., Ranking]) -> list[str]:
    """Among siblings in one plane, a wrong clock names another of them."""
    winner = stated.candidates.filter(pl.col("probability") > _SURE)
    if stated.candidates.is_empty() or (winner["lead_s"].abs() < _SMALL_LEAD).any():
        return []
    trials = ((s, ranked(heard.with_columns(pl.col("time") - s))) for s in time_scale_leads(heard))
    ahead, best = max([(0.0, stated), *trials], key=lambda trial: trial[1].log_evidence)
    if best.none > 1 - _SURE or best.log_evidence < stated.log_evidence + np.log(_CLOCK_ODDS):
        return []
    fault, mend = clock_fault(ahead)
    return [f"the measurements fit object {best.candidates['object_id'][0]} if {fault}. {mend}"]


def _places(
    measured: pl.DataFrame, site: Sequence[float] | str | None, sites: str | Path | None
) -> tuple[list[Site], list[Site]]:
    """The site of each pass, and its radar's if they are echoes."""
    firsts = measured.unique("pass", keep="first", maintain_order=True)
    echoes = firsts.filter(pl.col("radar") != "")
    if len(echoes) and (sites is None or len(echoes) < len(firsts)):
        fix = "keep direct signals apart" if sites else "give --sites, with the radar's too"
        raise InputError(f"{echoes['source'][0]}, line {echoes['line'][0]}: {RADAR_ECHO}: {fix}")
    if sites is None:
        if len(stations := sorted(set(firsts["site"]) - {""})) > 1:
            raise InputError(
                f"the recordings are from the stations {', '.join(stations)}: give --sites"
            )
        return [Site.given(() if site is None else site)] * len(firsts), []
    known = read_sites(sites)
    for name, radar, source, line in firsts["site", "radar", "source", "line"].iter_rows():
        if name not in known or (radar and radar not in known):
            unknown = f"radar {radar}" if name in known else f"site {name}"
            cause = f"its {unknown} is not in {sites}" if name else "it names no site: give --site"
            raise InputError(f"{source}, line {line}: {cause}")
    return [known[name] for name in firsts["site"]], [known[name] for name in echoes["radar"]]
