"""Starting the dashboard's server."""

import importlib.util
import os
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from igr_rs._base import faults

LOOPBACK = "127.0.0.1"


def serve(
    spec: str | os.PathLike[str] | None = None, port: int | None = None, open_browser: bool = True
) -> None:
    """Serve the dashboard on this machine alone, until Ctrl-C.

    Args:
        spec: The spec of the trial to open, or a folder of trials; by default the current folder.
        port: The port to listen on; a free one where it is None or 0.
        open_browser: Whether to open the page in the default browser.
    """
    if importlib.util.find_spec("shiny") is None:
        raise faults.unavailable(
            'The dashboard needs Shiny, which comes with the "dashboard" extra. '
            'Install it with: pip install "shiny>=1.8"'
        )
    import uvicorn

    from igr_rs._dashboard.app import Dashboard
    from igr_rs._dashboard.guard import OwnPagesOnly
    from igr_rs._dashboard.model.jobs import routing_warnings
    from igr_rs._dashboard.model.workspace import Workspace

    with routing_warnings():
        workspace = Workspace(spec)
    with _listen(port or 0) as listener:
        bound = listener.getsockname()[1]
        address = f"http://{LOOPBACK}:{bound}/"
        greeting = (
            f"The dashboard is at {address} (Ctrl-C stops it). It saves in {workspace.trial.project.folder}"
        )
        print(greeting, file=sys.stderr, flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        config = uvicorn.Config(
            OwnPagesOnly(Dashboard(workspace).app, bound),
            log_level="warning",
            ws_ping_timeout=None,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        with (
            suppress(KeyboardInterrupt),
            routing_warnings(),
            _on_hangup(lambda: setattr(server, "should_exit", True)),
        ):
            server.run(sockets=[listener])


@contextmanager
def _on_hangup(stop: Callable[[], None]) -> Iterator[None]:
    """Stop as cleanly when the terminal is closed as on Ctrl-C, unless `nohup` has said to carry on."""
    hangup = getattr(signal, "SIGHUP", None)
    if (
        hangup is None
        or threading.current_thread() is not threading.main_thread()
        or signal.getsignal(hangup)
    ):
        yield
        return
    signal.signal(hangup, lambda *_: stop())
    try:
        yield
    finally:
        signal.signal(hangup, signal.SIG_DFL)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise faults.unavailable(
            f"The dashboard cannot listen on port {port}: {reason}. Choose another port, or give none."
        ) from None
