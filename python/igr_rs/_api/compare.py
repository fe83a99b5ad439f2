"""Step 4: choosing between designs."""

from collections.abc import Mapping, Sequence

from igr_rs._api.design import Design
from igr_rs._api.evaluation import Comparison, Evaluation
from igr_rs._base import faults, limits
from igr_rs._base.messages import arg


def compare(
    designs: Mapping[str, Design | Evaluation],
    *,
    covariates: str | Sequence[str] | None = None,
    alpha: float = 0.05,
) -> Comparison:
    """Put several designs in one report, to choose between them.

    Args:
        designs: Up to 12 designs by name. They may come from different pools and mechanisms. An
            `Evaluation` in place of a design is used as it is.
        covariates: As in `Design.evaluate`.
        alpha: As in `Design.evaluate`.

    Returns:
        A table with a row for each design, joint plots, and each design's own evaluation.

    Raises:
        IGRError: If there are no designs or over 12, two share a name, or one is not a design.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible
        and transparent restricted randomization framework for better experimental design.

    Examples:
        >>> study = Study({"age": [age**1.5 for age in range(12)]})
        >>> pool = Pool(study, Complete(), {"age": MeanDifference("age")}, seed=1)
        >>> comparison = compare({"strict": pool.restrict(Top(20)), "loose": pool.restrict(Top(400))})
        >>> comparison.table["least_p_value"].round(3).to_dict()
        {'strict': 0.1, 'loose': 0.005}
    """
    if not isinstance(designs, Mapping) or not designs:
        example = "{'first': a, 'second': b}"
        raise faults.bad_value(f"{arg('designs')} must be a dict of name to design, such as {example}.")
    limits.within(len(designs), limits.COMPARED, "designs", "Compare a few at a time.")
    found = {}
    for name, design in designs.items():
        if isinstance(design, Design):
            design = design.evaluate(covariates=covariates, alpha=alpha)
        if not isinstance(design, Evaluation):
            raise faults.bad_value(
                f"{name!r} must be a Design, from `pool.restrict`, not a {type(design).__name__}."
            )
        if str(name) in found:
            raise faults.bad_value(f"Two designs are named {str(name)!r}. Give each a name of its own.")
        found[str(name)] = design._inspection
    return Comparison(found)
