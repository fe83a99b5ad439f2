"""Progress, interruption, the user's own metrics, and limits."""

import signal
import subprocess
import sys
import threading
import traceback

import numpy as np
import pytest

import igr_rs as igr
from made_up import everything, numbered, town

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def test_a_custom_metric_sees_the_studys_order_on_the_calling_thread():
    place, threads = town(33), set()
    x = place.units["real"].to_numpy()

    def treated_total(z):
        threads.add(threading.get_ident())
        return (z * x).sum(1)

    pool = igr.Pool(
        place.study, igr.Complete(blocks="block"), {"sum": igr.Custom(treated_total)}, size=3000, seed=1
    )
    design = everything(pool)
    np.testing.assert_allclose(design.scores["sum"], design.allocations @ x)
    assert threads == {threading.get_ident()}


def divide_by_zero(z):
    return 1 / 0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (divide_by_zero, "raised ZeroDivisionError"),
        (lambda z: np.full(len(z), np.nan), "returned NaN"),
        (lambda z: z, r"returned shape \(512, 40\)"),
        (lambda z: 1.0, r"returned shape \(\)"),
        (lambda z: ["a"] * len(z), "returned something other than real numbers"),
        (lambda z: z[:, 0] + 1j, "returned something other than real numbers"),
        (lambda z: None, "returned"),
    ],
)
def test_a_faulty_custom_metric_stops_the_run_with_its_name(function, message):
    with pytest.raises(igr.IGRError, match=f"The metric 'cost' {message}") as caught:
        igr.Pool(numbered(40), igr.Complete(), {"cost": igr.Custom(function)}, size=10**10)
    assert ("in divide_by_zero" in "".join(traceback.format_exception(caught.value))) == ("raised" in message)


def test_a_progress_function_sees_the_work_and_can_cancel_it():
    seen = []

    def watch(done, total):
        seen.append((done, total))
        if len(seen) > 2 and done:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        igr.Pool(numbered(100), igr.Complete(), {"x": igr.SMD("x")}, size=10**12, progress=watch)
    assert seen == sorted(seen)
    assert 0 < seen[-1][0] < seen[-1][1] == 10**12


@pytest.mark.parametrize("progress", [True, False, None])
def test_a_bar_shows_on_stderr_only_when_wanted(capsys, progress):
    igr.Pool(numbered(40), igr.Complete(), {"x": igr.SMD("x")}, size=1000, progress=progress)
    out, err = capsys.readouterr()
    assert not out
    assert ("Scoring: 100%" in err) == bool(progress)


ENDLESS = """
import igr_rs as igr, numpy as np
study, metrics = igr.Study({"x": np.arange(100.0)}), {"x": igr.SMD("x")}
say = lambda done, total: done < total and print(flush=True)
try:
    %s
except KeyboardInterrupt:
    raise SystemExit(42)
"""


@posix
@pytest.mark.parametrize(
    "job",
    [
        "igr.Pool(study, igr.Complete(), metrics, size=10**13, progress=say)",
        "igr.Pool(study, igr.Complete(), metrics, size=600).refine(swaps=10**9, progress=say)",
        "igr.Pool(study, igr.Complete(), metrics, size=9000).evolve(generations=10**6, progress=say)",
        "igr.Pool(study, igr.Complete(), metrics, size=600).anneal(effort=10**6, progress=say)",
        "igr.Pool(study, igr.Complete(), metrics, size=600).anneal(target=-9, effort=10**6, progress=say)",
        "igr.Pool(study, igr.Complete(), metrics, size=600).anneal(target=9, mixing=10**10, progress=say)",
    ],
)
def test_ctrl_c_ends_endless_work(job):
    with subprocess.Popen([sys.executable, "-c", ENDLESS % job], stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 42
        finally:
            child.kill()


CAPPED = """
import resource, igr_rs as igr, numpy as np
study, metrics = igr.Study({"x": np.arange(300_000.0)}), {"x": igr.SMD("x")}
small = igr.Study({"x": np.arange(100.0)})
pool = igr.Pool(study, igr.Complete(), metrics, size=16, threads=1)
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28, in_use + 2**28))
for attempt in [
    lambda: igr.Pool(small, igr.Complete(), metrics, size=10**15),
    lambda: igr.Pool(small, igr.Complete(), metrics, threads=10**6),
    lambda: igr.Pool(study, igr.Complete(200), metrics),
    lambda: igr.Pool(small, igr.Sampler(print), metrics, size=10**10),
    lambda: igr.Complete(10**9),
    lambda: igr.Top(10**9),
    lambda: pool.benchmark(10**6),
    lambda: pool.evolve(population=10**6),
    lambda: pool.refine(keep=10**6),
    lambda: pool.refine(max_correlation=0.3),
    lambda: igr.score(study, metrics["x"], np.broadcast_to(np.int8(0), (10**6, 300_000))),
]:
    try:
        attempt()
    except igr.IGRError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap reads /proc")
def test_limits_refuse_before_allocating():
    run = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, timeout=120, check=False
    )
    assert run.returncode == 0, run.stderr
    assert ["limit" in line for line in run.stdout.splitlines()] == [True] * 11


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 0}, "`size` must be at least 1"),
        ({"size": 10.5}, "`size` must be a whole number"),
        ({"seed": -1}, "`seed` must be at least 0"),
        ({"seed": "one"}, "`seed` must be a whole number"),
        ({"threads": 0}, "`threads`"),
        ({"executor": "localhost"}, "`executor` must be"),
        ({"progress": "yes"}, "`progress` must be"),
        ({"metrics": igr.SMD("x")}, "`metrics` must be a dict"),
        ({"metrics": {"x": len}}, r"Custom\(function\)"),
        ({"study": "roster.csv"}, "`study` must be a Study"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.Pool(**{"study": numbered(6), "mechanism": igr.Complete(), "metrics": {}, **options})
