"""The server. Shiny carries each tab's requests to the one open trial, and every change back to all the tabs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

from htmltools import TagList, tags
from shiny import App, Inputs, Outputs, Session, reactive, ui
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._dashboard import downloads
from igr_rs._dashboard.actions import perform
from igr_rs._dashboard.model.jobs import attempt
from igr_rs._dashboard.model.project import plain_name
from igr_rs._dashboard.model.workspace import Workspace
from igr_rs._dashboard.page import Page, Tab

PROGRESS_SECONDS = 0.3
DISK_SECONDS = 2
"""How often an open tab looks for changes that the command line has made to the folder."""


class Dashboard:
    """The application for one workspace."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        workspace.changed = self._announce
        self._revision = reactive.value(0)
        self._numbers = count(1)
        self._announcing: set[asyncio.Task[None]] = set()
        pages = App(_shell(), self._serve_tab, static_assets={"/static": Path(__file__).parent / "static"})
        routes = [
            Route("/upload/{role}", self._upload, methods=["POST"]),
            Route("/download/{name}", self._download),
            Mount("/", pages),
        ]
        self.app = Starlette(routes=routes, lifespan=self._lifespan)

    @asynccontextmanager
    async def _lifespan(self, _: Starlette) -> AsyncIterator[None]:
        self._workspace.trial.advance()
        yield
        self._workspace.trial.close()

    def _announce(self) -> None:
        """Have every tab drawn again."""

        async def announce() -> None:
            async with reactive.lock():
                self._revision.set(next(self._numbers))
                await reactive.flush()

        self._announcing.add(task := asyncio.create_task(announce()))
        task.add_done_callback(self._announcing.discard)

    def _serve_tab(self, input: Inputs, output: Outputs, session: Session) -> None:
        """A tab numbers its requests and sends all that have not been answered, so none is lost or done twice."""
        workspace = self._workspace
        tab = Tab()
        sent = ""
        answered = reactive.value(0)

        @reactive.effect
        @reactive.event(input.requests)
        def receive() -> None:
            for request in [request for request in input.requests() if request["number"] > answered()]:
                if request.get("do") == "go":
                    tab.place = str(request.get("value"))
                    tab.refusal = Tab().refusal
                else:
                    trial = workspace.trial
                    tab.refusal = attempt(partial(perform, workspace, request))
                    tab.place = tab.place if workspace.trial is trial else ""
                    workspace.trial.advance()
                answered.set(request["number"])

        @reactive.effect
        def watch_folder() -> None:
            reactive.invalidate_later(DISK_SECONDS)
            if workspace.trial.store.refresh():
                workspace.trial.advance()

        @reactive.effect
        async def show() -> None:
            nonlocal sent
            self._revision()
            if not answered():
                return
            page = Page(workspace, tab)
            page.prepare()
            made = attempt(page.html)
            tab.place = "/".join(filter(None, [page.step, page.part]))
            if page.trial.designing.enumerating.busy or page.trial.sizing.job.busy:
                reactive.invalidate_later(PROGRESS_SECONDS)
            news: dict[str, Any] = {
                "answered": answered(),
                "trial": page.trial.token,
                "busy": page.trial.busy,
            }
            news |= {
                "place": tab.place,
                "error": made.error,
                "html": None if made.value == sent else made.value,
            }
            sent = made.value or sent
            await session.send_custom_message("page", news)

    async def _upload(self, request: Request) -> Response:
        """Take a file straight into the trial's folder."""
        workspace = self._workspace
        trial = workspace.trial
        name = plain_name(request.query_params.get("name", "")) or "upload"
        try:
            with trial.project.scratch() as scratch:
                with (scratch / name).open("xb") as stream:
                    async for chunk in request.stream():
                        stream.write(chunk)
                if request.query_params.get("trial") != workspace.trial.token:
                    raise faults.conflict("Another trial was opened in the meantime. Upload the file again.")
                trial.store.refresh()
                receive = partial(workspace.receive, request.path_params["role"], scratch / name)
                error: str | None = attempt(receive).error
        except (igr.IGRError, OSError, ClientDisconnect) as failure:
            error = f"{name} could not be taken in. {failure}"
        workspace.trial.advance()
        return JSONResponse({"error": error and self._explained(error)})

    async def _download(self, request: Request) -> Response:
        prepare = partial(downloads.prepare, self._workspace.trial, request.path_params["name"])
        prepared = attempt(partial(prepare, fresh="fresh" in request.query_params))
        made = None if prepared.value is None else await asyncio.to_thread(attempt, prepared.value)
        if made is None or made.value is None:
            return JSONResponse({"error": self._explained((made or prepared).error or "")}, 409)
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(made.value[0])}"}
        return Response(
            made.value[1], 200, headers | {"Cache-Control": "no-store"}, "application/octet-stream"
        )

    def _explained(self, error: str) -> str:
        return Page(self._workspace, Tab()).explain(error, "draw")[0]


def _shell() -> TagList:
    head = ui.head_content(
        tags.title("Inspection-Guided Randomization"),
        tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        tags.link(rel="icon", href="static/icon.svg"),
        tags.link(rel="stylesheet", href="static/dashboard.css"),
        tags.script(src="static/morph.js"),
        tags.script(src="static/dashboard.js"),
    )
    notice = tags.div(id="notice", role="alert", class_="message error", hidden="")
    quiet = ui.busy_indicators.use(spinners=False, pulse=False, fade=False)
    return TagList(head, quiet, tags.div({"aria-busy": "true"}, id="page"), notice)
