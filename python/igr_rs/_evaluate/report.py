"""The self-contained HTML report, and its parts as fragments."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Mapping, Sequence
from functools import cache
from html import escape
from typing import TYPE_CHECKING, Any

from igr_rs._base import checks, plots, svg
from igr_rs._base.display import View, plain_html
from igr_rs._base.drawing import to_figure
from igr_rs._base.messages import PYTHON, Arg, Wording, parts, worded
from igr_rs._base.report import WIDTH, Plot
from igr_rs._base.wording import NO_FINDINGS, headed, headlines, shown
from igr_rs._core import __version__
from igr_rs._evaluate import comparison, results
from igr_rs._evaluate.catalogue import catalogue
from igr_rs._evaluate.detectable import detectable
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import Inspection
from igr_rs._evaluate.opening import next_steps, opening
from igr_rs._evaluate.settings import settings
from igr_rs._evaluate.stamp import set_hash
from igr_rs._specify.summary import summarize

if TYPE_CHECKING:
    from jinja2 import Environment
    from matplotlib.figure import Figure


def design_report(
    design: Inspection,
    *,
    findings: Sequence[Finding] = (),
    rehearsal: View | None = None,
) -> str:
    """The report on one design, with the `findings` of any `rehearsal` of its analysis plan."""
    return render("design.html", design=_design(design, findings) | {"rehearsal": rehearsal})


def comparison_report(designs: Mapping[str, Inspection]) -> str:
    """Several designs side by side, then each in full."""
    table, found = comparison.table(designs), comparison.catalogue(designs)
    in_full = {name: _design(design) for name, design in designs.items()}
    return render("comparison.html", table=table, plots=found, designs=in_full)


def design_part(design: Inspection, part: str, wording: Wording = PYTHON) -> str:
    """One part of the report on a design."""
    found = catalogue(design)
    match checks.choice("part", part, ["findings", "metrics", "power", *found]):
        case "findings":
            tiles = macro("tiles", headlines(results.summary(design)))
            return tiles + macro("findings", results.findings(design), wording)
        case "metrics":
            return macro("table", results.metric_table(design))
        case "power":
            return macro("detectable", *detectable(design), "h2")
    return _figure(found[part])


def comparison_part(designs: Mapping[str, Inspection], part: str) -> str:
    """One part of the report that compares designs. None has a finding or a note to be worded."""
    found = comparison.catalogue(designs)
    if checks.choice("part", part, ["table", *found]) == "table":
        return macro("table", comparison.table(designs))
    return _figure(found[part])


def notebook_view(design: Inspection) -> str:
    """The findings and the metrics, for a notebook cell."""
    return plain_html(macro("findings", results.findings(design), PYTHON) + design_part(design, "metrics"))


def _design(design: Inspection, of_plan: Sequence[Finding] = ()) -> dict[str, Any]:
    findings = (*of_plan, *results.findings(design))
    return {
        "wording": PYTHON,
        "opening": opening(design),
        "next": next_steps(design, findings),
        "hash": set_hash(design.state.accepted),
        "settings": _settings(design),
        "findings": findings,
        "headlines": headlines(results.summary(design)),
        "metrics": results.metric_table(design),
        "detectable": detectable(design),
        "balance": results.balance_table(design),
        "plots": catalogue(design),
        "read": summarize(design.state.roster),
        "source": design.state.roster.fingerprint,
    }


def _with_code(message: object) -> str:
    """A message as HTML, with the options that it names set as code."""
    pieces = []
    for part in parts(message):
        if isinstance(part, Arg):
            code = PYTHON.arg(part._replace(verb="")) if part.values else part.written
            pieces.append(f"{escape(part.verb)} <code>{escape(code)}</code>".lstrip())
        else:
            pieces.append(escape(part if isinstance(part, str) else PYTHON.named(part)))
    return "".join(pieces)


def _figure(plot: Plot) -> str:
    if not plot.light:
        return macro("figure", plot, "h2")
    chart = plot.chart()
    panels = [svg.to_svg(panel, plot.title) for panel in chart.compact or chart.panels]
    return macro("figure", plot, "h2", "".join(panels))


def _image(plot: Plot | Figure) -> str:
    """A plot or a figure as the `src` of an HTML image."""
    drawn = plots.to_svg(to_figure(plot.chart(), WIDTH) if isinstance(plot, Plot) else plot)
    return f"data:image/svg+xml;base64,{b64encode(drawn).decode()}"


def _settings(design: Inspection) -> list[tuple[str, str]]:
    spec, origin = design.state.specification, design.state.origin
    if spec is None and origin is not None:
        return [("Origin", "A benchmark: the pool's mechanism without restriction.")]
    if spec is None or origin is None:
        return [("Origin", "Made elsewhere, so there is no pool or unrestricted design to compare with.")]
    pool = f"{origin.size:,} candidates" + (", the whole space" if origin.exhaustive else "")
    pool += " after the search" if origin.history else ""
    return settings(spec, pool=f"{pool}; seed {spec['pool']['seed']}")


def render(template: str, **context: object) -> str:
    """A page from one of the templates, with all text escaped."""
    return _environment().get_template(template).render(**context)


def macro(name: str, *arguments: object) -> str:
    """One of the parts that the pages are made of."""
    return str(getattr(_environment().get_template("parts.html").module, name)(*arguments))


@cache
def _environment() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.loader = PackageLoader("igr_rs._evaluate")
    environment.filters.update(shown=shown, headed=headed, image=_image, worded=worded, with_code=_with_code)
    environment.globals.update(version=__version__, no_findings=NO_FINDINGS)
    return environment
