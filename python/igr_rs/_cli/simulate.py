"""`igr simulate` and `igr sample-size`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.options import declared
from igr_rs._base.wording import joined
from igr_rs._cli.options import FILE, json_flag, progress_flag, running, stacked
from igr_rs._cli.output import check_picture, emit, result_text, save_picture


class _Measure(click.Option):
    """Lists the kinds of effect only when help is asked for, since that import is slow."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        usual = igr.Events.measure
        others = [name for name in declared(igr.Events)["measure"].choices if name != usual]
        return "--measure NAME", f"{self.help}: {joined([f'{usual} (the default)', *others], last=' or ')}."


model_flags = stacked(
    click.option("--baseline", metavar="COLUMN", help="The roster's column of outcomes without treatment."),
    click.option(
        "--effect",
        type=float,
        help="What treatment adds, in the outcome's units; or with --rate, its --measure.",
    ),
    click.option("--spillover", type=float, help="What an exposed control unit gains."),
    click.option(
        "--noise", type=float, help="The SD of what any --baseline does not foretell of the outcome."
    ),
    click.option(
        "--rate", type=float, help="For events or counts: the risk, or mean count, without treatment."
    ),
    click.option("--measure", cls=_Measure, metavar="NAME", help="With --rate, what --effect is"),
    click.option("--icc", type=float, help="With --noise or --rate: the intracluster correlation."),
    click.option(
        "--censoring", type=float, help="With --measure hazard_ratio: the share lost before the end."
    ),
)


def _with_model(spec: Path, flags: dict[str, Any], **keys: Any) -> igr.Spec:
    """The spec, with the model's `flags` and any other `keys` put into its [simulate] table."""
    loaded = igr.Spec.load(spec)
    settings = loaded.to_dict()
    section = settings.setdefault("simulate", {})
    if changes := {name: value for name, value in flags.items() if value is not None}:
        given = section["model"] if isinstance(section.get("model"), dict) else {}
        measured = {"baseline", "noise"}
        other_kind = measured & changes.keys() if "rate" in given else "rate" in changes
        model = section["model"] = changes if other_kind else given | changes
        if "noise" in model and "rate" not in model:
            model.setdefault("baseline", 0)
    if not section.get("model") or (changes and not {"baseline", "rate"} & section["model"].keys()):
        raise faults.needs_input(
            "There is no outcome model. Give --baseline, --noise or --rate, and --effect; or model under [simulate] in "
            f"{spec}."
        )
    for name, value in keys.items():
        if value is not None:
            section[name] = section.get(name, {}) | value if isinstance(value, dict) else value
    return igr.Spec(settings, folder=loaded.folder)


@click.command()
@click.argument("spec", type=FILE)
@model_flags
@click.option("--sweep", metavar="METRIC", help="Vary this metric's weight from 0 to 1.")
@click.option("--plot", type=FILE, help="Save bias, variance and the rest as a PNG, PDF or SVG file.")
@click.option("--plot-power", type=FILE, help="Save the power curves likewise.")
@running
@json_flag
def simulate(
    spec: Path,
    sweep: str | None,
    plot: Path | None,
    plot_power: Path | None,
    run: dict[str, Any],
    as_json: bool,
    **model: Any,
) -> None:
    """Compare bias, variance and power with no restriction.

    The outcome model and the analysis come from the spec's [simulate] table; the flags override it.
    """
    check_picture(plot)
    check_picture(plot_power)
    simulation = _with_model(spec, model, sweep=None if sweep is None else {"metric": sweep}).simulate(**run)
    for path, figure in ((plot, simulation.plot), (plot_power, simulation.plot_power)):
        if path is not None:
            save_picture(figure(), path)
    emit(as_json, simulation.to_dict(), [result_text(simulation)])


@click.command("sample-size")
@click.argument("spec", type=FILE)
@model_flags
@click.option("--power", type=float, help="The power to reach; 0.8 by default.")
@click.option("--plot", type=FILE, help="Save the power at each size as a PNG, PDF or SVG file.")
@progress_flag
@json_flag
def sample_size(
    spec: Path, power: float | None, plot: Path | None, progress: bool | None, as_json: bool, **model: Any
) -> None:
    """Find how many clusters or units the design needs.

    The roster is resampled to other sizes, and the design is made again and simulated at each. The outcome model and
    the analysis come from the spec's [simulate] table; the flags override it.
    """
    check_picture(plot)
    size = _with_model(spec, model, power=power).sample_size(progress=progress)
    if plot is not None:
        save_picture(size.plot(), plot)
    emit(as_json, size.to_dict(), [result_text(size)])
