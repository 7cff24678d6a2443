from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score, roc_curve

from specident.study.outcomes import Outcome, accepted, area_under_roc, compared, named_at, rate
from specident.study.trials import Answer

SCORES = st.lists(st.integers(0, 9), min_size=1, max_size=30)


@given(SCORES, SCORES)
def test_roc_agrees_with_scikit_learn_ties_included(known, strangers):
    truth, values = [1] * len(known) + [0] * len(strangers), -np.array(known + strangers)
    assert area_under_roc(known, strangers) == pytest.approx(roc_auc_score(truth, values))
    false, true, _ = roc_curve(truth, values, drop_intermediate=False)
    assert accepted(known, strangers, false) == pytest.approx([true[false <= f].max() for f in false])


def outcome(specimen, right, score=0.1, stranger_score=1.0):
    case, other = (SimpleNamespace(label=label, group=specimen) for label in "ab")
    return Outcome(case, Answer([case if right else other], 0, score), Answer([other], 0, stranger_score))


def test_a_wrong_name_is_not_counted_as_named_at_any_threshold():
    assert named_at([outcome(1, True), outcome(2, False)], [0, 1]).tolist() == [0.5, 0.5]


def test_replicates_do_not_narrow_an_interval():
    few, many = rate([True] * 100, 4), rate([True] * 100, 100)
    assert (few["low"], many["low"]) == pytest.approx((0.510, 0.963), abs=0.001)


@pytest.mark.parametrize(
    ("specimens", "tried", "score", "effect"),
    [
        (range(7), 1, 0.1, "better"),
        (range(7), 20, 0.1, "no clear change"),  # the best of many
        ([0] * 50, 1, 0.1, "no clear change"),  # one specimen, however often it was measured
        (range(7), 1, 2.0, "mixed"),  # ranks better, but names fewer
    ],
)
def test_a_gain_must_be_beyond_chance(specimens, tried, score, effect):
    before = [outcome(n, False) for n in specimens] + [outcome("easy", True)]
    after = [outcome(n, True, score) for n in [*specimens, "easy"]]
    assert compared(before, after, 0.05, tried)["effect"] == effect
    assert compared(after, before, 0.05, tried)["effect"] == (
        "no clear change" if "clear" in effect else "worse"
    )
