"""A search in MLflow: one run, under which its trials are nested."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import mlflow

from intrack.runs.lineage import code_tags
from intrack.runs.store import connect, experiment_id, logging_of, unused_name

TRIAL = "trial"  # The parameter that holds a trial's own overrides.


@dataclass
class SearchRun:
    client: mlflow.MlflowClient
    run_id: str
    # Each trial's run id and metrics, by its `TRIAL`.
    finished: dict[str, tuple[str, dict[str, float]]] = field(default_factory=dict)

    def refresh(self) -> None:
        """Read the finished trials. One that was cut off while it was logged is deleted."""
        nested = f"tags.mlflow.parentRunId = '{self.run_id}'"
        with logging_of("search"):
            for run in mlflow.search_runs([experiment_id()], nested, output_format="list"):
                if run.info.status == "FINISHED":
                    self.finished[run.data.params[TRIAL]] = run.info.run_id, run.data.metrics
                else:
                    self.client.delete_run(run.info.run_id)

    def conclude(self, best: str) -> None:
        """Give the search's own run the settings and the validation metrics of its best trial."""
        run_id, metrics = self.finished[best]
        with logging_of("search"):
            mlflow.set_tags({"best_trial": run_id, "mlflow.note.content": f"The best is {best}"})
            mlflow.log_metrics({k: v for k, v in metrics.items() if k.startswith("validation/")})


@contextmanager
def search_run(name: str, key: str, settings: Mapping[str, object]) -> Iterator[SearchRun]:
    """The run of the search with that `key`, new or resumed. Runs logged meanwhile nest under it."""
    with logging_of("search"):
        client = connect()
        found = client.search_runs([experiment_id()], f"tags.search_hash = '{key}'")
        known = {"run_id": found[0].info.run_id} if found else {"run_name": unused_name(name)}
        # Tags, since a resumed search may have more trials, and a parameter cannot change.
        tags = {f"search.{field}": str(value) for field, value in settings.items()}
        tags |= code_tags() | {"search_hash": key}
        active = mlflow.start_run(**known, nested=True, tags=tags)
    with active:
        parent = SearchRun(client, active.info.run_id)
        parent.refresh()
        yield parent
