"""`igr demo`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.files import make_folder, unused, write_bytes
from igr_rs._cli.options import FOLDER, json_flag, progress_flag, threads_option
from igr_rs._cli.output import command, emit, plan_lines, result_text

if TYPE_CHECKING:
    import pandas as pd

EFFECT = 0.3
"""In SDs of the baseline, for a treated pupil and for an exposed control alike, as in the paper."""

SPEC = """\
# The interference study of Wang, Kizilcec and Baiocchi (2025), on simulated data.
format = 1

[study]
units = "pupils.csv"
id = "pupil"
cluster = "school"
network = "friends.csv"
coords = ["lon", "lat"]

[mechanism]
type = "Complete"

[metrics.balance]
type = "Mahalanobis"
columns = ["x1", "x2"]

[metrics.spillover]
type = "FracExposed"
q = 0.25

[pool]
size = 1_000_000
seed = {seed}

[[search]]
type = "anneal"
keep = 250
fitness = {{ balance = 0.5, spillover = 0.5 }}
mirrors = "joint"

[restrict]
rule = {{ type = "Top", m = 500 }}
fitness = {{ balance = 0.5, spillover = 0.5 }}
mirrors = "joint"

[simulate]
model = {{ baseline = "baseline", effect = {effect}, spillover = {effect} }}

[register]
estimand = "Global average treatment effect, and the spillover onto exposed controls"

[register.plan]
"""


@click.command()
@click.option("-o", "--out", type=FOLDER, help="A new or empty folder to write to.  [default: igr-demo]")
@click.option(
    "--seed", type=int, default=1, show_default=True, help="Decides the data, the pool and the draw."
)
@threads_option
@progress_flag
@json_flag
def demo(out: Path | None, seed: int, threads: int | None, progress: bool | None, as_json: bool) -> None:
    """Take a simulated trial through every step.

    It writes the data, the spec, the report, the registration and the assignments of the paper's study of
    4,000 pupils in 100 schools, and analyses made-up exam results.
    """

    def tell(line: str) -> None:
        click.echo(line, err=as_json)

    folder = out or unused(Path("igr-demo"))
    data = igr.datasets.schools(seed)
    effect = round(EFFECT * float(data.units["baseline"].std()), 2)
    _write_data(folder, data)
    settings = SPEC.format(seed=seed, effect=effect)
    spec = igr.Spec.from_toml(settings, folder=folder)
    study = spec.study()
    tell(f"1 Specify     {repr(study).strip('<>')}; balance and spillover")
    pool = spec.pool(study, threads=threads, progress=progress)
    tell(
        f"2 Enumerate   a million candidate allocations, scored; the best {pool.size:,} improved by annealing"
    )
    design = spec.design(pool)
    tell(f"3 Restrict    those and their mirrors: {len(design):,} in all")
    evaluation = spec.evaluate(design)
    evaluation.save(report := folder / "report.html")
    tell(f"4 Evaluate    {report}; findings: {len(evaluation.findings) or 'none'}")
    plan = "\n".join(plan_lines(design.suggest_plan("exam")))
    spec = igr.Spec.from_toml(f"{settings}{plan}\n", folder=folder)
    spec.save(folder / "trial.toml")
    registration = spec.register(design, registered := folder / "trial.zip")
    registration.stamp(report)
    tell(f"5 Register    {registered}, digest {registration.digest}")
    draw = registration.draw(f"demo {seed}")
    draw.save(drawn := folder / "assignments.csv")
    draw.save(folder / "assignments-units.csv", units=True)
    draw.save_baseline(folder / "assignments-baseline.csv")
    tell(f"6 Randomize   {drawn}, from the seed {draw.seed!r}")

    _write(_endline(study, draw, effect, seed), folder / "endline.csv")
    result = igr.analyze(igr.load(registered), drawn, folder / "endline.csv", study=study)
    result.save(folder / "results.html")
    audit = command("verify", registered, "--spec", folder / "trial.toml", "--draw", drawn)
    lines = [
        "",
        f"After the trial. The true global effect is {effect:g}, and so is the true spillover.",
        "",
        result_text(result),
        "",
        f"Open {report} and {folder / 'results.html'} in a browser. To audit the trial, run:",
        f"  {audit}",
    ]
    found = {"folder": folder, "digest": registration.digest, "effect": effect, "result": result.to_dict()}
    emit(as_json, found, lines)


def _write_data(folder: Path, study: igr.Study) -> None:
    if make_folder(folder):
        raise faults.cannot_write(f"The folder {folder} is not empty. Give a new one with --out.")
    _write(study.units, folder / "pupils.csv")
    assert study.edges is not None
    _write(study.edges, folder / "friends.csv")


def _write(frame: pd.DataFrame, path: Path) -> None:
    write_bytes(path, frame.to_csv(index=False, lineterminator="\n").encode())


def _endline(study: igr.Study, draw: igr.Draw, effect: float, seed: int) -> pd.DataFrame:
    """Exam results. A control pupil gains too if more than a quarter of their friends are treated."""
    pupils, edges = study.units, study.edges
    assert edges is not None
    rows = {pupil: row for row, pupil in enumerate(pupils["pupil"])}
    treated = (pupils["school"].map(draw.assignments) == "treated").to_numpy()
    ends = np.array([edges[end].map(rows) for end in edges])
    friends = np.bincount(ends.ravel(), minlength=len(pupils))
    exposed = 4 * np.bincount(ends.ravel(), treated[ends[::-1].ravel()], len(pupils)) > friends
    noise = np.random.default_rng([seed, 1]).normal(0, 0.5 * pupils["baseline"].std(), len(pupils))
    exam = pupils["baseline"] + noise + effect * (treated | exposed)
    return pupils[["pupil"]].assign(exam=exam.round(6))
