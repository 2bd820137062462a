"""Write release/headline.json: the few figures of the release that DVC's tables show."""

import json
from pathlib import Path

from intrack.files.atomic import write_json
from release.metrics import metrics_file, read_rows

HEADLINE = Path("release/headline.json")
# Each figure's results, and its name there. A ratio is our error over SGP4's.
_FIGURES = {
    "precise_ratio": ("precise-history", "satellites/position_ratio_mean"),
    "sets_typical_ratio": ("sets-history", "typical_ratio"),
    "sets_coverage_90": ("sets-history", "coverage_90"),
}


def headline() -> dict[str, float]:
    figures = {
        name: json.loads(metrics_file(results).read_bytes())[key]
        for name, (results, key) in _FIGURES.items()
    }
    figures["reentry_error"] = read_rows("reentry", "all")["all"]["median_error"]
    return {name: float(f"{value:.4g}") for name, value in figures.items()}


if __name__ == "__main__":
    write_json(HEADLINE, headline())
