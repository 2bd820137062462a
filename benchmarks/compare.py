"""Run a sweep that docs/results.md quotes, and print its table from MLflow.

    python benchmarks/compare.py SWEEP [FOLDER_OF_DATA]

Every sweep tests on future epochs. Its runs stay in the MLflow experiment of its own name.
"""

import os
import subprocess
import sys
import time

MODELS = (
    "model=best,own_networks,trees,no_correction,consider,reverse,"
    "linear,sparse_gp,hgp,beta_nll,ensemble,tcnn"
)
HISTORY = [
    "drag_scale",
    "decay_history",
    "past_errors",
    "density_outlook",
    "density_trend",
    "indices",
    "season",
]
COLUMNS = ["mean_ratio", "median_ratio", "coverage_90", "consistency_state", "crps_km"]


def sweeps(data):
    real = [
        "data=tle",
        f"data.path=[{data}/tle-2025,{data}/tle-2026]",
        "data.until=2026-06-01",
        "steady_history=false",
        "split=walk_forward",
        "split.first_test=2026-03-01",
        "split.test_days=92",
        "max_train_rows=250000",
        "max_test_rows=80000",
    ]
    swarm = [
        "data=precise",
        "split=walk_forward",
        "split.test_days=31",
        "data.sampling.fitting.every_hours=6",
    ]
    growing = ",".join(f"[{','.join(HISTORY[:count])}]" for count in (1, 2, 3, 5, 6))
    return {
        "element-sets": [[*real, MODELS]],
        "ingredients": [
            [*real, f"features.groups={growing}"],
            [*real, "features=history,fleet,single"],
            [*real, "model.heavy_tails=false", "model.trust=1"],
            [*real, "split.train_days=21", "model.settling_weeks=4,0"],
        ],
        "simulated": [["split=walk_forward", "split.test_days=40", MODELS]],
        "swarm": [[*swarm, f"data.path={data}/precise/swarm-2024", MODELS]],
        "swarm-weather": [
            [
                *swarm,
                f"data.path={data}/precise/swarm-a-2019,{data}/precise/swarm-2024",
                "weather=known,observed",
            ]
        ],
    }


def print_table(name, since):
    from intrack.runs.store import connect

    client = connect()
    runs = client.search_runs(
        [client.get_experiment_by_name(name).experiment_id],
        f"start_time >= {round(1000 * since)}",
        order_by=["start_time"],
    )
    for run in runs:
        figures = run.data.metrics
        label = " ".join(
            word
            for word in run.info.run_name.split()
            if not word.startswith(("max_", "split.first", "split.test", "data.until"))
        )
        label += f" {run.data.params['data.path'][-12:]}" if name == "swarm-weather" else ""
        cells = [f"{column} {figures[column]:.3f}" for column in COLUMNS]
        if "mean_ratio_low" in figures:
            cells[0] += f" ({figures['mean_ratio_low']:.2f} to {figures['mean_ratio_high']:.2f})"
        before = f"uncorrected {figures['uncorrected_mean_along_km']:.2f} km"
        before += f", gate {figures['uncorrected_consistency_state']:.3f}"
        print(" | ".join([label, *cells, before]))


if __name__ == "__main__":
    name, data = [*sys.argv[1:], "../shared/data"][:2]
    os.environ["MLFLOW_EXPERIMENT_NAME"], began = name, time.time()
    for overrides in sweeps(data)[name]:
        subprocess.run(
            [sys.executable, "train.py", "-m", "report=false", *overrides],
            check=True,
            stdout=subprocess.DEVNULL,
        )
    print_table(name, began)
