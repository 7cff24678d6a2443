"""What the analyses share: their result type, and progress."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Protocol, TypeVar

T = TypeVar("T")

# Plain JSON values. One that could not be worked out has only "skipped", a sentence that says why.
Section = dict[str, Any]

SEED = 0  # the same base always gives the same report


class Track(Protocol):
    def __call__(self, items: Sequence[T], doing: str, /) -> Iterable[T]:
        """Yields the items, and shows how far the work has come."""


def silently(items: Sequence[T], doing: str, /) -> Iterable[T]:
    return items


def skipped(reason: str) -> Section:
    return {"skipped": reason}
