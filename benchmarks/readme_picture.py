"""SGP4's error and ours over a week, against one precise orbit.

    python benchmarks/readme_picture.py FOLDER START docs/images/truth.png

FOLDER is one satellite's, as `truth.py` reads them. The forecast sees only the sets before START.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from truth import read_truth

import intrack
from intrack.formats.forecast_table import COVARIANCE_COLUMNS, STATE_COLUMNS
from intrack.orbits.arrays import apply, diagonal, norm, transform, unpack
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.reports import canvas

if __name__ == "__main__":
    folder, start, out = Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3])
    sets = intrack.read_records(folder / "history.tle.xz")
    sets = sets.filter(pl.col("epoch") < parse_utc(pl.Series([start]))[0])
    times, truth = read_truth(folder)
    days = (times - sets["epoch"][-1]) / DAY
    week = (days > 0) & (days < 7)
    at = pl.DataFrame({"object_id": sets["object_id"][0], "time_utc": iso(times[week])})
    ours, plain = intrack.predict(sets, at=at), intrack.propagate(sets, at=at)
    to_rsw = rsw_from_eme2000(ours.select(STATE_COLUMNS).to_numpy())
    covariances = 1e6 * unpack(ours.select(COVARIANCE_COLUMNS).to_numpy())[:, :3, :3]
    bands = 2.576 * np.sqrt(diagonal(transform(to_rsw, covariances)))
    bands[:, 1] = 1e3 * ours["along_track_90_km"].to_numpy()  # At 99% it allows for a burn.

    figure, panels = canvas.panels(3, size=(9, 6), sharex=True)
    for table, name, colour in (
        (plain, "SGP4", canvas.UNCORRECTED),
        (ours, "intrack", canvas.CORRECTED),
    ):
        errors = apply(to_rsw, truth[week] - 1e3 * table.select(STATE_COLUMNS[:3]).to_numpy())
        label = f"{name}: mean error {norm(errors).mean():.0f} m"
        for panel, values in zip(panels, errors.T, strict=True):
            panel.plot(days[week], values, color=colour, lw=0.7, label=label)
    for panel, band, axis in zip(
        panels, bands.T, ("Radial", "Along-track", "Cross-track"), strict=True
    ):
        label = "its 99% band, or 90% along the track"
        panel.fill_between(days[week], -band, band, color="#b5d4de", label=label)
        panel.set_ylabel(f"{axis} (m)")
    panels[-1].set_xlabel("Days after the last element set")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    name = folder.name.rsplit("-", 2)[0].title()
    out.write_bytes(canvas.png(figure, f"{name} from {start}: precise orbit minus forecast", ""))
