"""The orbit determination, shown by itself."""

import logging
import math
from pathlib import Path
from typing import Any

from intrack.api.inputs import declared_burns, tracked_object
from intrack.exceptions import InputError
from intrack.files.atomic import write_text
from intrack.formats.forecast_table import TABLE_SUFFIXES, check_outputs, write_table
from intrack.formats.states.opm_writer import opm_text
from intrack.history.planned_burns import with_planned_burns
from intrack.inputs.gathering import Source, environment_for, gather
from intrack.inputs.lookup import Objects
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Forces
from intrack.remarks.codes import codes_of, warn_of
from intrack.remarks.table import Level

log = logging.getLogger(__name__)


def fit(
    records: Source,
    *,
    burns: str | Path | None = None,
    objects: Objects = None,
    space_weather: str | Path | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
) -> dict[str, Any]:
    """Fit an orbit to one object's positions, as `predict` does, and say how well it fits.

    Args:
        records: A table of positions or fixes, or any precise orbit.
        burns: A file of the burns that were made: a list of times, a table or an OPM.
        objects: Which object, where the files hold several.
        out: An `.opm` file for the last state, or a `.csv` or `.parquet` file for the residuals.
        report: An `.html` page to write, of the residuals, the drag and the burns.

    Returns:
        The figures that `intrack fit --json` prints, and `residuals`, a table of every fix.

    >>> orbit = intrack.fit("examples/fixes.csv.xz")
    >>> round(orbit["rms_m"], -1), len(orbit["burns"])
    (10.0, 1)
    """
    from intrack.reports.orbit_fit_page import fit_figures, write_fit_report

    out, report = check_outputs(out, (".opm", *TABLE_SUFFIXES), report, records, burns)
    known, contents = gather(records)
    known = with_planned_burns(known, math.inf, declared_burns(known, burns, objects))
    positions = known.filter(tracked_object(known, objects))
    environment = environment_for(contents, "known", space_weather)
    found = Fitting().determine(positions, Forces(), environment)
    if failure := found.record["failure"][0]:
        raise InputError(f"{positions['source'][-1]}: {failure}")
    figures = fit_figures(found, len(contents.skipped))
    if unfitted := figures["unfitted"]:
        figures["status"] += ": " if figures["status"] == "ok" else "; "
        figures["status"] += f"no orbit fits {unfitted:,} of the earlier fixes"
    figures["remarks"] = codes_of(figures["status"])
    warn_of([figures["status"]], Level.WARNING)
    if out and out.suffix.lower() == ".opm":
        comment = f"Fitted to {figures['fixes']} positions, to {figures['rms_m']:.3g} m rms"
        write_text(out, opm_text(found.record.row(0, named=True), comment))
    elif out:
        write_table(figures["residuals"], out)
    if report:
        write_fit_report(report, figures)
    for path in filter(None, (out, report)):
        log.info("Wrote %s", path)
    return figures
