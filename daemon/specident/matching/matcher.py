"""Scan, re-rank, vote, verdict."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from specident import _kernels
from specident.errors import SpectrumError
from specident.matching.index import CodeIndex
from specident.matching.options import MatchOptions
from specident.matching.query import Query, make_query
from specident.matching.records import CaseSource, Encoded
from specident.matching.result import Match, Quality, Result
from specident.prepare import Grid, prepare_curve
from specident.spectrum import FloatArray, Spectrum


class Matcher:
    """Identifies spectra against the cases that it has been given. Use it from one thread at a time."""

    def __init__(self, grid: Grid, source: CaseSource) -> None:
        self.grid = grid
        self.source = source
        self.index = CodeIndex(16 * -(-((grid.size + 1) // 2 * 2) // 64))

    def __len__(self) -> int:
        return len(self.index)

    def encode(self, spectrum: Spectrum) -> Encoded:
        query = self.prepare(spectrum)
        if not query.curve.has_signal:
            raise SpectrumError(
                "the spectrum has no signal: it is blank, flat or saturated; measure it again"
            )
        return Encoded(query.code, query.shape.astype(np.float16).tobytes())

    def add(
        self,
        case_ids: Sequence[int],
        labels: Sequence[str],
        specimens: Sequence[str | None],
        codes: Sequence[bytes],
    ) -> None:
        self.index.add(case_ids, labels, specimens, codes)

    def remove(self, case_ids: Sequence[int]) -> None:
        self.index.remove(case_ids)

    def prepare(self, spectrum: Spectrum) -> Query:
        return make_query(prepare_curve(spectrum, self.grid))

    def curve(self, spectrum: Spectrum) -> tuple[FloatArray, FloatArray]:
        curve = prepare_curve(spectrum, self.grid)
        return self.grid.x[curve.measured], curve.values[curve.measured]

    def same_sample(self, a: Query, b: Query) -> bool:
        return float((a.shape * b.shape).sum()) > 0.7

    def calibration(self, options: MatchOptions) -> dict[str, Any]:
        return {
            "calibrated": False,
            "false_accept_rate": options.false_accept_rate,
            "labels": self.index.label_count,
            "note": "verdicts use a fixed threshold",
        }

    def identify(self, query: Query, options: MatchOptions) -> Result:
        curve = query.curve
        quality = Quality(1 / max(curve.noise, 1e-6), curve.saturated, float(curve.measured.mean()))
        if not curve.has_signal or not len(self):
            return Result("unknown" if curve.has_signal else "no_signal", quality, notes=curve.notes)
        found = self.index.search(query.code, max(50, 4 * options.top), per_label=4)
        shapes = np.frombuffer(b"".join(self.source.records(found.case_ids)), np.float16).reshape(
            -1, 3, self.grid.size
        )
        dots, _ = _kernels.shifted_dots(query.shape, shapes, 2)
        distances = np.maximum(1 - (dots.sum(axis=1) * (1 - 0.01 * np.arange(-2, 3) ** 2)).max(axis=1), 0)
        best: dict[str, Match] = {}
        for i in np.argsort(distances):
            best.setdefault(found.labels[i], Match(found.labels[i], float(distances[i]), found.case_ids[i]))
        matches = list(best.values())
        runner_up = matches[1].distance if len(matches) > 1 else 1.0
        if matches[0].distance ** 2 < 0.2 * runner_up:
            return Result("identified", quality, matches[0].label, matches[: options.top], notes=curve.notes)
        return Result("unknown", quality, None, matches[: options.top], notes=curve.notes)
