"""The commented spec that a new trial starts from."""

import dataclasses
import math
import os
import re
import secrets
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from igr_rs._analyze.plans.suitability import columns_that_fit
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.errors import warn
from igr_rs._base.files import as_path
from igr_rs._base.messages import arg, named, phrase
from igr_rs._base.wording import as_toml, counted, id_noun
from igr_rs._core import Rows
from igr_rs._randomize.baseline import usual_columns
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._simulate.rehearsal.dry_run import candidates
from igr_rs._spec.toml import plain
from igr_rs._specify.arms import Arms
from igr_rs._specify.component import Component
from igr_rs._specify.mechanisms.base import Mechanism
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.roster import Roster
from igr_rs._specify.schedule import CONDITIONS
from igr_rs._specify.study import Study
from igr_rs._tables.file import File
from igr_rs._tables.read import read_table
from igr_rs._tables.table import Table

MOST_COVARIATES = 30
IDS_PER_COVARIATE = 3
_ID = re.compile(r"(^|[^a-z])(id|key|code|no|nr|number|name)$|id$|^id($|[^a-z])", re.IGNORECASE)
_PERSON = re.compile(
    r"((patient|participant|subject|subj|record|person|respondent|study|pupil|student|child)[ _.]?(id|no|nr|number)?"
    r"|id|pid|usubjid)",
    re.IGNORECASE,
)
_ASSIGNED = re.compile(r"treat(ed|ment)?|arm|condition|assign(ed|ment)", re.IGNORECASE)

_TEMPLATE = """\
# Edit this file, run `igr design` on it and read the report. Repeat until the design is sound, then run
# `igr register`. Paths start from this file's folder. Remove a # to use the setting behind it.
format = 1

[study]
units = {units}
{id}
{cluster}
{network}
# directed = true  # an edge (a, b) then means only that a named b
{edge_options}
# coords = ["lon", "lat"]
# lonlat = true
# In place of a network, radius = 2 joins the units that are that close: in km with lonlat.
# categorical = ["region"]  # numbers that stand for categories
# blank_block = true  # units with a gap in a column of blocks form a block of their own
#
# The roster's columns:
{columns}

# How candidate allocations are drawn:
{mechanisms}
[mechanism]
type = "Complete"
arms = ["control", "treated"]  # the control first; for ratios, {{ control = 2, treated = 1 }}
# blocks = ["site"]  # randomize within each level
# For pairs that are formed from columns, write blocks = {{ type = "Matched", columns = ["age"] }}.

# What makes an allocation good. Lower is better. Give each metric a table and a name of its own:
{metrics}
{chosen}

[pool]
size = 100_000  # how many candidates; a smaller space is listed in full
seed = {seed}  # decides the candidates, not the draw

# A search can improve on the best candidates. Accept all that it keeps, with their mirrors.
# [[search]]
# type = "anneal"
# keep = 100  # with two arms, then accept m = 200

[restrict]
rule = {rule}  # Top with a count m, Quantile with a share q, or Threshold with s
# fitness = {{ {weights} }}  # a weight for each metric; equal by default
# fitness = {{ require = {{ {first} = [-inf, 0.5] }} }}  # bounds on raw values
mirrors = "auto"

# What `igr simulate` assumes: a column of outcomes without treatment, and the effect in its units.
# For events, give the risk without treatment instead: {{ rate = 0.3, effect = 1.5, measure = "risk_ratio" }}.
# [simulate]
# model = {{ baseline = "score", effect = 0.3 }}

[register]
estimand = "Average treatment effect"
# beacon_round = 2031-05-01T12:00:00Z  # draw from the public drand beacon at this time, not from a seed

# The analysis that you promise. `igr analyze` takes its defaults from here and marks any departure.
# This plan suits the design above. Keep it in step with the blocks and the metrics' columns: after a change,
# `igr design` prints the plan that suits the new design.
[register.plan]
# outcome = "exam"  # the column that will hold the outcome
{plan}
# For a yes-or-no outcome, set effect to "risk_difference", "risk_ratio" or "odds_ratio"; for counts, "rate_ratio".
# effect = "risk_difference"
# notes = "Anything else, in words."
"""


