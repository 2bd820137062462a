"""Skill against the length of history, from the metrics of `ship` and `against_sets`."""

from pathlib import Path

from intrack.files.atomic import atomic
from intrack.reports import canvas
from release.forecast_tables import breakdown

RUNS = {
    "single": "one set",
    "1-day": "1",
    "3-days": "3",
    "7-days": "7",
    "21-days": "21",
    "history": "60",
}
PANELS = {
    "typical_ratio": ("Geometric mean error over SGP4's", 1.0),
    "coverage_90": ("Share inside the 90% interval", 0.9),
}

if __name__ == "__main__":
    runs = [breakdown(f"sets-{run}", "group") for run in RUNS]
    figure, panels = canvas.panels(1, 2, (10, 4.4))
    for axes, (name, (label, reference)) in zip(panels, PANELS.items(), strict=True):
        for group in runs[-1]:
            axes.plot(
                list(RUNS.values()), [run[group][name] for run in runs], "o-", label=group.title()
            )
        axes.axhline(reference, color=canvas.REFERENCE, lw=1)
        axes.set(xlabel="Days of history", ylabel=label)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    title = "Forecasts up to a week ahead, against later element sets"
    with atomic(Path("docs/images/history.png")) as scratch:
        scratch.write_bytes(canvas.png(figure, title, "Real objects and dates that no model saw"))
