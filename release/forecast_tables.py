"""The manual's tables of forecasts, from what the stage `evaluate` wrote under release/results."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import polars as pl

from intrack.exceptions import InputError
from intrack.shipped import shipped_lifetime, shipped_model
from release.markdown import Column, render, render_rows
from release.metrics import RESULTS, Rows

GIVEN = {"history": "History", "single": "One set"}
COLUMNS: dict[str, Column] = {
    "rows": ("Cases", ",.0f"),
    "uncorrected_mean_along_km": "SGP4's mean error, km",
    "mean_ratio": ("Mean ratio", ".2f"),
    "median_ratio": ("Median ratio", ".2f"),
    "typical_ratio": ("Typical ratio", ".2f"),
    "day_1_ratio": ("Ratio, day 1", ".2f"),
    "position_ratio": ("Ratio, week", ".2f"),
    "radial_ratio": ("Radial", ".2f"),
    "cross_ratio": ("Cross-track", ".2f"),
    "coverage_50": ("In 50%", ".0%"),
    "coverage_90": ("In 90%", ".0%"),
    "coverage_99": ("In 99%", ".1%"),
    "position_gate_50": ("50% gate, position", ".0%"),
    "position_gate_99": ("99% gate, position", ".1%"),
    "gate_99": ("99% gate, state", ".1%"),
    "typical_state_gate_50": ("Typical 50% gate", ".0%"),
    "realism_aol": ("Realism", ".0%"),
    "crps_km": "CRPS, km",
}
INTERVALS = ("coverage_50", "coverage_90", "coverage_99")
GATES = ("position_gate_99", "gate_99")
RATIOS = ("mean_ratio", "typical_ratio")
ALONG_TRACK = ("rows", "uncorrected_mean_along_km", *RATIOS, *INTERVALS)


def _file(run: str, name: str) -> Path:
    if not (path := RESULTS / run / name).is_file():
        raise InputError(f"{path} is missing: run dvc repro release/dvc.yaml")
    return path


def overall(run: str) -> dict[str, float]:
    return json.loads(_file(run, "metrics.json").read_text(encoding="utf-8"))


def breakdown(run: str, by: str) -> Rows:
    table = pl.read_csv(_file(run, "breakdowns.csv"), infer_schema_length=None).filter(by=by)
    return {row["value"]: row for row in table.iter_rows(named=True)}


def table(label: str, rows: Rows, *names: str, **others: Column) -> str:
    return render_rows(label, rows, **others, **{name: COLUMNS[name] for name in names})


def span(values: Iterable[float], form: str) -> str:
    known = [value for value in values if value is not None]
    return f"{min(known):{form}} to {max(known):{form}}"


def by_day(run: str) -> dict[int, dict[str, float]]:
    rows = pl.read_csv(_file(run, "by_lead_day.csv"), infer_schema_length=None)
    return {row["day"]: row for row in rows.iter_rows(named=True)}


def headline() -> str:
    """Median errors along the track, ours beside SGP4's."""
    runs = {
        "Real positions of ten satellites": "precise-history",
        "Starlink's own positions": "operator-history",
        "Later element sets, every kind of object": "sets-history",
    }
    days, names = (1, 3, 7), ("median_along_km", "uncorrected_median_along_km")
    rows = (
        [label, *(by_day(run)[day][name] for day in days for name in names)]
        for label, run in runs.items()
    )
    headings = [each for day in days for each in (f"Day {day}, km", "SGP4")]
    return render(["Judged against", *headings], rows)


def headline_paper() -> str:
    """The spread along the track, as a share of the uncorrected one, for the paper's two models."""
    tests = {"satellite": "Other satellites, the same weeks", "time": "Later weeks"}

    def cells(split: str, model: str) -> tuple[float, float]:
        ours, theirs = overall(f"paper/{model}-{split}-measured_air"), PAPERS_OWN[split]
        stated = theirs[f"`{model}`"][0] / theirs["Uncorrected"][0]
        return stated, ours["sigma_along_km"] / ours["uncorrected_sigma_along_km"]

    rows = ([label, *cells(split, "tcnn"), *cells(split, "hgp")] for split, label in tests.items())
    headings = ("Network, in the paper", "Ours", "Gaussian process, in the paper", "Ours")
    return render(["Tested on", *((heading, ".2f") for heading in headings)], rows)


