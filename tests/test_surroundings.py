"""No test depends on the signals, terminal, locale or time zone that pytest inherits."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and locales")

AWKWARD_START = """
import os, signal, sys
for number in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM, signal.SIGCHLD):
    signal.signal(number, signal.SIG_IGN)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGHUP])
os.environ.update(LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0", PYTHONIOENCODING="ascii")
os.environ.update(TZ="HST10", COLUMNS="20")
os.execv(sys.executable, [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *sys.argv[1:]])
"""


def test_the_surroundings_are_fixed(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM):
        assert subprocess.call(["sh", "-c", f"kill -{number:d} $$"]) == -number
    (tmp_path / "José").write_text("≥")
    assert (tmp_path / "José").read_bytes() == "≥".encode()
    assert subprocess.check_output([sys.executable, "-c", "print('≥')"], text=True) == "≥\n"
    assert shutil.get_terminal_size() == (80, 24)
    assert time.localtime(0).tm_hour == 3


@pytest.mark.slow
def test_they_are_the_same_after_an_awkward_start(tmp_path):
    arguments = [f"{__file__}::test_the_surroundings_are_fixed", "--basetemp", tmp_path]
    done = subprocess.run([sys.executable, "-c", AWKWARD_START, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "1 passed" in done.stdout
