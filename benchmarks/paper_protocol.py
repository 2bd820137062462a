"""The paper's experiment on real element sets, in several windows.

    python benchmarks/paper_protocol.py DATA

Its selection from a catalogue, with no object that manoeuvres; 50 starts of each, 7 days forward and
2 back; a fifth of the objects held out; its correction. DATA holds `tle-2026` and `satcat`.
"""

import sys
from datetime import date, timedelta

import polars as pl
from markdown_table import show
from sweeps import metrics_of

WINDOWS, DAYS = [date(2026, 1, 8), date(2026, 3, 1), date(2026, 5, 1)], 50
# The paper gives its batch of 50,000, but no number of steps. These are dozens of epochs.
NETWORK = {"paper": "model.steps=200", "paper_tuned": "model.batch_size=4000"}
FIGURES = {
    "sigma_along_km": "sd along, km",
    "sigma_radial_velocity_m_s": "sd radial velocity, m/s",
    "sigma_position_km": "sd position, km",
    "sigma_velocity_m_s": "sd velocity, m/s",
    "consistency_aol": "In 99%",
    "consistency_state": "99% gate",
}
# In that order, from its tables 4 and 5.
PAPER = {
    "satellite": {
        "none": (12, 13, 11, 12, None, 0.077),
        "tcnn": (6.2, 6.8, 5.5, 6.1, 0.95, 0.81),
        "hgp": (6.8, 7.5, 6.1, 6.7, 0.97, 0.81),
    },
    "time": {
        "none": (12, 13, 11, 12, None, None),
        "tcnn": (11, 12, 11, 12, 0.64, None),
        "hgp": (9.9, 11, 9.3, 10, 0.96, None),
    },
}


def runs(data, split, model, experiment):
    return [
        metrics_of(
            "paper protocol",
            *(f"experiment={experiment}", f"model={model}", f"split={split}"),
            *("data=tle", f"data.path={data}/tle-2026"),
            f"data.catalogue={data}/satcat/spacetrack-leo-2025-03.csv.xz",
            *(f"data.since={first}", f"data.until={first + timedelta(DAYS)}"),
            *[NETWORK[experiment]] * (model == "tcnn"),
        )
        for first in WINDOWS
    ]


def row(label, values, ratios=()):
    def text(name, numbers):
        form = ".0%" if name.startswith("consistency") else ".3g"
        return " / ".join(format(number, form) for number in numbers if number is not None)

    cells = {FIGURES[name]: text(name, each) for name, each in zip(FIGURES, values, strict=True)}
    return {"model": label, **cells, "mean_ratio": " / ".join(f"{each:.2f}" for each in ratios)}


def table(data, split):
    for model in ("tcnn", "hgp"):
        found = {name: runs(data, split, model, name) for name in ("paper", "paper_tuned")}
        if model == "tcnn":
            yield row("Uncorrected, in the paper", [[each] for each in PAPER[split]["none"]])
            yield row(
                "Uncorrected",
                [[run[f"uncorrected_{n}"] for run in found["paper"]] for n in FIGURES],
            )
        yield row(f"`{model}`, in the paper", [[each] for each in PAPER[split][model]])
        for name, windows in found.items():
            values = [[run[figure] for run in windows] for figure in FIGURES]
            yield row(f"`{model}`, `{name}`", values, [run["mean_ratio"] for run in windows])


if __name__ == "__main__":
    for split in PAPER:
        show(pl.DataFrame(table(sys.argv[1], split)))
