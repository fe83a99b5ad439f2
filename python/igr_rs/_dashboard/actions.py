"""What each button and control does. A request names its action under `do`, and may carry a `value`."""

from collections.abc import Callable, Mapping
from typing import Any

from igr_rs._base import faults
from igr_rs._dashboard.forms.fields import VOCABULARY
from igr_rs._dashboard.forms.forms import STILL_OPEN, Forms
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.trial import OpenTrial
from igr_rs._dashboard.model.workspace import Workspace

Request = Mapping[str, Any]


def perform(workspace: Workspace, request: Request) -> None:
    """Carry out a request from a page, on the trial as the folder now holds it."""
    trial = workspace.trial
    action, value = str(request.get("do")), str(request.get("value", ""))
    if request.get("trial") != trial.token:
        raise faults.conflict("Another trial was opened in the meantime, so that change was not made.")
    trial.store.refresh()
    designing, committing = trial.designing, trial.committing
    anytime: dict[str, Callable[[], object]] = {
        "set": lambda: _set(trial, request),
        "open": lambda: workspace.open(value),
        "start_again": lambda: workspace.start_again(str(request.get("name", ""))),
        "example": lambda: workspace.open_example(value),
        "discard": lambda: trial.tables.discard(value) if value in trial.tables.pending else None,
        "enumerate": designing.enumerate,
        "cancel": designing.enumerating.cancel,
        "find_size": trial.sizing.find,
        "cancel_size": trial.sizing.job.cancel,
        "unpin": lambda: designing.unpin(value),
        "withdraw": lambda: committing.withdraw(value),
        "draw": lambda: committing.draw(
            value, str(request.get("source", "")), despite_earlier=request.get("despite") is True
        ),
        "write_draw_again": committing.write_again,
        "analyse": trial.analysing.analyse,
        "follow_plan": lambda: _follow_plan(trial),
    }
    before_registration: dict[str, Callable[[], object]] = {
        "remove_network": trial.tables.remove_network,
        "add_aim": lambda: _add_aim(trial, value),
        "remove_aim": lambda: draft.rename_metric(trial.store.draft, value, None),
        "add_search": lambda: trial.store.draft.setdefault("search", []).append({"type": "anneal"}),
        "remove_search": lambda: _remove_search(trial, value),
        "pin": designing.pin,
        "restore": lambda: designing.restore(value),
        "suggest_plan": lambda: designing.suggest_plan(made) if (made := designing.inspected.value) else None,
        "register": committing.register,
    }
    if action in before_registration:
        trial.check_editable()
        before_registration[action]()
    elif action in anytime:
        anytime[action]()


def _set(trial: OpenTrial, request: Request) -> None:
    control = next((found for found in Forms(trial) if found.key == request.get("key")), None)
    if control is None:
        raise faults.conflict("That control has gone in the meantime, so the change was not made.")
    if is_locked(trial, control.scope):
        trial.check_editable()
    control.receive(request.get("value"), request.get("how"))


def is_locked(trial: OpenTrial, scope: str) -> bool:
    """Whether registration fixes a scope's controls. A file's options stay open until it reads as registered."""
    return scope not in STILL_OPEN and not (scope in draft.TABLES and trial.tables.study is None)


def _add_aim(trial: OpenTrial, aim: str) -> None:
    if kind := VOCABULARY["aim"].get(aim, {}).get("start"):
        study = trial.store.draft["study"]
        only_places = study.keys() & {"coords", "distances"} and not study.keys() & {"network", "radius"}
        draft.add_metric(
            trial.store.draft, aim, "InvMinDistance" if aim == "spillover" and only_places else kind
        )


def _remove_search(trial: OpenTrial, place: str) -> None:
    store = trial.store
    kept = {at: step for at, step in enumerate(store.draft.get("search", [])) if str(at) != place}
    held = store.memory.pop("held_searches", [])
    draft.put(store.draft, ["search"], list(kept.values()) or None)
    draft.put(store.memory, ["held_searches"], [new for new, old in enumerate(kept) if old in held] or None)


def _follow_plan(trial: OpenTrial) -> None:
    """Drop every option that could depart from the plan."""
    options = trial.store.memory.get("analysis", {})
    for name, control in Forms(trial).analysis.items():
        if not control.field.main:
            options.pop(name, None)
