"""Commands that start something larger: `dashboard` and `reproduce`."""

from pathlib import Path

import click

import igr_rs as igr
from igr_rs._base.files import unused
from igr_rs._cli.options import FOLDER, json_flag, progress_flag
from igr_rs._cli.output import emit, table


@click.command()
@click.argument("spec", type=click.Path(path_type=Path), required=False)
@click.option("--port", type=click.IntRange(0, 65535), help="The port to listen on.  [default: a free one]")
@click.option("--browser/--no-browser", default=True, help="Open the page.  [default: browser]")
def dashboard(spec: Path | None, port: int | None, browser: bool) -> None:
    """Do the six steps in a browser, on this machine alone.

    SPEC is a trial's spec, or a folder whose latest trial is opened; by default the current folder. Every
    change is saved beside the spec, in the files that the other commands use. It needs the "dashboard" extra.
    """
    from igr_rs._dashboard import serve

    serve(spec, port=port, open_browser=browser)


@click.command()
@click.option("-o", "--out", type=FOLDER, help="The folder to write to.  [default: igr-reproduce]")
@click.option("--samples", type=int, default=5, show_default=True, help="Data samples to average over.")
@progress_flag
@json_flag
def reproduce(out: Path | None, samples: int, progress: bool | None, as_json: bool) -> None:
    """Redo the paper's studies, beside its published figures."""
    folder = out or unused(Path("igr-reproduce"))
    figures = igr.reproduce(folder, samples=samples, progress=progress)
    lines = [table(figures), "", f"Tables and plots are in {folder}."]
    emit(as_json, {"folder": folder, "figures": figures}, lines)
