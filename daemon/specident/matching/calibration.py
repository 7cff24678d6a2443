"""How well strangers score in a given base, learned by asking it about its own cases with their label hidden."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from specident.matching.index import CodeIndex
from specident.matching.sampling import steady_shuffle

PROBES_PER_LABEL = 8
_ASSUMED_RATE = 0.05  # of strangers, that beat a profile's `stranger_score`
_ASSUMED_SPREAD = 0.6  # the score by which that rate grows e-fold
_ASSUMED_LABELS = 2.0  # the weight of that assumption


class Calibration:
    """The scores of strangers. Each label has one vote, however many of its cases were tried."""

    def __init__(self, scores: Sequence[float], labels: Sequence[str], assumed_score: float) -> None:
        counts = Counter(labels)
        order = np.argsort(scores)
        self.labels = len(counts)
        self._scores = np.array(scores)[order]
        self._votes = np.array([0.0, *(1 / counts[labels[i]] for i in order)]).cumsum()
        self._assumed_score = assumed_score

    def stranger_rate(self, score: float) -> float:
        """The share of strangers that score this well."""
        votes = float(self._votes[self._scores.searchsorted(score, "right")])
        exponent = (score - self._assumed_score) / _ASSUMED_SPREAD + math.log(_ASSUMED_RATE)
        assumed = math.exp(min(exponent, 0))
        return min((votes + _ASSUMED_LABELS * assumed) / (self.labels + _ASSUMED_LABELS), 1.0)

    def vouches_for(self, false_accept_rate: float) -> bool:
        """Whether the labels are enough to show so low a rate without leaning on the assumption."""
        return self.labels >= labels_needed(false_accept_rate)


def labels_needed(false_accept_rate: float) -> int:
    return max(math.ceil(min(1 / false_accept_rate, 1e9) - 1e-9), 3)


def choose_probes(index: CodeIndex, count: int) -> list[int]:
    """Up to `count` cases: one of each label before a second of any, and new specimens before old ones."""
    if index.label_count < 2:
        return []
    order = steady_shuffle(index.case_ids)
    labels, specimens = index.label_numbers[order].astype(np.int64), index.specimen_numbers[order]
    # Labels are drawn evenly, or those with the most cases would speak for all.
    drawn = np.unique(labels)
    drawn = drawn[steady_shuffle(drawn)[:count]]
    kept = np.isin(labels, drawn)
    order, labels, specimens = order[kept], labels[kept], specimens[kept]
    repeats = np.where(specimens < 0, 0, _turns(labels << 32 | specimens))
    fresh_first = repeats.argsort(kind="stable")
    turns = _turns(labels[fresh_first])
    chosen = turns.argsort(kind="stable")[: min(count, np.count_nonzero(turns < PROBES_PER_LABEL))]
    return list(index.case_ids[order[fresh_first[chosen]]].tolist())


def _turns(keys: np.ndarray) -> np.ndarray:
    """For each key, how many equal ones come before it."""
    order = keys.argsort(kind="stable")
    turns = np.empty(keys.size, np.intp)
    turns[order] = np.arange(keys.size) - keys[order].searchsorted(keys[order])
    return turns
