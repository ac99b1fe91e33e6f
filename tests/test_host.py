"""probeplan as a guest in another program, on a machine that it does not control."""

import importlib.util
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import cases
import matplotlib
import pytest
import threadpoolctl

import probeplan
from probeplan.host import Shared, ignoring_warnings, thread_count


def test_overlapping_plans_leave_the_threads_as_they_were():
    """The first call to begin is also the first to end, which undoes a plain save and restore."""
    problem = probeplan.from_covariance([[2, 1, 0], [1, 2, 1], [0, 1, 2]])
    probeplan.plan(problem, 2)
    first_inside, second_inside, first_done = (threading.Event() for _ in range(3))

    def plan(reached, awaited):
        def pause(stage, *_):
            if stage == "searching":
                reached.set()
                assert awaited.wait(120)

        probeplan.plan(problem, 2, progress=pause)

    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threadpoolctl.threadpool_info()
        first = pool.submit(plan, first_inside, second_inside)
        assert first_inside.wait(120)
        second = pool.submit(plan, second_inside, first_done)
        first.result()
        first_done.set()
        second.result()
        assert threadpoolctl.threadpool_info() == before


def test_overlapping_silences_keep_the_hosts_own_filters():
    quiet, before = Shared(lambda: ignoring_warnings(module="openpyxl")), list(warnings.filters)
    with quiet, quiet:
        warnings.filterwarnings("error", "the host's own")
        with pytest.raises(UserWarning):
            warnings.warn("the host's own", stacklevel=1)
    assert warnings.filters[1:] == before


def test_threads_follow_the_affinity(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3, 4, 5}, raising=False)
    assert thread_count() == 3


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: data[:20], lambda data: data[:300] + bytes(50) + data[350:]])
def test_a_damaged_kernel_cache_is_made_again(tmp_path, monkeypatch, ending, damage):
    (tmp_path / "doubling.py").write_text(
        "from probeplan.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def hits():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        monkeypatch.setitem(sys.modules, "doubling", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.double(4) == 8
        return sum(module.double.stats.cache_hits.values())

    assert (hits(), hits()) == (0, 1)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert (hits(), hits()) == (0, 1)


@pytest.mark.parametrize(
    "gone", ["numba.core.caching.FunctionCache", "numba.core.event", "numba.core.cpu.CPUTargetOptions"]
)
def test_kernels_run_and_are_cached_when_numba_loses_a_private_part(tmp_path, monkeypatch, gone):
    """Numba's own modules hold these by now, so only probeplan misses them."""
    (tmp_path / "tripling.py").write_text(
        "from probeplan.jit import inner, kernel\n@inner\ndef times(x, k):\n    return k * x\n"
        "@kernel\ndef triple(x):\n    return times(x, 3)\n"
    )
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.delattr(gone)
    monkeypatch.setitem(sys.modules, gone, None)  # nor can it be imported again
    monkeypatch.delitem(sys.modules, "probeplan.jit_cache", raising=False)

    def loaded(name, path):
        spec = importlib.util.spec_from_file_location(name, path)
        monkeypatch.setitem(sys.modules, name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module

    loaded("probeplan.jit", importlib.util.find_spec("probeplan.jit").origin)
    for hits in (0, 1):
        triple = loaded("tripling", tmp_path / "tripling.py").triple
        assert triple(4) == 12 and sum(triple.stats.cache_hits.values()) == hits


def test_the_users_matplotlib_style_does_not_reach_the_report(run, write, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "svg.image_inline": False, "text.color": "#123456"}):
        assert run("plan", write(cases.EXAMPLE), "--report", tmp_path / "plan.html").status == 0
        assert matplotlib.rcParams["text.usetex"]
    assert "#123456" not in (tmp_path / "plan.html").read_text(encoding="utf-8")
