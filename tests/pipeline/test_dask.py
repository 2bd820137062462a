import threading
import time
from dataclasses import replace

import psutil
from distributed import LocalCluster
from support import experiment

from intrack.compute import DaskCompute, LocalCompute
from intrack.pipeline.ingest import ingest
from intrack.pipeline.propagate import propagate

SMALL = [
    "data.fleet.objects=12",
    "data.fleet.days=8",
    "data.sampling.spacing_hours=48",
    "+propagator.batch_size=1",
]


def test_a_killed_worker_loses_nothing(tmp_path):
    local = replace(experiment(*SMALL, f"cache={tmp_path}"), compute=LocalCompute(1))
    records, folder = ingest(local), tmp_path / "on-dask"
    finished_at_kill = []

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        victim = psutil.Process(next(iter(cluster.workers.values())).pid)

        def kill_midway():
            deadline = time.monotonic() + 120
            while (
                len(done := list(folder.glob("receipts/*.json"))) < 2
                and time.monotonic() < deadline
            ):
                time.sleep(0.01)
            victim.kill()
            finished_at_kill.append(len(done))

        killer = threading.Thread(target=kill_midway)
        killer.start()
        on_dask = propagate(
            replace(local, compute=DaskCompute(cluster.scheduler_address)), records, folder
        )
        killer.join()

    assert 0 < finished_at_kill[0] < len(on_dask.paths("errors"))
    assert on_dask.content_hash == propagate(local, records).content_hash


def test_dask_jobqueue_starts_its_own_workers():
    overrides = [
        "compute=slurm",
        "compute.cluster._target_=dask_jobqueue.local.LocalCluster",
        "compute.cluster.cores=1",
        "compute.jobs=1",
        "~compute.cluster.walltime",
    ]
    loopback = "+compute.cluster.scheduler_options={host:127.0.0.1,dashboard_address:'127.0.0.1:0'}"
    compute = experiment(
        *overrides,
        loopback,
        "+compute.cluster.worker_extra_args=['--host=127.0.0.1','--no-dashboard']",
    ).compute
    assert list(compute.run([lambda n=n: n * n for n in range(5)])) == [0, 1, 4, 9, 16]
