"""A trial's settings as a file."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, Self

from igr_rs._api.design import Design
from igr_rs._api.evaluation import Evaluation
from igr_rs._api.pool import Pool
from igr_rs._api.registration import Registration, register, rehearsal_of
from igr_rs._api.sample_size import sample_size
from igr_rs._base import checks, faults
from igr_rs._base.errors import adding, inside
from igr_rs._base.files import PathLike, as_path, write_bytes
from igr_rs._base.frozen import Frozen
from igr_rs._base.progress import Progress
from igr_rs._register.reader import check_format
from igr_rs._restrict.state import DesignState
from igr_rs._simulate.rehearsal.rehearsal import Rehearsal
from igr_rs._simulate.simulation import Simulation
from igr_rs._simulate.sizes import SampleSize
from igr_rs._spec import inspected, toml
from igr_rs._spec.keys import table
from igr_rs._spec.recipe import SECTIONS, DesignRecipe
from igr_rs._spec.sections import parse_sections
from igr_rs._spec.simulation import check_columns, check_simulation, run_simulation
from igr_rs._spec.template import template
from igr_rs._specify.study import Study
from igr_rs._tables.file import File
from igr_rs._tables.read import as_file

FORMAT = 1
_KEYS = ("format", "study", *SECTIONS, "evaluate", "simulate", "register", "draw")


class Spec(Frozen):
    """A trial's settings as plain data, which the command line and the dashboard read and write as TOML.

    Each table holds the arguments of the Python call that it is named after, and gives the same digest
    as that call. One thing differs: a search without a `fitness` or `mirrors` takes those of `restrict`.
    Keys and values are checked at once; files are opened only when a step needs them.

    Args:
        data: The tables `study`, `mechanism`, `metrics`, `pool`, `search` (a list), `restrict`,
            `evaluate`, `simulate`, `register` and `draw`. Only `metrics` and `restrict` are needed.
            Mechanisms, metrics, rules, a `Fitness` and a `File` may be given as objects. None leaves a
            key out.
        folder: Where relative paths start.

    Raises:
        IGRError: If a table or key is unknown, or a value is of the wrong kind.

    Examples:
        >>> spec = Spec({
        ...     "metrics": {"age": {"type": "MeanDifference", "column": "age"}},
        ...     "restrict": {"rule": {"type": "Top", "m": 4}},
        ... })
        >>> len(spec.design(spec.pool(Study({"age": [7, 8, 8, 9, 11, 12]}))))
        4
        >>> spec.folder.is_absolute()
        True
    """

    _data: dict[str, Any]
    _folder: Path
    _text: str | None
    """The TOML that it was read from, comments and all."""
    _recipe: DesignRecipe
    _arguments: dict[str, dict[str, Any]]

    def __init__(self, data: Mapping[str, Any], *, folder: PathLike = ".") -> None:
        settings = toml.plain(table(data))
        place = as_path(folder, "folder").absolute()
        check_format(checks.whole("format", settings.get("format", FORMAT)), FORMAT, "The spec")
        table(settings, _KEYS)
        recipe = DesignRecipe.parse(settings, place)
        parsed = parse_sections(settings, place, recipe)
        self._set(
            _data={"format": FORMAT, **settings}, _folder=place, _text=None, _recipe=recipe, _arguments=parsed
        )

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a spec from a TOML file.

        Args:
            path: The spec. Its folder is where its relative paths start.

        Returns:
            The spec, which keeps the file's comments.

        Raises:
            IGRError: If the file cannot be read, is not TOML or is not a valid spec.

        Examples:
            >>> spec = Spec({"metrics": {"age": MeanDifference("age")}, "restrict": {"rule": Top(4)}})
            >>> spec.save("loaded.toml")
            >>> Spec.load("loaded.toml").to_dict() == spec.to_dict()
            True
        """
        source = as_path(path)
        text = toml.read_text(source)
        with adding(f"{source}: "):
            return cls.from_toml(text, folder=source.parent)

    @classmethod
    def from_toml(cls, text: str, *, folder: PathLike = ".") -> Self:
        """Read a spec from TOML text.

        Args:
            text: The TOML.
            folder: Where relative paths start.

        Returns:
            The spec, which keeps the text's comments.

        Raises:
            IGRError: If the text is not TOML or is not a valid spec.

        Examples:
            >>> spec = Spec.from_toml('''
            ... metrics.age = { type = "MeanDifference", column = "age" }
            ... restrict.rule = { type = "Top", m = 4 }
            ... ''')
            >>> spec.to_dict()["restrict"]
            {'rule': {'type': 'Top', 'm': 4}}
        """
        spec = cls(toml.loads(checks.instance("text", text, str, "'format = 1 ...'")), folder=folder)
        spec._set(_text=text)
        return spec

    @classmethod
    def template(
        cls,
        units: PathLike | File,
        *,
        id: str | None = None,
        cluster: str | None = None,
        network: PathLike | File | None = None,
        edge_columns: Sequence[str] | None = None,
        edge_weight: str | None = None,
        folder: PathLike = ".",
    ) -> Self:
        """A commented first spec for a roster, with a random seed, a guess at the columns to balance, and a plan.

        Args:
            units: The roster's file.
            id: The column of ids. By default it is guessed.
            cluster: The column of clusters, if they are randomized whole.
            network: The file of edges, if there is one.
            edge_columns: Its two columns of ids, where they are not its first two.
            edge_weight: Its column of weights.
            folder: Where the spec is to be saved.

        Returns:
            A spec that runs as it stands, to `save` and edit.

        Raises:
            IGRError: If the roster cannot be read, or has nothing to balance.

        Examples:
            >>> import pandas as pd
            >>> pd.DataFrame({"id": range(1, 7), "age": [7, 8, 8, 9, 11, 12]}).to_csv("roster.csv", index=False)
            >>> settings = Spec.template("roster.csv").to_dict()
            >>> settings["study"]["id"], settings["metrics"]["balance"]["columns"]
            ('id', ['age'])
        """
        ties = None if network is None else as_file(network)
        text = template(
            as_file(units), id, cluster, ties, as_path(folder, "folder"), edge_columns, edge_weight
        )
        return cls.from_toml(text, folder=folder)

    @property
    def folder(self) -> Path:
        """Where relative paths start."""
        return self._folder

    def to_dict(self) -> dict[str, Any]:
        """A copy of the settings as plain data, to change and pass to `Spec` again.

        Returns:
            Nested dicts and lists of text and numbers, with the `format`.

        Examples:
            >>> spec = Spec({"metrics": {"age": MeanDifference("age")}, "restrict": {"rule": Top(4)}})
            >>> spec.to_dict()["restrict"]
            {'rule': {'type': 'Top', 'm': 4}}
        """
        return deepcopy(self._data)

    def to_toml(self) -> str:
        """The spec as TOML, with any comments that it was read with.

        Returns:
            The text that `save` writes and `from_toml` reads.

        Examples:
            >>> spec = Spec({"metrics": {"age": MeanDifference("age")}, "restrict": {"rule": Top(4)}})
            >>> spec.to_toml().splitlines()[0]
            'format = 1'
        """
        return toml.dumps(self._data) if self._text is None else self._text

    def save(self, path: PathLike) -> None:
        """Write the spec as TOML. The paths in it are left as they are.

        Args:
            path: A file that does not exist yet.

        Raises:
            IGRError: If the file exists or cannot be written.

        Examples:
            >>> spec = Spec({"metrics": {"age": MeanDifference("age")}, "restrict": {"rule": Top(4)}})
            >>> spec.save("trial.toml")
        """
        write_bytes(path, self.to_toml().encode(errors="replace"))

    def study(self) -> Study:
        """Read the data that [study] names.

        Returns:
            The study, read afresh from its files.

        Raises:
            IGRError: If the spec names no roster, or as for `Study`.

        Examples:
            >>> import pandas as pd
            >>> pd.DataFrame({"id": range(1, 7), "age": [7, 8, 8, 9, 11, 12]}).to_csv("pupils.csv", index=False)
            >>> spec = Spec({
            ...     "metrics": {"age": MeanDifference("age")},
            ...     "restrict": {"rule": Top(4)},
            ...     "study": {"units": "pupils.csv", "id": "id"},
            ... })
            >>> spec.study()
            <Study: 6 units, 2 columns>
        """
        if "units" not in self._arguments["study"]:
            raise faults.needs_input('The spec names no roster. Add units = "roster.csv" under [study].')
        return Study(**self._arguments["study"])

    def pool(
        self,
        study: Study | None = None,
        *,
        threads: int | None = None,
        executor: Any = None,
        checkpoint: PathLike | None = None,
        progress: Progress = None,
    ) -> Pool:
        """Enumerate the pool, and run each search on it.

        Args:
            study: The data, where they have been read already. By default, `study()`.
            threads: As for `Pool`.
            executor: As for `Pool`.
            checkpoint: As for `Pool`.
            progress: As for `Pool`.

        Returns:
            The scored candidates, after the last search.

        Raises:
            IGRError: If the mechanism or a metric does not fit the data.

        Examples:
            >>> spec = Spec({"metrics": {"age": MeanDifference("age")}, "restrict": {"rule": Top(4)}})
            >>> spec.pool(Study({"age": [7, 8, 8, 9, 11, 12]})).size
            20
        """
        running = {"threads": threads, "executor": executor, "checkpoint": checkpoint, "progress": progress}
        study = self.study() if study is None else checks.instance("study", study, Study, "spec.study()")
        with inside("[evaluate]"):
            for name in checks.names("covariates", self._arguments["evaluate"].get("covariates", ())):
                study._roster.covariates([name], quiet=True)
        return self._recipe.pool(study, **running)

    def design(self, pool: Pool | None = None) -> Design:
        """Restrict a pool as [restrict] says.

        Args:
            pool: The candidates. By default, a new `pool()`.

        Returns:
            The accepted set.

        Raises:
            IGRError: If the rule and the calipers accept nothing.

        Examples:
            >>> spec = Spec({"metrics": {"age": MeanDifference("age")}, "restrict": {"rule": Top(4)}})
            >>> len(spec.design(spec.pool(Study({"age": [7, 8, 8, 9, 11, 12]}))))
            4
        """
        return self._recipe.design(self._pool(pool))

    def evaluate(self, design: Design) -> Evaluation:
        """Evaluate a design as [evaluate] says.

        Args:
            design: What `design()` gave.

        Returns:
            Its findings, numbers, plots and report.

        Raises:
            IGRError: As for `Design.evaluate`.

        Examples:
            >>> spec = Spec({
            ...     "metrics": {"age": MeanDifference("age")},
            ...     "restrict": {"rule": Top(4)},
            ...     "evaluate": {"alpha": 0.1},
            ... })
            >>> design = spec.design(spec.pool(Study({"age": [7, 8, 8, 9, 11, 12]})))
            >>> spec.evaluate(design).findings[0].message
            'With 4 allocations, the least possible two-sided p-value is 0.5: no result can be significant at 0.1.'
        """
        evaluation = _checked(design).evaluate(**self._arguments["evaluate"])
        return evaluation._with_plan(self._arguments["register"].get("plan"))

    def rehearse(self, design: Design | PathLike) -> Rehearsal:
        """Rehearse the plan under [register], or else the suggested one, as the design's report does.

        Args:
            design: As for `register`.

        Returns:
            What `Design.rehearse` gives, except that a very large trial is not simulated.

        Raises:
            IGRError: If `register` would refuse the design or the plan.

        Examples:
            >>> spec = Spec({"metrics": {"age": MeanDifference("age")}, "restrict": {"rule": Top(4)}})
            >>> design = spec.design(spec.pool(Study({"age": [7, 8, 8, 9, 11, 12]})))
            >>> spec.rehearse(design).findings[0].code
            'plan_has_no_power'
        """
        return rehearsal_of(self._state(design), self._arguments["register"].get("plan"))

    def simulate(
        self,
        pool: Pool | None = None,
        *,
        progress: Progress = None,
        threads: int | None = None,
        executor: Any = None,
        checkpoint: PathLike | None = None,
    ) -> Simulation:
        """Simulate the design beside the unrestricted one, or sweep a weight, as [simulate] says.

        Args:
            pool: By default, a new `pool()`, which is scanned once [simulate] is seen to fit the data.
            progress: As for `igr.simulate`, and for a new pool.
            threads: For a new pool, as for `Pool`.
            executor: Likewise.
            checkpoint: Likewise.

        Returns:
            The bias, variance and power of each design.

        Raises:
            IGRError: If [simulate] has no `model`, or as for `igr.simulate`.

        Examples:
            >>> spec = Spec({
            ...     "metrics": {"age": MeanDifference("age")},
            ...     "restrict": {"rule": Top(4)},
            ...     "simulate": {"model": {"baseline": "age", "effect": 2}},
            ... })
            >>> simulation = spec.simulate(spec.pool(Study({"age": [7, 8, 8, 9, 11, 12]})))
            >>> sorted(simulation.table["design"])
            ['benchmark', 'design']
        """
        given = self._arguments["simulate"]
        check_simulation(given, self._recipe)
        if pool is None:
            check_columns(given, self._recipe, (study := self.study())._roster)
            pool = self.pool(
                study, threads=threads, executor=executor, checkpoint=checkpoint, progress=progress
            )
        return run_simulation(given, self._recipe, self._pool(pool), progress)

    def sample_size(self, design: Design | None = None, *, progress: Progress = None) -> SampleSize:
        """Find how many clusters, or units, the design needs under the model and the analysis of [simulate].

        Args:
            design: By default, a new `design()`.
            progress: As for `igr.sample_size`, and for a new pool.

        Returns:
            The result of `igr.sample_size`.

        Raises:
            IGRError: If [simulate] has no `model`, or as for `igr.sample_size`.

        Examples:
            >>> spec = Spec({
            ...     "metrics": {"age": MeanDifference("age")},
            ...     "restrict": {"rule": Quantile(0.25)},
            ...     "simulate": {"model": {"baseline": "age", "effect": 3, "noise": 2}, "runs": 200},
            ... })
            >>> size = spec.sample_size(spec.design(spec.pool(Study({"age": range(20, 36)}))))
            >>> size.needed < size.unrestricted
            True
        """
        given = {
            name: value
            for name, value in self._arguments["simulate"].items()
            if name not in ("sweep", "truth")
        }
        check_simulation(given, self._recipe)
        if design is None:
            check_columns(given, self._recipe, (study := self.study())._roster)
            design = self.design(self.pool(study, progress=progress))
        return sample_size(design, **given, progress=progress)

    def keep(self, design: Design, path: PathLike) -> None:
        """Store this spec's inspected design for a later `register`. Nothing can be drawn from the file.

        Args:
            design: What `design()` gave.
            path: Where to write. An earlier kept design is replaced; any other file never is.

        Raises:
            IGRError: If another kind of file is at `path`, or it cannot be written.

        Examples:
            >>> import pandas as pd
            >>> pd.DataFrame({"id": range(1, 7), "age": [7, 8, 8, 9, 11, 12]}).to_csv("kept.csv", index=False)
            >>> spec = Spec({
            ...     "metrics": {"age": MeanDifference("age")},
            ...     "restrict": {"rule": Top(4)},
            ...     "study": {"units": "kept.csv", "id": "id"},
            ...     "register": {"estimand": "Average treatment effect"},
            ... })
            >>> spec.keep(spec.design(), "kept.design")
            >>> len(spec.register("kept.design", "kept.zip"))
            4
        """
        inspected.keep(_checked(design)._state, self._recipe, path)

    def register(self, design: Design | PathLike, path: PathLike) -> Registration:
        """Register a design with the estimand, plan and beacon round under [register].

        Args:
            design: A design, or the file in which `keep` stored one. The file is refused if the data, or
                any setting that decides the accepted set, have changed since.
            path: A zip file that does not exist yet.

        Returns:
            The registration, as from `Design.register`.

        Raises:
            IGRError: If the spec has no estimand, a kept design is out of date, or the file exists.

        Examples:
            >>> spec = Spec({
            ...     "metrics": {"age": MeanDifference("age")},
            ...     "restrict": {"rule": Top(4)},
            ...     "register": {"estimand": "Average treatment effect"},
            ... })
            >>> design = spec.design(spec.pool(Study({"age": [7, 8, 8, 9, 11, 12]})))
            >>> spec.register(design, "specified.zip").estimand
            'Average treatment effect'
        """
        if "estimand" not in self._arguments["register"]:
            raise faults.needs_input('The spec has no estimand. Add estimand = "..." under [register].')
        return register(self._state(design), path, **self._arguments["register"])

    def _state(self, design: Design | PathLike) -> DesignState:
        if isinstance(design, str | os.PathLike):
            return inspected.reopen(design, self._recipe, self.study()._roster)
        return _checked(design)._state

    def _pool(self, pool: Pool | None) -> Pool:
        return self.pool() if pool is None else checks.instance("pool", pool, Pool, "spec.pool()")

    def __repr__(self) -> str:
        recipe = self._recipe
        return (
            f"<Spec: metrics {list(recipe.metrics)}, {recipe.restriction['rule']}; paths from {self._folder}>"
        )


def _checked(design: object) -> Design:
    return checks.instance("design", design, Design, "spec.design()")
