"""Models, features or kinds of care, side by side on future epochs of real element sets.

    python benchmarks/compare.py DATA models|ingredients|care

Each run trains on `tle-2025` and `tle-2026` up to March 2026, and is judged against later element sets
from March to May. Windows with a manoeuvre are left out.
"""

import argparse
from pathlib import Path

import polars as pl
from markdown_table import show
from sweeps import metrics_of

MODELS = "best regimes own_networks trees reverse no_correction consider linear sparse_gp beta_nll ensemble"
GROUPS = "drag_scale decay_history past_errors density_outlook density_trend indices season"
CARE = ["", "scale", "clip", "stop", "calibrate", "scale,clip,stop,calibrate"]
SMALL_BATCHES = "model.batch_size=4000"  # The paper's 50,000 take twelve times as long.
SWEEPS = {
    "models": {
        f"`{name}`": [f"model={name}", *["model.steps=3000"] * (name == "regimes")]
        for name in MODELS.split()
    },
    "ingredients": {
        **{
            f"{'and ' * (count > 1)}`{GROUPS.split()[count - 1]}`": [
                f"features.groups=[{','.join(GROUPS.split()[:count])}]"
            ]
            for count in (1, 2, 3, 4, 5, 6, 7)
        },
        "All, and the fleet's latest decay": ["features=fleet"],
        "All, trained on 21 days": ["split.train_days=21"],
        "`features=single`": ["features=single"],
    },
    "care": {
        f"`{model}`, {'all' if ',' in care else f'`{care}`' if care else 'none'}": [
            f"model={model}",
            f"model.care=[{care}]",
            *[SMALL_BATCHES] * (model == "tcnn"),
        ]
        for model in ("tcnn", "hgp")
        for care in CARE
        if (model, care) != ("hgp", "stop")
    },
}


def row(label, figures):
    bounds = "{mean_ratio:.2f} ({mean_ratio_low:.2f} to {mean_ratio_high:.2f})".format(**figures)
    return {
        "run": label,
        "mean_ratio": bounds,
        "median_ratio": figures["median_ratio"],
        "in_90": figures["coverage_90"],
        "in_99": figures["coverage_99"],
        "gate_99": figures["consistency_state"],
        "realism": figures["realism_aol"],
        "crps_km": figures["crps_km"],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sweep", choices=SWEEPS)
    arguments = parser.parse_args()
    shared = [
        *("data=tle", f"data.path=[{arguments.data}/tle-2025,{arguments.data}/tle-2026]"),
        *(
            "data.until=2026-06-01",
            "data.sampling.spacing_hours=96",
            "data.sampling.staggered=true",
        ),
        *("split=walk_forward", "split.first_test=2026-03-01", "split.test_days=92"),
        *("max_train_rows=250000", "max_test_rows=80000"),
    ]
    found = {
        label: metrics_of(arguments.sweep, *shared, *overrides)
        for label, overrides in SWEEPS[arguments.sweep].items()
    }
    show(pl.DataFrame(row(*each) for each in found.items()), realism=("Realism", ".0%"))
    plain = next(iter(found.values()))
    print(
        {name: round(value, 3) for name, value in plain.items() if name.startswith("uncorrected_")}
    )
