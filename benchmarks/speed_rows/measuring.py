"""Timing, and the shape of a result."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

Contender = tuple[Callable[[Any], object], Sequence[Any]]


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str = ""
    target: str = ""
    met: bool | None = None


def times_s(work: Callable[[Any], object], inputs: Iterable[Any]) -> list[float]:
    found = []
    for item in inputs:
        started = time.perf_counter()
        work(item)
        found.append(time.perf_counter() - started)
    return found


def race(*contenders: Contender, rounds: int = 5) -> list[float]:
    """Each one's median seconds for an input. No input is used twice.

    They take turns, so that a busy spell slows all alike. A turn is many inputs long, so that each runs with
    its own data in the cache, as it would alone.
    """
    found: list[list[float]] = [[] for _ in contenders]
    for turn in range(rounds):
        for (work, inputs), times in zip(contenders, found, strict=True):
            times += times_s(work, inputs[turn::rounds])
    return [median(times) for times in found]


def ms(seconds: float) -> str:
    return f"{1000 * seconds:.{2 if seconds < 0.01 else 1}f} ms"
