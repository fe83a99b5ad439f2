"""Findings, notes and the errors of the steps before an analysis, as a front end words them."""

import pickle

import numpy as np
import pytest

import igr_rs as igr
from igr_rs._base.messages import Arg, Message, Phrase, Wording, arg, worded
from igr_rs._core import Rows
from igr_rs._evaluate import report
from igr_rs._evaluate.findings import finding_text


class Flags(Wording):
    def arg(self, option: Arg) -> str:
        return f"{option.verb} --{option.name} {'|'.join(map(str, option.values))}".strip()

    def phrase(self, words: Phrase) -> str:
        return words.command


@pytest.fixture(scope="module")
def pool() -> igr.Pool:
    study = igr.Study({"age": [age**1.5 for age in range(24)]})
    return igr.Pool(study, igr.Complete(), {"age": igr.MeanDifference("age")}, size=500, seed=1)


def test_a_finding_names_its_options_and_each_front_end_words_them(pool: igr.Pool) -> None:
    evaluation = pool.restrict(igr.Top(50), mirrors="none").evaluate()
    (finding,) = (found for found in evaluation.findings if found.code == "no_mirrors")
    finding = pickle.loads(pickle.dumps(finding))
    assert finding.options == ("mirrors", "estimator")
    assert finding.message.code == finding.remedy.code == "no_mirrors"
    assert "Set mirrors to 'all' or 'joint', or analyse with the 'ht' or 'hajek' estimator," in str(finding)
    flags = "Use --mirrors all|joint, or analyse with --estimator ht|hajek,"
    assert flags in finding_text(finding, Flags())
    assert flags in report.design_part(evaluation._inspection, "findings", Flags())
    assert flags not in evaluation.to_html("findings")


def test_a_report_sets_options_as_code_and_leaves_the_users_backticks() -> None:
    note = Message(f"Column '<b>`x`' is skewed. {arg('estimator', 'ranks'):Pass} or {arg('trials')}.", "skew")
    assert report.macro("with_code", note) == (
        "Column &#x27;&lt;b&gt;`x`&#x27; is skewed. "
        "Pass <code>estimator=&#x27;ranks&#x27;</code> or <code>trials</code>."
    )


def test_a_searchs_error_names_its_options(pool: igr.Pool) -> None:
    with pytest.raises(igr.IGRError, match="below target=-1 was found") as caught:
        pool.anneal(keep=2, target=-1, effort=0.01)
    assert (caught.value.code, caught.value.options) == ("impossible", ("target", "effort"))
    assert "below the --target of -1 was found" in worded(caught.value, Flags())


def test_the_cores_errors_have_codes() -> None:
    with pytest.raises(igr.IGRError, match="is damaged") as damaged:
        Rows.from_bytes(b"\0", 4, 2)
    with pytest.raises(igr.IGRError, match="must be below") as outside:
        Rows(np.zeros((1, 4), np.uint8), 2).take(np.array([1]))
    assert (damaged.value.code, outside.value.code) == ("bad_file", "bad_value")
