"""The leading candidates while a slow frame is still arriving. They are a hint, never a verdict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from specident.matching.chunked import ChunkedEncoder
from specident.matching.focus import point_weights
from specident.matching.matcher import Matcher
from specident.matching.options import MatchOptions
from specident.matching.query import code_region
from specident.matching.result import Match
from specident.spectrum import FloatArray


@dataclass(frozen=True)
class Provisional:
    """`seen` is the share of the frame so far. A distance is 1 less the codes' similarity over that part."""

    matches: list[Match]
    seen: float


class ProvisionalMatcher:
    """Keeps a running score for each case, which only new bits add to. It only reads the matcher."""

    def __init__(self, matcher: Matcher, options: MatchOptions | None = None) -> None:
        options = options or MatchOptions()
        self._grid, self._index, self._top = matcher.grid, matcher.index, options.top
        weights = point_weights(self._grid, options)
        self._wanted = code_region(np.ones(self._grid.size, np.bool_) if weights is None else weights > 0)
        self._frame: tuple[int, ChunkedEncoder] | None = None
        self._reset_scores()

    def feed(
        self,
        frame_id: int,
        x: FloatArray,
        y: FloatArray,
        x_unit: str | None,
        y_kind: str | None,
        meta: Mapping[str, Any],
    ) -> Provisional | None:
        """`x` is the whole frame's axis in order of arrival, and `y` all its values so far.

        None if there is nothing new to say, or nothing but noise has come.
        """
        if self._frame is None or self._frame[0] != frame_id or len(y) < self._frame[1].received:
            self._frame = frame_id, ChunkedEncoder(self._grid, x, x_unit, y_kind, meta)
            self._reset_scores()
        elif self._version != self._index.version:  # slots have moved, so count the frame's bits afresh
            self._reset_scores()
        encoder = self._frame[1]
        encoder.push(y[encoder.received :])
        new = encoder.settled & self._wanted & ~self._counted
        if not new.any():
            return None
        self._index.accumulate(encoder.code, new, self._dots, self._sizes)
        self._counted |= new
        mask = np.frombuffer(encoder.code, np.uint64)[new.size :]
        code_size = int(np.bitwise_count(mask & self._counted).sum())
        matches = self._leaders(code_size) if code_size and len(self._index) else []
        return Provisional(matches, len(y) / len(x)) if matches else None

    def _reset_scores(self) -> None:
        self._version = self._index.version
        self._counted = np.zeros_like(self._wanted)
        self._dots = np.zeros(len(self._index), np.int32)
        self._sizes = np.zeros(len(self._index), np.int32)

    def _leaders(self, code_size: int) -> list[Match]:
        """The best case of each of the best labels, among those that agree more than they disagree."""
        similarities = self._dots / np.sqrt(np.maximum(self._sizes, 1) * float(code_size))
        labels = self._index.label_numbers
        best = np.zeros(labels.max() + 1)
        np.maximum.at(best, labels, similarities)
        leaders = [label for label in np.argsort(-best, kind="stable")[: self._top] if best[label] > 0]
        slots = np.flatnonzero(np.isin(labels, leaders) & (similarities == best[labels]))
        case_ids = dict(zip(labels[slots].tolist(), self._index.case_ids[slots].tolist(), strict=True))
        return [Match(self._index.label_name(n), 1 - float(best[n]), case_ids[n]) for n in leaders]
