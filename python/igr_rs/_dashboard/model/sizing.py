"""How many clusters or units the design needs."""

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.messages import arg
from igr_rs._base.options import declared
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.designing import Designing
from igr_rs._dashboard.model.jobs import Job, JobResult, NewJob, Progress
from igr_rs._dashboard.model.project import Data
from igr_rs._dashboard.model.store import Store

MEASUREMENT = "measurement"
_OF_A_RATE = ("risk_difference", "risk_ratio", "odds_ratio", "rate_ratio")
"""The effects whose model needs no more than a rate and an intracluster correlation."""
_FROM_THE_PLAN = (
    "estimator",
    "covariates",
    "weighting",
    "studentize",
    "contrasts",
    "alternative",
    "alpha",
    "two_sided",
)
"""The options of the plan that suit any outcome, and need no column of the outcomes."""


def measures() -> dict[str, str]:
    """The kinds of effect that a model can have, in plain words."""
    labels = declared(igr.analyze)["effect"].labels
    return {MEASUREMENT: labels["shift"]} | {name: labels[name] for name in _OF_A_RATE}


class Sizing:
    """The answers are kept in the dashboard's memory, since half of a model would make the spec unreadable."""

    def __init__(self, store: Store, designing: Designing, new_job: NewJob) -> None:
        self._store = store
        self._designing = designing
        self.job: Job[object] = new_job()
        self.detecting: Job[str] = new_job()
        """Gives the report's section on the minimum detectable effect."""

    @property
    def answers(self) -> Data:
        return dict(self._store.memory.get("power", {}))

    @property
    def asked(self) -> list[str]:
        """The answers that matter for this kind of outcome in this design."""
        answers, settings = self.answers, self._store.settings
        grouped = settings["study"].get("cluster") or settings["mechanism"].get("type") == "SteppedWedge"
        if answers.get("measure", MEASUREMENT) == MEASUREMENT:
            own = ["noise", "baseline"]
        else:
            own = ["rates", "trials"] if answers.get("rates") else ["rate", "rates", "trials"]
            grouped = grouped or answers.get("trials")
        return ["measure", "effect", own[0], *(["icc"] if grouped else []), *own[1:], "power", "planned"]

    @property
    def _analysis(self) -> Data:
        registration = self._store.registration
        plan = (
            registration.plan if registration else draft.get(self._store.settings, ("register", "plan")) or {}
        )
        return {
            name: plan[name] for name in _FROM_THE_PLAN if name in plan and self.answers.get("planned", True)
        }

    @property
    def key(self) -> str:
        return repr((self._designing.key, sorted(self.answers.items()), self._analysis))

    @property
    def found(self) -> JobResult[object]:
        """The result, unless the design or an answer has changed since."""
        return self.job.result_for(self.key)

    def advance(self) -> None:
        if self.job.busy and self.job.key != self.key:
            self.job.cancel()

    def detect(self) -> None:
        if (made := self._designing.inspected.value) is not None:
            self.detecting.follow(self._designing.key, lambda _: made.evaluation.to_html("power"))

    def find(self) -> None:
        if (made := self._designing.inspected.value) is None:
            raise faults.needs_input(
                "These settings have not given a design yet. Wait for its checks, and try again."
            )
        answers: Data = {"measure": MEASUREMENT, "power": 0.8} | self.answers
        given = {name: answers.get(name) for name in self.asked}
        options: Data = self._analysis | {"power": given["power"]}
        if trials := given.get("trials"):
            options["person_time" if given["measure"] == "rate_ratio" else "trials"] = trials

        def work(progress: Progress) -> object:
            return igr.sample_size(made.design, _model(given), progress=progress, **options)

        self.job.start(self.key, work)


def _model(given: Data) -> igr.Additive | igr.Events:
    def needed(name: str) -> float:
        if isinstance(value := given.get(name), int | float):
            return value
        raise faults.needs_input(f"{arg(name)} needs a number. Fill it in.")

    effect, icc = needed("effect"), needed("icc") if "icc" in given else 0
    if (measure := given["measure"]) == MEASUREMENT:
        return igr.Additive(given["baseline"] or 0, effect, noise=needed("noise"), icc=icc)
    return igr.Events(given["rates"] or needed("rate"), effect, measure=measure, icc=icc)
