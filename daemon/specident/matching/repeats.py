"""Group frames of one sample."""

from __future__ import annotations

from specident.matching.matcher import Matcher
from specident.matching.query import Query


class Repeats:
    """Remembers one frame of each unknown, and finds the one that a new frame repeats."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self._queries: dict[int, Query] = {}

    def add(self, key: int, query: Query) -> None:
        self._queries[key] = query

    def remove(self, key: int) -> None:
        self._queries.pop(key, None)

    def find(self, query: Query) -> int | None:
        return next(
            (key for key, held in self._queries.items() if self._matcher.same_sample(held, query)), None
        )