def lead_days() -> str:
    """The last two days come from the test that goes beyond a week."""
    history, single = by_day("sets-nine-days") | by_day("sets-history"), by_day("sets-single")
    names = ("median_along_km", "uncorrected_median_along_km")
    rows = {
        str(day): row | {f"single_{name}": value for name, value in single.get(day, {}).items()}
        for day, row in sorted(history.items())
    }
    columns = dict(zip(names, ("Median error, km", "SGP4's"), strict=True))
    columns |= {name: COLUMNS[name] for name in (*RATIOS, "coverage_90", "gate_99")}
    columns |= {f"single_{name}": (f"{COLUMNS[name][0]}, one set", ".2f") for name in RATIOS}
    return render_rows("Day", rows, **columns)


def locked_month() -> str:
    rows = {}
    for key, given in GIVEN.items():
        run = f"locked-{key}"
        rows[f"{given}: all objects"] = overall(run)
        rows |= {f"{given}: {name}": row for name, row in breakdown(run, "group").items()}
    return table("Given, and group", rows, *ALONG_TRACK, "gate_99", "typical_state_gate_50")


def precise(key: str) -> str:
    figures, rows = overall(f"precise-{key}"), breakdown(f"precise-{key}", "satellite")
    names = ("uncorrected_mean_position_km", "position_ratio", "radial_ratio", "cross_ratio")
    shares = (*INTERVALS, "position_gate_50", *GATES)
    for label, kind in (("Arithmetic mean", "mean"), ("Geometric mean", "geometric_mean")):
        rows[label] = {name: figures.get(f"satellites/{name}_{kind}") for name in (*names, *shares)}
        rows[label]["day_1_ratio"] = figures[f"satellites/day_1/position_ratio_{kind}"]
    plain = {"uncorrected_mean_position_km": "SGP4's mean error, km"}
    return table("Satellite", rows, "day_1_ratio", *names[1:], *shares, **plain)


def catalogued() -> str:
    """The satellites whose forecast from one set a catalogue changes."""
    bare, listed = (breakdown(f"precise-{run}", "satellite") for run in ("single", "catalogued"))
    rows = {
        f"{name}{label}": each[name]
        for name in bare
        if bare[name]["crps_km"] != listed[name]["crps_km"]
        for label, each in (("", bare), (", with the catalogue", listed))
    }
    return table("Satellite", rows, "position_ratio", "crps_km", *INTERVALS, *GATES)


def operator() -> str:
    rows = {}
    for key, given in GIVEN.items():
        days = breakdown(f"operator-{key}", "day")
        rows |= {f"{given}, day {day}": days[day] for day in ("1", "3", "7")}
        rows[f"{given}, week"] = overall(f"operator-{key}")
    return table("Given", rows, *ALONG_TRACK)


def sets(key: str, by: str) -> str:
    rows = breakdown(f"sets-{key}", by)
    if by == "group":
        rows = {"All objects": overall(f"sets-{key}")} | {k.title(): v for k, v in rows.items()}
    return table(by.title(), rows, *ALONG_TRACK, "gate_99", "typical_state_gate_50")


def months() -> str:
    each = pl.read_csv(_file("sets-history", "by_month.csv"), infer_schema_length=None)
    forms = {"mean_ratio": ".2f", "typical_ratio": ".2f", "coverage_90": ".0%", "gate_99": ".0%"}
    rows = (
        [group.title(), len(own), *(span(own[name], form) for name, form in forms.items())]
        for (group,), own in sorted(each.partition_by("group", as_dict=True).items())
    )
    return render(["Group", "Months", *(COLUMNS[name][0] for name in forms)], rows)


