from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from specident.study.sampling import folds, whole_labels

ROWS = st.lists(st.tuples(st.sampled_from("abcdefgh"), st.none() | st.integers(0, 5)), max_size=120)


@given(ROWS, st.integers(1, 100))
def test_a_sample_keeps_to_its_limit_and_uses_it(rows, limit):
    chosen = whole_labels([label for label, _ in rows], [specimen for _, specimen in rows], limit)
    assert chosen == sorted(set(chosen))
    assert min(len(rows), limit) / 2 <= len(chosen) <= limit


def test_a_sample_of_many_small_labels_keeps_each_label_whole():
    labels = [str(row // 3) for row in range(3000)]
    kept = Counter(labels[row] for row in whole_labels(labels, range(3000), 300))
    assert list(kept.values()) == [3] * 100


def test_a_huge_label_is_thinned_before_others_go_and_keeps_its_specimens():
    labels = ["huge"] * 5000 + [str(row // 2) for row in range(40)]
    specimens = ["common"] * 4995 + list(range(45))
    chosen = whole_labels(labels, specimens, 100)
    assert set(range(4995, 5040)) <= set(chosen)
    assert len(chosen) == 100


@given(st.lists(st.integers(0, 12), max_size=60), st.integers(2, 5))
def test_folds_ask_about_everything_once_and_never_part_a_key(keys, count):
    splits = folds(range(len(keys)), keys.__getitem__, count)
    assert sorted(row for _, own in splits for row in own) == list(range(len(keys)))
    for rest, own in splits:
        assert len(rest) + len(own) == len(keys)
        assert not {keys[row] for row in rest} & {keys[row] for row in own}
