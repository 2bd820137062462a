"""Scoring a finished forecast. The module has another name than its function, so as not to hide it."""

import logging
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from intrack.environment.reference_systems import frame_named
from intrack.exceptions import InputError
from intrack.files.atomic import write_json
from intrack.formats.forecast_table import PAGE_SUFFIXES, TABLE_SUFFIXES, check_outputs, write_table
from intrack.formats.state_tables import Tables, read_states
from intrack.history.designators import record_ids
from intrack.history.plans import IS_PLAN
from intrack.inputs.gathering import gather
from intrack.records import canonical_ids

log = logging.getLogger(__name__)


def score(
    forecasts: Tables,
    truth: Tables,
    *,
    baseline: Tables | None = None,
    frame: str | None = None,
    aliases: Mapping[str, str] | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
) -> dict[str, Any]:
    """Judge forecasts against later records or a precise orbit, whoever made them.

    Args:
        forecasts: Tables as `predict` returns or writes them, OEMs or OCMs. A table needs only
            `object_id`, `time_utc` and the position.
        truth: Later element sets or state vectors, a precise orbit, or a table of positions.
        baseline: Other forecasts, to compare with. Only the cases that both have are then judged.
        frame: Of the tables that name none, such as `itrf`. By default, the truth shows it.
        aliases: The forecast's id for each of the truth's that differs, as `{"L47": "39452"}`.
        out: A `.csv` or `.parquet` file for each case's errors, `.json` for the figures, or `.html`.
        report: An `.html` page to write, of the errors by lead day and by object.

    Returns:
        The figures, such as `mean_error_km`, over all `cases`, `by_day` and `by_object`.

    >>> week = intrack.predict("history.tle", start="2025-02-01", days=7, objects=7)
    >>> intrack.score(week, "history.tle")["judged_against"]
    'element sets'
    """
    from intrack.evaluation.scorecard import scorecard
    from intrack.reports.score_page import left_out_text, write_score_report

    suffixes = (*TABLE_SUFFIXES, ".json", *PAGE_SUFFIXES)
    out, report = check_outputs(out, suffixes, report, forecasts, truth, baseline)
    if frame is not None and not (frame := frame_named(frame.upper())):
        raise InputError("the frame must be one such as eme2000, itrf or teme")
    ours, later = read_states(forecasts, "forecast"), gather(read_states(truth, "truth"))[0]
    rows = ours.records.with_columns(is_baseline=False)
    if baseline is not None:
        rows = rows.vstack(read_states(baseline, "baseline").records.with_columns(is_baseline=True))
    if rows.filter(pl.col("state").arr.first().is_not_nan())["start"].is_nan().any():
        log.warning("a forecast has no start_utc or age_days, so leads count from its first row")
    if later.select(IS_PLAN.any()).item():
        log.warning("the truth runs on past its own creation, so it is partly a forecast itself")
    for pair in (aliases or {}).items():
        later = later.with_columns(
            pl.col("object_id").replace(*canonical_ids(pl.Series(map(str, pair))))
        )
    rows = rows.with_columns(record_ids(later, rows["object_id"]))
    card, cases = scorecard(rows, later, frame, Counter(damaged=len(ours.skipped)))
    if cases.is_empty():
        advice = "Check that the truth lies within the forecast's times, under its ids (--alias)."
        raise InputError(f"forecast and truth share no case. {left_out_text(card)} {advice}")
    if card["left_out"] or card["objects_not_judged"]:
        log.warning("%s", left_out_text(card))
    for path in filter(None, (out, report)):
        if path.suffix.lower() in PAGE_SUFFIXES:
            write_score_report(path, card)
        elif path.suffix.lower() == ".json":
            write_json(path, card)
        else:
            write_table(cases, path)
        log.info("Wrote %s", path)
    return card
