"""Set up a checkout and run it: `python run.py demo`, `python run.py test` or `python run.py test --all`.

They need only Python and Rust. They make the environment `.venv`, and build and install the package there.
`--all` adds the slow tests to the quick ones. Further arguments go to `igr demo` or to pytest.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
EXTRAS = "files,dashboard,clusters,beacon"


def call(*command: str | Path, cwd: Path | None = ROOT) -> None:
    """Run a command in the environment, and stop if it fails."""
    path = f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}"
    # Modules are compiled as they are used, not all at installation; and BLAS threads would only spin.
    settings = {"PATH": path, "PYTHONDONTWRITEBYTECODE": "", "OPENBLAS_NUM_THREADS": "1"}
    if status := subprocess.call(command, cwd=cwd, env=os.environ | settings):
        sys.exit(status)


def install(*requirements: str) -> None:
    """Install into the environment, making it first if need be."""
    os.environ["PIP_DISABLE_PIP_VERSION_CHECK"] = "1"
    pip = (SCRIPTS / "python", "-m", "pip", "install", "--quiet", "--no-compile")
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    print("Installing into .venv; the first build takes a few minutes.", flush=True)
    call(*pip, "pip>=25.1")
    call(*pip, *requirements)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before pip has checked the version)
        sys.exit("igr_rs needs Python 3.11 or later.")
    task, arguments = sys.argv[1:2], sys.argv[2:]
    if task == ["demo"]:
        install(".")
        call(SCRIPTS / "igr", "demo", *arguments, cwd=None)
    elif task == ["test"]:
        install(f".[{EXTRAS}]", "--group", "test")
        call("cargo", "test", "--locked", "--quiet", "--package", "igr-core")
        call(SCRIPTS / "python", "-m", "pytest", "--numprocesses", "auto", "--dist", "worksteal", *arguments)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main()
