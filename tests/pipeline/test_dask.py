import os
import signal
import sys
import threading
import time
from dataclasses import replace
from functools import partial

import dask
import psutil
from distributed import LocalCluster
from support import experiment, invoke
from training import working_in

from intrack.compute import DaskCompute, LocalCompute
from intrack.pipeline.ingest import ingest
from intrack.pipeline.propagate import propagate

SMALL = [
    "data.fleet.objects=8",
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


def test_a_slurm_job_that_reaches_its_walltime_is_replaced(tmp_path, monkeypatch):
    """A job has two processes here, as then dask-jobqueue's own `adapt` would hang too."""
    jobs = tmp_path / "jobs"
    start_job = (
        "import subprocess as s, sys\n"
        "job = s.Popen(['bash', '-c', open(sys.argv[1]).read()], start_new_session=True,"
        " stdout=s.DEVNULL, stderr=s.DEVNULL)\n"
        f"print(job.pid, file=open({str(jobs)!r}, 'a'))\n"
        "print('Submitted batch job', job.pid)"
    )
    scripts = {
        "sbatch": f"#!{sys.executable}\n{start_job}",
        "scancel": '#!/usr/bin/env bash\nkill -KILL -- "-$1"',
    }
    for name, text in scripts.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    compute = experiment(
        "compute=slurm",
        "compute.cluster.cores=2",
        "compute.jobs=1",
        "+compute.cluster.scheduler_options={host:127.0.0.1,dashboard_address:'127.0.0.1:0'}",
        "+compute.cluster.worker_extra_args=['--host=127.0.0.1','--no-dashboard']",
    ).compute

    def square(n):
        if n == 3 and jobs.read_text().split() == [str(os.getpgid(0))]:
            time.sleep(1)
            os.killpg(0, signal.SIGKILL)  # The first job's time is up.
        return n * n

    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1s"}):
        assert list(compute.run([partial(square, n) for n in range(5)])) == [0, 1, 4, 9, 16]
    assert len(jobs.read_text().split()) == 2


def test_a_run_starts_one_cluster_for_all_its_stages(history, tmp_path, monkeypatch):
    import distributed

    started, real = [], distributed.LocalCluster

    def cluster(**settings):
        started.append(real(processes=False, **settings))
        return started[-1]

    monkeypatch.setattr(distributed, "LocalCluster", cluster)
    with working_in(tmp_path):
        invoke(
            *("train", "compute=dask", "compute.jobs=1", "data=tle", f"data.path={history}"),
            *("data.sampling.spacing_hours=192", "report=false", "register=false"),
        )
    assert len(started) == 1 and list((tmp_path / "outputs").glob("*/results/metrics.json"))
