"""Which parts and options combine, and the refusal for those that do not."""

from collections.abc import Collection

from igr_rs._base.messages import arg

_BESIDE_EXPOSURE = {
    "effect": "its model adds constants. On a 0/1 outcome, read its shifts as risk differences",
    "alternative": "its joint test looks in every direction. Read one end of the interval",
    "two_sided": "its joint test looks in every direction. Leave that out",
    "subgroups": "its model has one effect for all. Analyse each subgroup's rows alone",
    "received": "exposure follows from the arms as they were assigned. Leave one out",
}


def _use(*estimators: str) -> str:
    return f"{arg('estimator', *estimators):Pass}"


ESTIMATOR_REFUSALS = {
    "covariates": f"uses no covariates. Leave them out, or {arg('estimator', 'ols', 'lin'):pass}",
    "family": f"has no {arg('family')}, which belongs to the residual test. {_use('residual')}",
    "studentize": f"does its own studentizing. Leave {arg('studentize')} out",
    "effect": f"gives no mean for each arm, and so only a shift. {_use('difference', 'ols', 'lin', 'hajek')}",
    "exposure": f"cannot compare exposure classes. {_use('hajek', 'ht', 'ols', 'lin')}",
    "received": f"gives no complier effect. {_use('difference', 'ols', 'lin')}",
    "period": f"cannot compare within the periods of a schedule or a panel. {_use('within_period', 'ols')}",
} | {
    name: f"does its own weighting. Leave {arg(name)} out"
    for name in ("weighting", "weights", "trials", "person_time")
}
"""The options that only some estimators accept, and what to say of one that does not."""

REFUSALS: dict[tuple[str, str], str] = {
    ("times", "period"): (
        "A time to an event is compared between parallel arms, not over periods. Count each period's events and "
        f"time at risk, and {arg('effect', 'rate_ratio'):pass}."
    ),
    (
        "panel",
        "exposure",
    ): f"{arg('exposure')} takes one round of outcomes. Leave it out, or {arg('period')}.",
    ("panel", "ratio"): (
        f"A difference in differences is no ratio. For one, leave {arg('period')} out, and analyse the later rows "
        f"with the baseline among the {arg('covariates')}."
    ),
    **{
        (
            "distributions",
            name,
        ): f"A {{effect}} compares whole arms, and over periods it would mix the effect with the "
        f"passing of time. {arg('effect', 'shift'):Pass}, or analyse one period's rows of a parallel trial."
        for name in ("period", "panel")
    },
    **{
        ("people", name): f"A {{effect}} takes each row's own value, not events. Leave {arg(name)} out, or "
        f"{arg('effect', effect):pass}."
        for name, effect in (("trials", "risk_ratio"), ("person_time", "rate_ratio"))
    },
    ("period", "exposure"): f"{arg('exposure')} needs a control arm, and a schedule has none. Leave it out.",
    **{
        (
            "earlier",
            name,
        ): f"{arg('earlier')} is for a plain difference in a measurement, with a row for each person "
        f"and a column for each visit. Leave out {arg(name)} or {arg('earlier')}."
        for name in ("effect", "period", "exposure", "received", "trials", "person_time")
    },
    **{
        (
            "earlier",
            name,
        ): f"{{estimator}} cannot use {arg('earlier')}. {_use('difference', 'ols', 'lin', 'hajek')}."
        for name in ("no effect", "glm")
    },
    ("glm", "no model"): (
        f"{{estimator}} is for risks, odds, rates and ratios of means. Choose one, as with "
        f"{arg('effect', 'risk_difference')}, or {arg('estimator', 'ols'):pass}."
    ),
    ("glm", "family"): f"{{estimator}} takes its model from {arg('effect')}. Leave {arg('family')} out.",
    **{(name, f"no {name}"): f"{{estimator}} {why}." for name, why in ESTIMATOR_REFUSALS.items()},
    ("trials", "person_time"): (
        f"Events are out of {arg('trials')} or over {arg('person_time')}, not both. Leave one out."
    ),
    ("levels", "trials"): (
        f"An outcome out of {arg('trials')} is a count, and has no {arg('levels')}. Leave one out."
    ),
    ("levels", "too many levels"): (
        f"This analysis needs an event, and so just two {arg('levels')}, of which the second is the event. Merge the "
        f"others into those or, for an ordered scale, {arg('effect', 'win_probability'):pass}."
    ),
    ("margin", "family"): (
        f"A {{family}} residual test has no {arg('null_effect')}. {arg('effect'):Pass}, with {arg('estimator', 'ols')}."
    ),
    ("effect", "received"): (
        f"The complier effect is a shift. Leave {arg('effect')} out: on a 0/1 outcome, a shift is a risk difference."
    ),
    ("horizon", "no horizon"): (
        f"Only a restricted mean has a {arg('horizon')}. Leave it out, or {arg('effect', 'restricted_mean'):pass}."
    ),
    ("times", "trials"): f"A time to an event needs a row for each person. Leave {arg('trials')} out.",
    ("risks", "person_time"): (
        f"Events over {arg('person_time')} give rates, not risks. {arg('effect', 'rate_ratio'):Pass}."
    ),
    **{
        ("exposure", name): f"{arg('exposure')} does not combine with {arg(name)}: {why}, or "
        f"{arg('exposure', False):pass}."
        for name, why in _BESIDE_EXPOSURE.items()
    },
}
"""Pairs of features that an analysis cannot both have.

A feature is an option that is not at its default, a trait of one of the parts, "no X" where the estimator does not
accept the option X (or, for `horizon`, the effect), "ratio" for such an effect, "too many levels" for the kind of
outcome, or "margin" where the effect under test is not no effect.
"""


def refusal(features: Collection[str]) -> str | None:
    """Why an analysis cannot have these features, with `{estimator}`, `{effect}` and `{family}` to fill in."""
    return next((why for pair, why in REFUSALS.items() if all(name in features for name in pair)), None)
