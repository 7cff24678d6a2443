"""Choosing and splitting cases, the same way on every run."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import chain, zip_longest
from typing import TypeVar

from specident.study.common import SEED, T

K = TypeVar("K", bound=Hashable)

CASES_KEPT_TOGETHER = 6


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def shuffled(items: Iterable[T]) -> list[T]:
    order = list(items)
    random.Random(SEED).shuffle(order)
    return order


def at_most(items: Sequence[T], limit: int) -> list[T]:
    """A random sample, in the order given."""
    return [items[row] for row in sorted(shuffled(range(len(items)))[:limit])]


def in_turns(groups: Iterable[Sequence[T]]) -> list[T]:
    """The first of each group, then the second of each, and so on."""
    return [item for item in chain.from_iterable(zip_longest(*groups)) if item is not None]


def whole_labels(labels: Sequence[str], specimens: Sequence[Hashable], limit: int) -> list[int]:
    """At most `limit` row numbers. A plain random sample would part most cases from the rest of their label.

    So large labels are thinned first, keeping as many specimens as possible, and then whole labels go.
    """
    if len(labels) <= limit:
        return list(range(len(labels)))
    by_label = grouped(shuffled(range(len(labels))), labels.__getitem__)
    cap = _largest_cap(sorted(map(len, by_label.values())), limit)
    chosen: list[int] = []
    for label in shuffled(sorted(by_label)):
        chosen += in_turns(grouped(by_label[label], specimens.__getitem__).values())[:cap]
    return sorted(chosen[:limit])


def _largest_cap(ascending_sizes: Sequence[int], limit: int) -> int:
    cap = limit
    for done, size in enumerate(ascending_sizes):
        cap = limit // (len(ascending_sizes) - done)
        if size > cap:
            break
        limit -= size
    return max(cap, CASES_KEPT_TOGETHER)


def folds(items: Sequence[T], key: Callable[[T], Hashable], count: int) -> list[tuple[list[T], list[T]]]:
    """For each fold that has any items: the rest, and its own. Items with one key are never parted."""
    fold_of = {name: turn % count for turn, name in enumerate(shuffled(dict.fromkeys(map(key, items))))}
    return [
        ([i for i in items if fold_of[key(i)] != fold], [i for i in items if fold_of[key(i)] == fold])
        for fold in range(min(count, len(fold_of)))
    ]
