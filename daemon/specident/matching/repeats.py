"""Group the frames of one sample."""

from __future__ import annotations

from specident.matching.comparing import compare
from specident.matching.index import CodeIndex
from specident.matching.matcher import Matcher
from specident.matching.query import Query
from specident.matching.records import Shapes

_SHORT_LIST = 8


class Repeats:
    """Remembers one frame of each unknown, and finds the one that a new frame repeats."""

    def __init__(self, matcher: Matcher) -> None:
        self._tolerance = matcher.grid.profile.repeat_distance
        self._index = CodeIndex(matcher.index.code_bytes)
        self._shapes: dict[int, Shapes] = {}

    def add(self, key: int, query: Query) -> None:
        self.remove(key)
        self._index.add([key], [""], [None], [query.code])
        self._shapes[key] = Shapes.of(query.shape, query.curve)

    def remove(self, key: int) -> None:
        self._index.remove([key])
        self._shapes.pop(key, None)

    def find(self, query: Query) -> int | None:
        if not self._shapes:
            return None
        keys = self._index.search(query.code, _SHORT_LIST).case_ids
        comparison = compare(query, Shapes.joined([self._shapes[key] for key in keys]))
        rows = comparison.are_repeats(self._tolerance, query.curve.noise_excess).nonzero()[0]
        return keys[rows[comparison.distances[rows].argmin()]] if rows.size else None
