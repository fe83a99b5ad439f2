"""The genetic search."""

from typing import Self

from igr_rs._base import checks, limits
from igr_rs._base.progress import Progress
from igr_rs._enumerate.ranking import Mirrors
from igr_rs._enumerate.searches.base import Searchable, check_starts
from igr_rs._specify.fitness import FitnessArgument

POPULATION = 100_000


class Evolve(Searchable):
    def evolve(
        self,
        fitness: FitnessArgument = None,
        generations: int = 3,
        *,
        population: int | None = None,
        tournament: int = 2,
        crossover: float = 0.9,
        mutation: float = 0.5,
        mirrors: Mirrors = "auto",
        progress: Progress = None,
    ) -> Self:
        """The paper's genetic search, from this pool's best candidates. Children stay inside the mechanism.

        In each generation, parents are chosen by tournaments. A child is a copy of its first parent that
        may take a segment of the second, with its arm sizes then restored, and may get one more swap. The
        best distinct allocations among parents and children survive. Over many generations the survivors
        grow alike, which costs power; for a large gain, prefer `anneal`.

        Args:
            fitness: What to improve, as in `restrict`. The first pool's normalization is kept.
            generations: How many generations to breed.
            population: How many children each generation has, and how many of the best distinct candidates
                survive it; by default the pool's size, up to 100,000.
            tournament: How many candidates compete to be each parent.
            crossover: The chance that a child takes a segment of a second parent.
            mutation: The chance that two of a child's ids then swap arms.
            mirrors: How a candidate's mirrors count towards its fitness, as in `restrict`.
            progress: As in `Pool`; by default the pool's own.

        Returns:
            A new pool of the last generation's survivors. Its `history` has a row for each generation.

        Raises:
            IGRError: If the mechanism is `Listed` or `Sampler`, or no candidate has a finite fitness.

        References:
            Wang, Kizilcec and Baiocchi (2025). Inspection-Guided Randomization: A Flexible and Transparent
            Restricted Randomization Framework for Better Experimental Design.

        Examples:
            >>> study = Study({"age": [age**1.5 for age in range(30)]})
            >>> pool = Pool(study, Complete(), {"age": SMD("age")}, size=200, seed=1)
            >>> history = pool.evolve(generations=3).history
            >>> history["step"].tolist(), history["mean"].is_monotonic_decreasing
            ([0, 1, 2, 3], True)
        """
        search = self._search(fitness, mirrors, progress)
        if population is None:
            most = limits.SEARCH_CELLS // search.sampled.width
            population = min(POPULATION, search.scan.candidates.source.size, most)
        chances = {"crossover": crossover, "mutation": mutation}
        options = self._evolve_options(search.sampled.width, generations, population, tournament, **chances)
        total = int(options["generations"] * options["population"])
        step = "generation"
        result = search.run("evolve", options, starts="population", total=total, title="Evolving", step=step)
        return self._after(result)

    @staticmethod
    def _evolve_options(
        width: int, generations: object, population: object, tournament: object, **chances: object
    ) -> dict[str, float]:
        options: dict[str, float] = {"generations": checks.whole("generations", generations, 1, 10**6)}
        if population is not None:  # The default, which comes from the pool, always fits.
            options["population"] = check_starts("population", population, limits.ACCEPTED // 4, width)
        options["tournament"] = checks.whole("tournament", tournament, 1, 1000)
        return options | {name: checks.number(name, chance, 0, 1) for name, chance in chances.items()}
