"""The local search by swaps."""

from typing import Self

from igr_rs._base import checks
from igr_rs._base.progress import Progress
from igr_rs._enumerate.ranking import Mirrors
from igr_rs._enumerate.searches.base import Searchable, check_max_correlation, check_starts
from igr_rs._specify.fitness import FitnessArgument


class Refine(Searchable):
    def refine(
        self,
        fitness: FitnessArgument = None,
        swaps: int = 2000,
        keep: int = 500,
        *,
        max_correlation: float | None = None,
        mirrors: Mirrors = "auto",
        progress: Progress = None,
    ) -> Self:
        """Improve each of this pool's best candidates by swapping pairs of ids, inside the mechanism.

        Two ids that share an arm in a fraction f of the kept allocations, where independent ids would in
        f₀, have correlation (f − f₀)/(1 − f₀). To get under `max_correlation` the search gives up fitness,
        except in its best candidate, and it warns if some pairs stay beyond the bound.

        Args:
            fitness: What to improve, as in `restrict`. The first pool's normalization is kept.
            swaps: How many swaps each candidate tries. It keeps those that leave it no worse.
            keep: How many candidates are improved; they stay distinct, and make the new pool.
            max_correlation: A bound on the absolute correlation between any two ids' assignments, over all
                that are kept. Search makes allocations alike, which costs power; this limits it.
            mirrors: How a candidate's mirrors count towards its fitness, as in `restrict`: "joint"
                improves them with it.
            progress: As in `Pool`; by default the pool's own.

        Returns:
            A new pool of the improved candidates. Restrict it with the same `fitness` and `mirrors`.

        Raises:
            IGRError: If the mechanism is `Listed` or `Sampler`, or no candidate has a finite fitness.

        References:
            Krieger, Azriel and Kapelner (2019). Nearly random designs with greatly improved balance.
            Biometrika 106(3), 695–701. Their search takes the best swap, where this one tries random ones.

        Examples:
            >>> study = Study({"age": [age**1.5 for age in range(30)]})
            >>> pool = Pool(study, Complete(), {"age": SMD("age")}, size=200, seed=1)
            >>> refined = pool.refine(swaps=100, keep=50)
            >>> before, after = (each.restrict(Top(100)).fitness.mean() for each in (pool, refined))
            >>> refined.size, bool(after < before / 10)
            (50, True)
        """
        search = self._search(fitness, mirrors, progress)
        options = self._refine_options(search.sampled.width, swaps, keep, max_correlation)
        result = search.run("refine", options, starts="keep", total=int(options["swaps"]), title="Refining")
        result.warn_of_pairs("swaps")
        return self._after(result)

    @staticmethod
    def _refine_options(width: int, swaps: object, keep: object, max_correlation: object) -> dict[str, float]:
        options: dict[str, float] = {
            "swaps": checks.whole("swaps", swaps, 1, 10**10),
            "keep": check_starts("keep", keep, 10**6, width),
        }
        if max_correlation is not None:
            options["max_correlation"] = check_max_correlation(max_correlation, width)
        return options
