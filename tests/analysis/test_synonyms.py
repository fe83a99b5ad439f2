"""The names that methods go by elsewhere lead to the options that ask for them."""

import pytest

import igr_rs as igr
from igr_rs._analyze.plans.options import OPTIONS, check_each
from igr_rs._analyze.plans.synonyms import _ADVICE
from igr_rs._base.messages import Arg, parts


@pytest.mark.parametrize("option", ["estimator", "effect", "family"])
@pytest.mark.parametrize(
    ("word", "advice"),
    [
        ("logrank", "effect='hazard_ratio'"),
        ("Log-rank test", "effect='hazard_ratio'"),
        ("Cox regression", "effect='hazard_ratio'"),
        ("kaplan_meier", "effect='hazard_ratio'"),
        ("RMST", "effect='restricted_mean'"),
        ("MMRM", "`earlier`"),
        ("mixed model", "`earlier`"),
        ("ordinal", "effect='win_probability'"),
        ("Mann-Whitney", "effect='win_probability'"),
        ("logistic", "estimator='glm'"),
        ("Poisson model", "effect='rate_ratio'"),
    ],
)
def test_a_name_from_elsewhere_is_answered_with_its_options(option, word, advice):
    with pytest.raises(igr.IGRError, match=advice):
        check_each({option: word})


def test_the_advice_names_only_options_and_choices_that_exist():
    mentions = [part for advice in _ADVICE.values() for part in parts(advice) if isinstance(part, Arg)]
    assert len(mentions) > len(_ADVICE)
    assert all(set(mention.values) <= set(OPTIONS[mention.name].choices) for mention in mentions)


def test_a_real_choice_is_kept_and_a_slip_is_still_corrected():
    assert check_each({"family": "poisson"}) == {"family": "poisson"}
    with pytest.raises(igr.IGRError, match="Did you mean 'hajek'"):
        check_each({"estimator": "hajeck"})