def template(
    units: File,
    id: str | None,
    cluster: str | None,
    network: File | None,
    folder: Path,
    edge_columns: Sequence[str] | None,
    edge_weight: str | None,
) -> str:
    """A spec that runs as it stands, and shows the usual changes."""
    guessed = repeated = None
    if id is None:
        table = read_table(units, name="units", expect=[cluster] if cluster else [])
        guessed = _guess_id(table)
        if cluster is None and len(table):
            cluster = repeated = _repeated_people(table, guessed)
    id = id or guessed
    study = Study(
        units, id=id, cluster=cluster, network=network, edge_columns=edge_columns, edge_weight=edge_weight
    )
    roster = study._roster
    covariates = _covariates(roster)
    if not covariates and network is None:
        if not any(column.named for column in roster.table.content):
            raise faults.bad_data(
                f"{roster.table.source} has no header to choose covariates by. Add a row of column names."
            )
        raise faults.bad_data(
            f"{roster.table.source} has no column to balance: numbers that vary, or a category of a few "
            "levels. Add the covariates to the roster, or give a network."
        )
    metrics = {}
    if covariates:
        covariates, metrics["balance"] = _balance(roster, covariates)
    if network is not None:
        metrics["spillover"] = 'type = "FracExposed"\nq = 0.25'
    few = len(roster.ids) < 30 and math.comb(len(roster.ids), len(roster.ids) // 2) < 10_000
    return _TEMPLATE.format(
        units=_file(units, folder),
        id=_setting(
            "id", id and as_toml(id), '"pupil"', "guessed: check it" if guessed else "the column of ids"
        ),
        cluster=_setting(
            "cluster",
            cluster and as_toml(cluster),
            '"school"',
            "guessed, since it repeats: check it" if repeated else "randomize whole clusters",
        ),
        network=_setting(
            "network", network and _file(network, folder), '"friends.csv"', "two columns of ids"
        ),
        edge_options="\n".join(f"{key} = {as_toml(value)}" for key, value in roster.network_options.items())
        or '# A network may also have edge_columns = ["from", "to"] and edge_weight = "minutes".',
        columns=_comments(
            f"{as_toml(name)}: {kind}, {levels:,} distinct" + (f", {gaps:,} missing" if gaps else "")
            for name, kind, gaps, levels in study.summary.columns.to_numpy()
        ),
        mechanisms=_catalogue(Mechanism.kinds()),
        metrics=_catalogue(Metric.kinds()),
        chosen="\n\n".join(f"[metrics.{name}]\n{body}" for name, body in metrics.items()),
        seed=secrets.randbelow(10**9),
        rule=as_toml({"type": "Quantile", "q": 0.25} if few else {"type": "Top", "m": 1000}),
        weights=", ".join(f"{name} = {1 / len(metrics):g}" for name in metrics),
        first=next(iter(metrics)),
        plan=_plan(roster, covariates),
    )


def _plan(roster: Roster, balanced: list[str]) -> str:
    """The suggested plan for two equal arms without blocks, with what it leaves out."""
    halves = (np.arange(len(roster.ids)) + np.arange(2)[:, None]) % 2
    accepted = AcceptedSet(roster.ids, Arms(CONDITIONS), Rows(halves.astype(np.uint8), 2), np.full(2, 0.5))
    trial = Trial(accepted, roster.id_column, roster.cluster_column, roster)
    plan, reasons = next(candidates(trial, {}, balanced))
    adjusted = plan.pop("covariates", [])
    lines = [f"{key} = {as_toml(value)}" for key, value in plan.items()]
    lines += [*map(_comment, reasons), f"covariates = {_long_list(adjusted)}"]
    if roster.edges is not None:
        lines.append(
            "# exposure = 0.25  # `igr design` suggests this where enough controls will be unexposed"
        )
    return "\n".join(lines)


def _balance(roster: Roster, usable: list[str]) -> tuple[list[str], str]:
    """The columns to balance, and their metric. With too many for the ids, every allocation would score alike."""
    most = max(len(roster.ids) // IDS_PER_COVARIATE, 3)
    columns = columns_that_fit(roster, usable, most) or usable[:1]
    lines = [
        'type = "Mahalanobis"',
        "# A first guess. Keep only what is known before the trial and predicts the outcome.",
    ]
    if left := [name for name in usable if name not in columns]:
        ids = counted(len(roster.ids), id_noun(roster.cluster_column))
        lines.append(
            _comment(f"With {ids}, about {most} columns or levels can be balanced. Left out: {as_toml(left)}")
        )
    return columns, "\n".join([*lines, f"columns = {_long_list(columns)}"])


def _comment(text: str) -> str:
    return textwrap.fill(text, 110, initial_indent="# ", subsequent_indent="# ")


def _repeated_people(table: Table, id: str | None) -> str | None:
    """The column that names a person on several rows, as in a long file. It warns of that, or of having no id."""
    repeating = [
        name
        for place, name in enumerate(table.columns)
        if 1 < len(words := table.words(place).words) < len(table)
        and "" not in words
        and table.copies(name) == [place]
    ]
    # A column such as `subject` may be a category, and pupils may be numbered from 1 in each class.
    people = [
        name
        for name in repeating
        if _PERSON.fullmatch(name) and (_ID.search(name) or (id is None and len(table.words(name).words) > 3))
    ]
    person = people[0] if people and not (id and _PERSON.fullmatch(id)) else None
    if person is not None:
        choose = phrase(
            "File(path, where={column: value}), or --where COLUMN=VALUE",
            "--where COLUMN=VALUE",
            page=str(arg("where")),
        )
        warn(
            f"{table.title(person)} repeats: it has {len(table.words(person).words):,} ids in {len(table):,} rows, "
            f"as a file with a row for each visit does. So that nobody is put in both arms, the spec randomizes "
            f"{named('column', person)} as a cluster. To keep one row for each, choose them with {choose}.",
            "repeated_people",
        )
    elif id is None:
        advice = "Name or add a column of ids."
        if likely := next(filter(_ID.search, repeating), None):
            advice += f" If the rows with one {likely!r} must share an arm, name that as the cluster."
        warn(
            f"No column of {table.source} was recognized as an id, so each row is randomized on its own and known "
            f"only by its position. {advice}",
            "no_id",
        )
    return person


def _guess_id(table: Table) -> str | None:
    """The first column without repeats whose name suggests ids; else the first column, if it could be."""
    distinct = [
        place
        for place, column in enumerate(table.content)
        if column.named and len(words := table.words(place).words) == len(table) and "" not in words
    ]
    whole = [place for place in distinct if not (np.nan_to_num(table.reading(place).values) % 1).any()]
    likeliest = next((place for place in whole if _ID.search(table.columns[place])), 0)
    return table.columns[likeliest] if likeliest in whole else None


def _covariates(roster: Roster) -> list[str]:
    data = roster.data
    usable = [
        name
        for name in usual_columns(roster)
        if not re.search(r"(^|[^a-z])id$", name, re.IGNORECASE)
        and not _ASSIGNED.fullmatch(name)
        and len(data.levels(name).labels) > 1
        and (data.kind(name) != "category" or not data.level_warnings(name, data.levels(name)))
    ]
    return usable[:MOST_COVARIATES]


def _long_list(names: list[str]) -> str:
    lines = "".join(f"    {as_toml(name)},\n" for name in names)
    return as_toml(names) if len(as_toml(names)) < 80 else f"[\n{lines}]"


def _file(file: File, folder: Path) -> str:
    path = as_path(file.path).resolve()
    with suppress(ValueError):  # On another drive.
        path = Path(os.path.relpath(path, folder.resolve()))
    return as_toml(plain(dataclasses.replace(file, path=path.as_posix())))


def _setting(key: str, value: object, example: str, comment: str) -> str:
    return f"{key} = {value}  # {comment}" if value else f"# {key} = {example}  # {comment}"


def _comments(lines: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(line, 110, initial_indent="#   ", subsequent_indent="#       ") for line in lines
    )


def _catalogue(kinds: Mapping[str, type[Component]]) -> str:
    """Each kind with its keys, and the first line of its docstring."""
    return _comments(
        f"{name} ({', '.join(field.name for field in dataclasses.fields(kind)) or 'no keys'}): "
        + (kind.__doc__ or "").partition("\n")[0].replace("`", "")
        for name, kind in kinds.items()
    )
