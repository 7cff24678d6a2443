"""What speed costs in accuracy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.speed_rows.measuring import Row
from benchmarks.speed_rows.workload import Bench, read_set
from specident import Spectrum
from specident.matching import Matcher
from specident.matching.provisional import ProvisionalMatcher
from specident.prepare import Grid, make_grid

CHEMICALS_RANGE = (400, 2000)


class Records(list[bytes]):
    def records(self, case_ids: Sequence[int]) -> list[bytes]:
        return [self[case_id] for case_id in case_ids]


def matcher_of(grid: Grid, library: list[Spectrum]) -> Matcher:
    records = Records()
    matcher = Matcher(grid, records)
    encoded = [matcher.encode(spectrum) for spectrum in library]
    records.extend(case.record for case in encoded)
    labels, specimens = ([spectrum.meta[key] for spectrum in library] for key in ("label", "specimen"))
    matcher.add(range(len(library)), labels, specimens, [case.code for case in encoded])
    return matcher


def short_list(bench: Bench) -> Iterator[Row]:
    yield from ()


def provisional(bench: Bench) -> Iterator[Row]:
    whole = read_set(bench.data, "raman-chemicals", CHEMICALS_RANGE)
    low, high = CHEMICALS_RANGE
    inside = [(s.x >= low) & (s.x <= high) for s in whole]
    cropped = [replace(s, x=s.x[kept], y=s.y[kept]) for s, kept in zip(whole, inside, strict=True)]
    for name, spectra, order in [
        ("as recorded", whole, slice(None)),
        ("reversed", whole, slice(None, None, -1)),
        ("cut to the base's range and reversed", cropped, slice(None, None, -1)),
    ]:
        frames, curve = provisional_curve(spectra, order, range(1, 11))
        shown = [f"**{share:.0f}**" if tenth == 5 else f"{share:.0f}" for tenth, share in enumerate(curve, 1)]
        yield Row(
            f"Provisional leader right after each tenth, {frames} frames {name}",
            f"{', '.join(shown)}%",
            target="85% at half",
            met=bool(curve[4] >= 85),
        )


def provisional_curve(spectra: list[Spectrum], order: slice, tenths: Sequence[int]) -> tuple[int, np.ndarray]:
    """Stream each instrument's spectra against the others'. Returns their count, and the percent right."""
    grid, hits = make_grid("raman", CHEMICALS_RANGE), []
    for instrument in sorted({spectrum.meta["specimen"] for spectrum in spectra}):
        library = [spectrum for spectrum in spectra if spectrum.meta["specimen"] != instrument]
        live, known = ProvisionalMatcher(matcher_of(grid, library)), {s.meta["label"] for s in library}
        for frame_id, spectrum in enumerate(spectra):
            if spectrum.meta["specimen"] == instrument and spectrum.meta["label"] in known:
                leaders = _leaders(live, frame_id, spectrum.x[order], spectrum.y[order], tenths)
                hits.append([leader == spectrum.meta["label"] for leader in leaders])
    return len(hits), 100 * np.mean(hits, axis=0)


def _leaders(
    live: ProvisionalMatcher, frame_id: int, x: np.ndarray, y: np.ndarray, tenths: Sequence[int]
) -> Iterator[str | None]:
    leader = None
    for tenth in tenths:
        if found := live.feed(frame_id, x, y[: len(y) * tenth // 10], "cm-1", "intensity", {}):
            leader = found.matches[0].label
        yield leader
