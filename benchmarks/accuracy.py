"""Accuracy and verdicts on public spectra, beside two peers' recipes: the table of docs/accuracy.md.

python -m benchmarks.accuracy DATA [TASK ...] [--measure NAME]
"""

import argparse
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import savgol_filter

from benchmarks.datasets import TASKS, Row, Task, load, print_table, splits, temporary_base
from specident import Spectrum
from specident.spectrum import FloatArray

ROUGH = "raman-minerals-rough"
TOP = 5

Answer = tuple[list[str], bool]  # the best labels, and whether the first is given as the name
Method = Callable[[Task, list[Spectrum], Iterable[Spectrum]], Iterator[Answer]]


def through_a_cheap_instrument(spectrum: Spectrum) -> Spectrum:
    """Simulated: 2 cm-1 pixels, blur, an axis error, a tilted response, glow, 2% noise and a cosmic ray."""
    draw = np.random.default_rng(zlib.crc32(spectrum.y.tobytes()))
    pixels = np.arange(spectrum.x[0], spectrum.x[-1], 2.0)
    along = np.linspace(0, 1, pixels.size)
    blur_points = 3 / np.median(np.diff(spectrum.x))
    light = np.interp(pixels + draw.uniform(-3, 3), spectrum.x, gaussian_filter1d(spectrum.y, blur_points))
    bands = (light - light.min()) / np.ptp(light) * (1 + draw.uniform(-0.6, 0.6) * (2 * along - 1))
    height, centre, width = draw.uniform(0, 5), draw.uniform(-0.2, 1.2), draw.uniform(0.4, 1)
    counts = (
        1 + bands + height * np.exp(-(((along - centre) / width) ** 2)) + draw.normal(0, 0.02, pixels.size)
    )
    struck = draw.integers(pixels.size)
    counts[struck] += draw.uniform(0, 3)
    return Spectrum(pixels, 1000 * counts, spectrum.x_unit, spectrum.y_kind, spectrum.meta)


def by_specident(
    task: Task, cases: list[Spectrum], queries: Iterable[Spectrum], measure: str
) -> Iterator[Answer]:
    with temporary_base(task, cases) as base:
        for query in queries:
            result = base.identify(query, top=TOP, measure=measure)
            yield [match.label for match in result.matches], result.verdict == "identified"


def by_correlation(
    task: Task,
    cases: list[Spectrum],
    queries: Iterable[Spectrum],
    step_cm1: float,
    transform: Callable[[FloatArray], FloatArray],
    threshold: float,
) -> Iterator[Answer]:
    low, high = task.x_range
    axis = np.arange(low, high, step_cm1 if cases[0].x_unit == "cm-1" else (high - low) / 600)

    def standardised(spectrum: Spectrum) -> FloatArray:
        y = np.interp(axis, spectrum.x, spectrum.y)
        y = transform(2 - np.log10(np.maximum(y, 0.1)) if spectrum.y_kind == "transmittance" else y)
        return (y - y.mean()) / (y.std() * y.size**0.5)

    library = np.array([standardised(case) for case in cases])
    labels = np.array([case.meta["label"] for case in cases])
    for query in queries:
        correlations = library @ standardised(query)
        yield (
            list(dict.fromkeys(labels[np.argsort(-correlations)[:400]]))[:TOP],
            correlations.max() >= threshold,
        )


PEERS = {
    "ENLIGHTEN": partial(by_correlation, step_cm1=2, transform=lambda y: y, threshold=0.65),
    "Open Specy": partial(
        by_correlation, step_cm1=5, transform=lambda y: abs(savgol_filter(y, 11, 3, deriv=1)), threshold=0.7
    ),
}


def percentages(
    task: Task, spectra: list[Spectrum], method: Method, alter: Callable[[Spectrum], Spectrum]
) -> list[float]:
    """Top-1, top-5, rightly named and wrongly named among known substances; named among strangers."""
    known, strangers = [], []
    for cases, queries in splits(spectra):
        in_base = {case.meta["label"] for case in cases}
        for query, (labels, named) in zip(queries, method(task, cases, map(alter, queries)), strict=True):
            truth = query.meta["label"]
            if truth in in_base:
                right = labels[:1] == [truth]
                known.append((right, truth in labels, named and right, named and not right))
            else:
                strangers.append(named)
    return [*(100 * np.mean(known, axis=0)), 100 * np.mean(strangers)]


def rows(folder: Path, names: list[str], measure: str) -> Iterator[Row]:
    for name in names:
        task = TASKS[name.removesuffix("-rough")]
        spectra, alter = load(folder, task), through_a_cheap_instrument if name == ROUGH else lambda s: s
        for who, method in {"**specident**": partial(by_specident, measure=measure), **PEERS}.items():
            yield ["" if who in PEERS else name, who, *percentages(task, spectra, method, alter)]


def main() -> None:
    first, *others = TASKS
    names = [first, ROUGH, *others]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "folder", type=Path, help="holds the data sets, as benchmarks/datasets.py describes them"
    )
    parser.add_argument("tasks", nargs="*", help=", ".join(names))
    parser.add_argument("--measure", default="default")
    arguments = parser.parse_args()
    if unknown := set(arguments.tasks) - set(names):
        parser.error(f"no such task: {', '.join(sorted(unknown))}")
    header = ["Task", "Method", "Top-1", "Top-5", "Named", "Misnamed", "Strangers named"]
    print_table(header, rows(arguments.folder, arguments.tasks or names, arguments.measure))


if __name__ == "__main__":
    main()
