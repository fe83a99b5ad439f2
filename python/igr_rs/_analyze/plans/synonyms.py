"""The names that methods go by elsewhere, each with the options that ask for it here."""

import re
from collections.abc import Callable, Sequence

from igr_rs._base import checks, faults
from igr_rs._base.messages import arg

_TIMES = f"1 for an event and 0 for censoring as the {arg('outcome')}, and the time to either as {arg('person_time')}"
_ADVICE = {
    "logrank cox coxph km kaplanmeier survival timetoevent hazard hazardratio hr proportionalhazards": (
        f"For Cox's model, the log-rank test and Kaplan–Meier curves, {arg('effect', 'hazard_ratio'):pass}, with "
        f"{_TIMES}"
    ),
    "rmst restrictedmean": (
        f"For the restricted mean, {arg('effect', 'restricted_mean'):pass} and a {arg('horizon')}, with {_TIMES}"
    ),
    "mmrm mixed mixedeffects lmm lme lmer repeatedmeasures longitudinal": (
        f"For repeated visits with dropout, name the last as the {arg('outcome')} and the others as {arg('earlier')}. "
        "Clusters need no option, since the test allows for them"
    ),
    "ordinal ordered orderedlogit ologit proportionalodds polr likert": (
        f"For an ordered scale, {arg('effect', 'win_probability'):pass}, with {arg('levels')} if it is in words"
    ),
    "wilcoxon mannwhitney mannwhitneyu ranksum wilcoxonranksum": (
        f"For Wilcoxon's test, {arg('effect', 'win_probability'):pass}, which suits a scale with ties; or "
        f"{arg('estimator', 'rank')}, for a shift in a measurement"
    ),
    "logistic logit binomial binary": (
        f"For a yes-or-no outcome, {arg('effect', 'odds_ratio', 'risk_ratio', 'risk_difference'):pass}; "
        f"{arg('estimator', 'glm')} then adjusts by a logistic fit"
    ),
    "poisson negativebinomial negbin count counts": (
        f"For counts, {arg('effect', 'rate_ratio'):pass}; {arg('estimator', 'glm')} then adjusts by a Poisson fit"
    ),
    "ancova regression linear lm": f"For a linear regression, {arg('estimator', 'ols'):pass} with {arg('covariates')}",
}
"""Each key lists its words in lower case, without spaces or punctuation."""


def choice_among(choices: Sequence[str]) -> Callable[[str, object], str]:
    """The check of an option that names a method. A name from elsewhere is answered with the way to ask for it."""

    def check(name: str, value: object) -> str:
        if isinstance(value, str) and value not in choices:
            word = re.sub(r"[^a-z]|(?<=.)(test|model|regression)$", "", value.lower())
            for words, advice in _ADVICE.items():
                if word in words.split():
                    raise faults.bad_value(f"{arg(name)} cannot be {value!r}. {advice}.")
        return checks.choice(name, value, choices)

    return check
