"""Two ways to run `igr`."""

import json
import os
import shutil
import subprocess
import sys

from click.testing import CliRunner

from igr_rs._cli import main


def installed(folder, *words):
    """The JSON that the installed command prints."""
    search = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    command = [shutil.which("igr", path=search), *map(str, words), "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def invoke(*words, status=0, stdin=None):
    """The same command in this process, which is quicker."""
    result = CliRunner().invoke(main, list(map(str, words)), stdin, catch_exceptions=False, prog_name="igr")
    assert result.exit_code == status, result.output
    return result


def refusal(*words):
    """The one line of error that a command ends with."""
    result = invoke(*words, status=1)
    assert not result.stdout
    (line,) = (line for line in result.stderr.splitlines() if not line.startswith("Warning: "))
    assert line.startswith("Error: ")
    return line
