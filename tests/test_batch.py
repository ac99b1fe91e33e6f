"""Batches, on local processes and on a real Dask cluster on loopback."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import cases
import distributed
import family
import pytest

import probeplan
from probeplan.planning import batch
from probeplan.sources.options import SourceOptions


def test_one_bad_file_does_not_lose_the_others(run, write, examples):
    files = [str(examples / "case33bw.csv"), write("id,link,area\na,a,1\n"), "absent.csv", write(cases.EXAMPLE)]
    done = run("batch", *files, "--budget", 2, "--json")
    results = done.json["results"]
    assert done.status == 2 and [entry["file"] for entry in results] == files
    assert "loops" in results[1]["error"] and "absent.csv" in done.err
    for at in (0, 3):
        assert results[at] == {"file": files[at], **run("plan", files[at], "--budget", 2, "--json").json}
    assert run("batch", files[0], "--budget", 2).status == 0


def test_a_process_that_dies_costs_only_its_own_file():
    entries = dict(batch._locally({0: partial(dict, value=1), 1: partial(os._exit, 1), 2: partial(dict, value=3)}))
    assert (entries[0], entries[1]["status"], entries[2]) == ({"value": 1}, "error", {"value": 3})


@pytest.fixture
def cluster(tmp_path):
    """Two workers in an empty folder, where the files' relative paths mean nothing."""
    (tmp_path / "elsewhere").mkdir()
    options = {
        "n_workers": 0,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(**options) as scheduler,
        distributed.Client(scheduler, set_as_default=False) as client,
    ):
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [
            subprocess.Popen([*command, "--name", name], cwd=tmp_path / "elsewhere", stderr=subprocess.DEVNULL)
            for name in "ab"
        ]
        try:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_dask_gives_the_local_results_when_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    client, workers = cluster
    monkeypatch.chdir(tmp_path)
    files = [f"{seed}.json" for seed in range(8)]
    for seed, file in enumerate(files):
        probeplan.convert(family.gaussian("random", 3000, True, seed), file)
    job = partial(batch.run_batch, files, SourceOptions(), {}, report=lambda done: None)
    with ThreadPoolExecutor(1) as pool:
        remote = pool.submit(job, client.scheduler.address)
        while not (len(busy := client.processing()) == 2 and all(busy.values())):
            assert not remote.done(), "the batch ended before a worker could be killed"
            time.sleep(0.005)
        workers[0].kill()
        assert remote.result(timeout=300) == job(None)
    assert len(client.nthreads()) == 1 and all(entry["gap"] <= 1e-3 for entry in remote.result())