def remarks() -> str:
    each = pl.read_csv(_file("sets-history", "by_remark.csv")).iter_rows(named=True)
    errors = {"median_along_km": "Median error, km", "mean_along_km": "Mean error, km"}
    rows = {row["remark"]: row for row in each}
    return table("Remark", rows, "coverage_99", share=("Share of cases", ".2%"), **errors)


def state_vectors() -> str:
    rows = {}
    for run, given in (("two-days", "two days"), ("history", "all earlier positions")):
        each = breakdown(f"ephemerides-{run}", "satellite") | {"All": overall(f"ephemerides-{run}")}
        rows |= {f"{name}, from {given}": row for name, row in each.items()}
    rows["Simulated VCMs"] = overall("simulated-vcms")
    plain = {"uncorrected_mean_position_km": "The propagator's mean error, km"}
    return table("Series", rows, "position_ratio", *INTERVALS, "position_gate_50", *GATES, **plain)


def measured_air() -> str:
    run = "positions-in-measured-air"
    rows = {f"Day {day}": by_day(run)[day] for day in (1, 3, 7)}
    errors = {
        "uncorrected_mean_along_km": "The propagator's mean error, km",
        "mean_along_km": "Corrected, km",
    }
    rows["All"] = overall(run)
    return table("Lead", rows, "mean_ratio", *INTERVALS, "gate_99", **errors)


def fitted_numbers() -> str:
    error, budget = shipped_model("tle").calibration.set_error, shipped_model("vcm").model
    drift, alone, steady, scatter = budget.weights["shares"]
    rows = {
        "An element set's floor, m": error.floor_m,
        "The same before 2013, m": error.trailing_floor_m,
        "Its error at the epoch, over the scatter from set to set": error.per_scatter,
        "That error's growth in a day, over the same scatter": error.daily_per_scatter,
        "A VCM's error of density, with no history, as a share of its drag": alone,
        "The same with a history": steady,
        "And beside that, as a share of the scatter of `Cd A/m`": scatter,
        "The share of the way by which `Cd A/m` returns to its mean": drift,
        "The degrees of freedom of that error": budget.weights["dof"][0],
    }
    return render(["Number", "Fitted value"], rows.items())


def training() -> str:
    models = {"history": shipped_model("tle")} | {
        kind: shipped_model(kind) for kind in ("precise", "vcm")
    }
    models["reentry"] = shipped_lifetime()
    rows = (
        [
            f"`{name}`",
            model.provenance.rows,
            model.provenance.objects,
            f"{model.provenance.first_epoch[:10]} to {model.provenance.last_epoch[:10]}",
        ]
        for name, model in models.items()
    )
    return render(["Model", "Forecasts learned from", "Objects", "Dates"], rows)


def comparison(labels: dict[str, str]) -> str:
    rows = {label: overall(f"compare/{run}") for run, label in labels.items()}
    for figures in rows.values():
        bounds = span((figures["mean_ratio_low"], figures["mean_ratio_high"]), ".2f")
        figures["bounded"] = f"{figures['mean_ratio']:.2f} ({bounds})"
    names = ("median_ratio", *INTERVALS[1:], "gate_99", "realism_aol", "crps_km")
    first = next(iter(rows.values()))
    plain = {name: first.get(f"uncorrected_{name}") for name in names}
    return table("Model", {"SGP4": plain} | rows, *names, bounded="Mean ratio")


