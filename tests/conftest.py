"""Fixtures and settings shared by all tests."""

import gc
import os
import signal
import sys
import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from igr_rs import _core

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

SURROUNDINGS = {
    "LC_ALL": "C.UTF-8",
    "LANGUAGE": "",
    "PYTHONUTF8": "1",
    "PYTHONIOENCODING": "",
    "TZ": "EAT-3",  # Away from UTC, so that a local time cannot pass for a universal one.
    "TERM": "dumb",
    "COLUMNS": "80",
    "LINES": "24",
    "NO_COLOR": "1",
    "FORCE_COLOR": "",
    "PYTHON_COLORS": "0",
}


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run the tests that are marked slow too")


@pytest.hookimpl(tryfirst=True)
def pytest_configure():
    """Starts again in UTF-8 under any other locale, since a running Python cannot change its encodings."""
    if sys.getfilesystemencoding() != "utf-8" and not sys.flags.utf8_mode:
        os.environ["PYTHONUTF8"] = "1"
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def is_slow(item):
    """Whether a test needs a browser, or is one of the cases that `slow_except` leaves to the slow tier."""
    if quick := item.get_closest_marker("slow_except"):
        return any(item.callspec.params[name] not in values for name, values in quick.kwargs.items())
    return "browser" in item.fixturenames


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    """Leaves out the slow tests unless `--all` or `-m` is given."""
    for item in filter(is_slow, items):
        item.add_marker(pytest.mark.slow)
    yield
    if not (config.getoption("--all") or config.getoption("-m")):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_collection_finish():
    """Spares the garbage collector from walking the imported libraries again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _same_surroundings():
    """Gives the tests and their subprocesses the same signals, terminal, locale and time zone everywhere.

    Output is no terminal either, since pytest captures it.
    """
    with pytest.MonkeyPatch.context() as patch:
        for name, value in SURROUNDINGS.items():
            patch.setenv(name, value)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if os.name == "posix":
            time.tzset()
            signal.pthread_sigmask(signal.SIG_SETMASK, [])
            # A subprocess inherits an ignored signal but not a handler, and this one keeps `nohup` working.
            for number in signal.valid_signals() - {signal.SIGPIPE, signal.SIGXFSZ}:
                if signal.getsignal(number) == signal.SIG_IGN:
                    signal.signal(number, lambda *_: None)
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which are not part of the project."""
    folder = Path(os.environ.get("IGR_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = f"the real data sets are not at {folder}; set IGR_DATA to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(params=["avx512", "avx2", "portable"])
def backend(request, monkeypatch):
    """Runs a test on each instruction set, and says so where this processor lacks one."""
    if request.param not in _core.backends():
        pytest.skip(f"this processor has no {request.param}")
    monkeypatch.setenv("IGR_BACKEND", request.param)
    return request.param
