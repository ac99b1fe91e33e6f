"""Batches, on local processes and on a real Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cases
import distributed
import family
import jobs
import psutil
import pytest

import probeplan
from probeplan import workers
from probeplan.planning import batches
from probeplan.sources.files import File
from probeplan.sources.options import SourceOptions
from probeplan.workers import cluster
from probeplan.workers.jobs import NOT_STARTED

WITH_JOBS = {"PYTHONPATH": str(Path(jobs.__file__).parent)}


def test_one_bad_file_does_not_lose_the_others(run, write, examples):
    files = [str(examples / "case33bw.csv"), write("id,link,area\na,a,1\n"), "absent.csv", write(cases.EXAMPLE)]
    done = run("batch", *files, "--budget", 2, "--json")
    results = done.json["results"]
    assert done.status == 2 and [entry["file"] for entry in results] == files
    assert "loops" in results[1]["error"] and "absent.csv" in done.err
    for at in (0, 3):
        assert results[at].pop("read") == run("inspect", files[at], "--json").json["read"]
        assert results[at] == {"file": files[at], **run("plan", files[at], "--budget", 2, "--json").json}
    assert run("batch", files[0], "--budget", 2).status == 0


def test_a_process_that_dies_costs_only_its_own_file():
    found = dict(workers.run_jobs({0: partial(jobs.give, 1), 1: jobs.die, 2: partial(jobs.give, 3)}, None))
    assert (found[0], found[2]) == (1, 3) and "died" in found[1].cause


def test_a_job_that_is_told_to_stop_gives_its_plan(tmp_path):
    probeplan.convert(family.gaussian("random", 300, True), tmp_path / "tree.json")
    entry = batches.plan_file(File.read(tmp_path / "tree.json"), SourceOptions(), {"gap": 0}, lambda: True)
    assert entry["stopped_by"] == "interrupt" and entry["measurements"]


def signalled(work, scheduler, folder, number, running):
    def send():
        jobs.holders(folder, running)
        os.kill(os.getpid(), number)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(send)
        return [outcome for _, outcome in sorted(workers.run_jobs(work, scheduler), key=lambda pair: pair[0])]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.posix
def test_a_signal_keeps_the_running_jobs_and_leaves_no_process(tmp_path, monkeypatch, number):
    monkeypatch.setenv("PROBEPLAN_THREADS", "2")
    found = signalled(dict.fromkeys(range(3), partial(jobs.hold, tmp_path)), None, tmp_path, number, 2)
    assert found == ["best so far", "best so far", NOT_STARTED]
    assert not any(map(psutil.pid_exists, jobs.holders(tmp_path, 2)))


@pytest.mark.posix
def test_workers_leave_when_their_parent_is_killed(tmp_path):
    code = "import functools, sys, jobs; from probeplan.workers import run_jobs; "
    code += "list(run_jobs({0: functools.partial(jobs.hold, sys.argv[1])}, None))"
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], env=os.environ | WITH_JOBS) as parent:
        worker = psutil.Process(*jobs.holders(tmp_path, 1))
        parent.kill()
    jobs.until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)


@pytest.fixture
def dask(tmp_path):
    """Starts a scheduler and workers in an empty folder, where the files' relative paths mean nothing."""
    (tmp_path / "elsewhere").mkdir()
    started = []

    def start(program, *flags):
        line = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{program}",
            *flags,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        line += ["--scheduler-file", "scheduler.json", "--dashboard-address", "127.0.0.1:0"]
        settings = {"cwd": tmp_path / "elsewhere", "env": os.environ | WITH_JOBS, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen(line, **settings))

    def with_workers(count):
        start("scheduler", "--port", "0")
        for _ in range(count):
            start("worker", "--nthreads", "1", "--no-nanny")
        with distributed.Client(scheduler_file=tmp_path / "elsewhere/scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(count, timeout=300)
            return client.scheduler.address, started

    yield with_workers
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.posix
def test_dask_outlives_a_worker_and_gives_the_local_results(dask, tmp_path, monkeypatch):
    address, _ = dask(2)
    with ThreadPoolExecutor(1) as pool:
        remote = pool.submit(lambda: list(workers.run_jobs({0: partial(jobs.hold, tmp_path)}, address)))
        os.kill(*jobs.holders(tmp_path, 1), signal.SIGKILL)
        (tmp_path / "go").touch()
        assert remote.result() == [(0, "finished")]

    monkeypatch.chdir(tmp_path)
    files = [f"{seed}.json" for seed in range(3)]
    for seed, file in enumerate(files):
        probeplan.convert(family.gaussian("random", 300, True, seed), file)
    remote = probeplan.batch(files, scheduler=address)
    assert remote == probeplan.batch(files) and all(entry["gap"] <= 1e-3 for entry in remote)

    (tmp_path / "again").mkdir()
    work = dict.fromkeys(range(2), partial(jobs.hold, tmp_path / "again"))
    assert set(signalled(work, address, tmp_path / "again", signal.SIGINT, 1)) == {"best so far", NOT_STARTED}


@pytest.mark.parametrize(("victim", "cause"), [(0, "stopped answering"), (1, "lost its last worker")])
def test_a_dead_cluster_costs_only_the_unfinished_files(dask, tmp_path, monkeypatch, victim, cause):
    address, processes = dask(1)
    outcomes = workers.run_jobs({0: partial(jobs.give, 1), 1: partial(jobs.hold, tmp_path)}, address)
    assert next(outcomes) == (0, 1)
    processes[victim].kill()
    monkeypatch.setattr(cluster, "_UNSTAFFED_SECONDS", 0)
    assert [(at, cause in lost.cause) for at, lost in outcomes] == [(1, True)]