MODELS = (
    "drag_regression regimes own_networks trees reverse no_correction consider linear sparse_gp"
)
MODELS += " beta_nll ensemble"
REGULARISED = {
    f"{model}-{kind}": f"`{model}`, " + (kind if kind in ("none", "all") else f"`{kind}`")
    for model in ("tcnn", "hgp")
    for kind in ("none", "scale", "clip", "stop", "calibrate", "all")
    if (model, kind) != ("hgp", "stop")
}
WINDOWS = ("january", "march", "may")
PAPERS_COLUMNS = {
    "sigma_along_km": ("Sd along, km", ".3g"),
    "sigma_radial_velocity_m_s": ("Sd radial velocity, m/s", ".3g"),
    "sigma_position_km": ("Sd position, km", ".3g"),
    "sigma_velocity_m_s": ("Sd velocity, m/s", ".3g"),
    "consistency_aol": ("In 99%", ".0%"),
    "consistency_state": ("99% gate, state", ".0%"),
    "mean_ratio": ("Mean ratio", ".2f"),
}
_IN_MEASURED_AIR = {
    "gate_50": ("50% gate, state", ".0%"),
    "sigma_ratio": ("Sd along, over the uncorrected", ".2f"),
}
# In that order, from the paper's tables 4 and 5.
PAPERS_OWN = {
    "satellite": {
        "Uncorrected": (12, 13, 11, 12, None, 0.077, None),
        "`tcnn`": (6.2, 6.8, 5.5, 6.1, 0.95, 0.81, None),
        "`hgp`": (6.8, 7.5, 6.1, 6.7, 0.97, 0.81, None),
    },
    "time": {
        "Uncorrected": (12, 13, 11, 12, None, None, None),
        "`tcnn`": (11, 12, 11, 12, 0.64, None, None),
        "`hgp`": (9.9, 11, 9.3, 10, 0.96, None, None),
    },
}


def paper(split: str, windows: tuple[str, ...] = WINDOWS, **others: tuple[str, str]) -> str:
    """The paper's table, with our runs of each of the `windows`, and any `others` of their metrics."""
    columns = PAPERS_COLUMNS | others

    def row(label: str, runs: list[dict[str, float]]) -> list[str]:
        return [label] + [
            " / ".join(format(run[name], form) for run in runs if run.get(name) is not None)
            for name, (_, form) in columns.items()
        ]

    def ours(recipe: str, prefix: str = "") -> list[dict[str, float]]:
        runs = [overall(f"paper/{recipe}-{split}-{window}") for window in windows]
        for run in runs:
            run["sigma_ratio"] = run["sigma_along_km"] / run["uncorrected_sigma_along_km"]
        return [{name: run.get(prefix + name) for name in columns} for run in runs]

    rows = []
    for label, stated in PAPERS_OWN[split].items():
        theirs = dict(zip(PAPERS_COLUMNS, stated, strict=True))
        if label != "Uncorrected":
            theirs["sigma_ratio"] = stated[0] / PAPERS_OWN[split]["Uncorrected"][0]
        rows.append(row(f"{label}, in the paper", [theirs]))
        if (model := label.strip("`")) == label:
            rows.append(row(label, ours("tcnn", "uncorrected_")))
        else:
            rows += [row(label, ours(model)), row(f"{label}, tuned", ours(f"{model}_tuned"))]
    return render(["Model", *(heading for heading, _ in columns.values())], rows)


TABLES: dict[str, Callable[[], str]] = {
    "headline": headline,
    "headline.paper": headline_paper,
    "lead_days": lead_days,
    "locked_month": locked_month,
    **{f"positions.{key}": partial(precise, key) for key in GIVEN},
    "positions.catalogued": catalogued,
    "operator": operator,
    **{f"groups.{key}": partial(sets, key, "group") for key in GIVEN},
    "regimes": partial(sets, "history", "regime"),
    "months": months,
    "remarks": remarks,
    "state_vectors": state_vectors,
    "positions.measured_air": measured_air,
    "fitted_numbers": fitted_numbers,
    "training": training,
    "compare.models": partial(comparison, {name: f"`{name}`" for name in MODELS.split()}),
    "compare.regularisation": partial(comparison, REGULARISED),
    **{f"paper.{split}": partial(paper, split) for split in PAPERS_OWN},
    **{
        f"measured_air.{split}": partial(paper, split, ("measured_air",), **_IN_MEASURED_AIR)
        for split in PAPERS_OWN
    },
}
