"""`igr simulate`."""

from pathlib import Path
from typing import Any

import click

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.options import declared
from igr_rs._base.wording import joined
from igr_rs._cli.options import FILE, json_flag, running
from igr_rs._cli.output import check_picture, emit, result_text, save_picture


class _Measure(click.Option):
    """Lists the kinds of effect only when help is asked for, since that import is slow."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        usual = igr.Events.measure
        others = [name for name in declared(igr.Events)["measure"].choices if name != usual]
        return "--measure NAME", f"{self.help}: {joined([f'{usual} (the default)', *others], last=' or ')}."


@click.command()
@click.argument("spec", type=FILE)
@click.option("--baseline", metavar="COLUMN", help="The roster's column of outcomes without treatment.")
@click.option(
    "--effect",
    type=float,
    help="What treatment adds, in the baseline's units; or with --rate, its --measure.",
)
@click.option("--spillover", type=float, help="What an exposed control unit gains.")
@click.option(
    "--rate", type=float, help="In place of --baseline: the risk, or mean count, without treatment."
)
@click.option("--measure", cls=_Measure, metavar="NAME", help="With --rate, what --effect is")
@click.option("--icc", type=float, help="With --rate: the intracluster correlation.")
@click.option("--censoring", type=float, help="With --measure hazard_ratio: the share lost before the end.")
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
    loaded = igr.Spec.load(spec)
    settings = loaded.to_dict()
    section = settings.setdefault("simulate", {})
    if changes := {name: value for name, value in model.items() if value is not None}:
        given = section["model"] if isinstance(section.get("model"), dict) else {}
        other_kind = ("baseline" in changes and "rate" in given) or (
            "rate" in changes and "baseline" in given
        )
        section["model"] = changes if other_kind else given | changes
    if not section.get("model") or (changes and not {"baseline", "rate"} & section["model"].keys()):
        raise faults.needs_input(
            "There is no outcome model. Give --baseline or --rate, and --effect; or model under [simulate] in "
            f"{spec}."
        )
    if sweep is not None:
        section["sweep"] = section.get("sweep", {}) | {"metric": sweep}
    changed = igr.Spec(settings, folder=loaded.folder)
    simulation = changed.simulate(**run)
    for path, figure in ((plot, simulation.plot), (plot_power, simulation.plot_power)):
        if path is not None:
            save_picture(figure(), path)
    emit(as_json, simulation.to_dict(), [result_text(simulation)])
