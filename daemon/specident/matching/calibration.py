"""How well strangers score in a base, learned by asking about its own cases with their label hidden."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from specident.matching.index import CodeIndex
from specident.matching.sampling import steady_shuffle

PROBES_PER_LABEL = 8
_ASSUMED_RATE = 0.05  # of strangers, that beat a profile's `stranger_score`
_TAIL = 0.6  # the score by which the rate falls e-fold, where it is assumed
_FEW_LABELS = 10  # up to this many the assumption counts in full; it then fades with their square


class Calibration:
    """The scores of strangers. Each label has one vote, however many of its cases were tried.

    A base of unrelated labels has never met a look-alike, and would name a poor match. So the rate is never
    taken to be under `least_doubt` times the assumed one.
    """

    def __init__(
        self, scores: Sequence[float], labels: Sequence[str], assumed_score: float, least_doubt: float = 0.0
    ) -> None:
        counts = Counter(labels)
        order = np.argsort(scores)
        self.labels = len(counts)
        self._scores = np.array(scores)[order]
        self._votes = np.array([1 / counts[labels[i]] for i in order]).cumsum()
        self._assumed_score, self._least_doubt = assumed_score, least_doubt

    def stranger_rate(self, score: float) -> float:
        """The share of strangers that score this well: those seen, and those assumed for want of labels."""
        assumed = _ASSUMED_RATE * math.exp(min((score - self._assumed_score) / _TAIL, 50))
        doubt = (_FEW_LABELS / max(self.labels, _FEW_LABELS)) ** 2
        rate = self._votes_up_to(score) / (self.labels + 1) + doubt * min(assumed, 1)
        return min(max(rate, self._least_doubt * assumed), 1.0)

    def _votes_up_to(self, score: float) -> float:
        if count := int(self._scores.searchsorted(score, "right")):
            return float(self._votes[count - 1])
        # To beat every stranger that was tried is not to beat every stranger.
        return float(self._votes[0] * math.exp((score - self._scores[0]) / _TAIL)) if self.labels else 0.0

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


def _turns(keys: NDArray[np.int64]) -> NDArray[np.intp]:
    """For each key, how many equal ones come before it."""
    order = keys.argsort(kind="stable")
    turns = np.empty(keys.size, np.intp)
    turns[order] = np.arange(keys.size) - keys[order].searchsorted(keys[order])
    return turns
