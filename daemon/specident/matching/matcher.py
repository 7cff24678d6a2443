"""Scan, re-rank, vote, verdict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray

from specident.errors import SpectrumError
from specident.matching import verdicts
from specident.matching.calibration import Calibration, choose_probes
from specident.matching.comparing import compare
from specident.matching.explain import explain
from specident.matching.focus import MIN_POINTS, Focus, point_weights
from specident.matching.index import CodeIndex
from specident.matching.mixtures import Mixtures
from specident.matching.options import DEFAULT_MEASURE, MatchOptions
from specident.matching.published import PublishedSearch
from specident.matching.query import Query, code_bytes, code_region, make_code, make_query
from specident.matching.ranking import MAX_RIVALS, Trial, rank, rank_published
from specident.matching.records import CaseSource, Encoded, Records, Shapes, as_stored
from specident.matching.result import Result
from specident.matching.sameness import same_curve
from specident.prepare import Curve, Grid, conform, prepare_curve
from specident.prepare.curves import spread
from specident.spectrum import FloatArray, Spectrum

SHORT_LIST = 48
CASES_PER_LABEL = 8
STALE_SHARE = 0.05  # of the cases: how many may come or go before the base is calibrated again
_CACHED_METHODS = 8
_NEXT_FRAME_TOLERANCE = 1e-4
_PUBLISHED_STRANGER_SCORE = -4.5


class Hidden(TypedDict, total=False):
    """Cases to search without, for asking the base about its own spectra."""

    hide_label: str | None
    hide_specimen: str | None
    hide_case: int | None


@dataclass
class _Method:
    """What belongs to one measure on one set of regions."""

    options: MatchOptions
    focus: Focus
    calibration: Calibration | None = None
    stale_after: float = 0  # this many changes to the cases


class Matcher:
    """Identifies spectra against the cases that it has been given. Use it from one thread at a time."""

    def __init__(self, grid: Grid, source: CaseSource) -> None:
        self.grid = grid
        self.index = CodeIndex(code_bytes(grid))
        self._records = Records(grid, source)
        self.published = PublishedSearch(grid, self.index, self.curves)
        self._mixtures = Mixtures(self.index, self.curves, self._similar)
        self._methods: dict[MatchOptions, _Method] = {}
        self._changes = 0

    def __len__(self) -> int:
        return len(self.index)

    def prepare(self, spectrum: Spectrum) -> Query:
        """SpectrumError if it does not suit the grid. A frame without signal is a query too."""
        return make_query(prepare_curve(spectrum, self.grid), self.grid)

    def encode(self, spectrum: Spectrum) -> Encoded:
        """SpectrumError if it does not suit the grid, or is blank. Touches no state."""
        query = self.prepare(spectrum)
        if query.curve.is_blank and self._is_blank_everywhere(spectrum):
            raise SpectrumError(
                "the spectrum has no signal: it is blank, flat or saturated; measure it again"
            )
        return Encoded(query.code, self._records.pack(query))

    def curve(self, spectrum: Spectrum) -> tuple[FloatArray, FloatArray]:
        """The measured points as prepared, for plots."""
        curve = prepare_curve(spectrum, self.grid)
        return self.grid.x[curve.measured], curve.values[curve.measured]

    def curves(self, case_ids: Sequence[int]) -> NDArray[np.float32]:
        """The cases' prepared curves, NaN where not measured."""
        return self._records.values(case_ids)

    def add(
        self,
        case_ids: Sequence[int],
        labels: Sequence[str],
        specimens: Sequence[str | None],
        codes: Sequence[bytes],
    ) -> None:
        self.index.add(case_ids, labels, specimens, codes)
        self._changes += len(case_ids)

    def remove(self, case_ids: Sequence[int]) -> None:
        self.index.remove(case_ids)
        self._changes += len(case_ids)
        if case_ids:  # an id may come back with another spectrum
            for method in self._methods.values():
                method.focus.forget_cases()

    def identify(self, query: Query, options: MatchOptions, **hidden: Unpack[Hidden]) -> Result:
        method = self._method(options)
        calibration = self._calibration(method)
        curve, rate = query.curve, options.false_accept_rate
        result = Result(
            "unknown" if curve.has_signal else "no_signal",
            verdicts.quality_of(curve),
            calibrated=calibration.vouches_for(rate),
            notes=list(curve.notes),
        )
        query = method.focus.query(query)
        if not curve.is_blank and np.count_nonzero(query.curve.measured) < MIN_POINTS:
            return replace(result, notes=[*curve.notes, "the spectrum does not cover the chosen regions"])
        trial = self._trial(query, method, options.top, hidden)
        if not trial.matches or not curve.has_signal:
            return replace(result, matches=trial.matches[: options.top])
        verdict, confidence = verdicts.judge(
            trial, calibration, rate, partial(self._repeated_ids, query, trial, method.focus)
        )
        values, noise, weights = query.curve.with_gaps(), query.curve.noise, method.focus.weights
        components = (
            self._mixtures.find(values, noise, weights, trial.nearest_ids, rate, **hidden)
            if options.mixtures
            else []
        )
        if components:
            verdict, confidence = "mixture", 0.0
        best = trial.matches[0]
        agreeing, unexplained = explain(values, self.curves([best.case_id])[0], noise, weights, self.grid)
        return replace(
            result,
            verdict=verdict,
            label=best.label if verdict == "identified" else None,
            matches=trial.matches[: options.top],
            components=components,
            short_list=trial.rivals if verdict == "uncertain" else [],
            confidence=confidence,
            agreeing_bands=agreeing,
            unexplained_peaks=unexplained,
        )

    def trial(self, query: Query, options: MatchOptions, **hidden: Unpack[Hidden]) -> Trial:
        """The ranking and score of `identify`, without calibration, mixtures or explanation."""
        method = self._method(options)
        trial = self._trial(method.focus.query(query), method, options.top, hidden)
        return replace(trial, matches=trial.matches[: options.top])

    def distances(self, query: Query, case_ids: Sequence[int], options: MatchOptions) -> FloatArray:
        """The default measure's distance to each of these cases."""
        focus = self._method(options).focus
        return compare(focus.query(query), focus.shapes(case_ids), focus.weights).distances

    def same_sample(self, a: Query, b: Query) -> bool:
        """Whether two frames differ by no more than their noise and a little drift."""
        profile, excess = self.grid.profile, a.curve.noise_excess
        alike = compare(a, Shapes.of(b.shape, b.curve)).are_repeats(profile.repeat_distance, excess)[0]
        return bool(alike) and same_curve(a.curve, b.curve, profile, profile.repeat_distance / 2, excess)

    def calibration(self, options: MatchOptions) -> dict[str, Any]:
        """Plain values for the status. It calibrates first if that is due."""
        calibration = self._calibration(self._method(options))
        return verdicts.describe(calibration, self.index.label_count, options.false_accept_rate)

    def _method(self, options: MatchOptions) -> _Method:
        key = _method_key(options)
        method = self._methods.pop(key, None) or _Method(
            key, Focus(self.grid, self._records, point_weights(self.grid, key))
        )
        self._methods[key] = method
        if len(self._methods) > _CACHED_METHODS:
            del self._methods[next(iter(self._methods))]
        return method

    def _trial(self, query: Query, method: _Method, top: int, hidden: Hidden) -> Trial:
        if query.curve.is_blank or np.count_nonzero(query.curve.measured) < MIN_POINTS or not len(self):
            return Trial()
        if method.options.measure != DEFAULT_MEASURE:
            return self._published_trial(query, method, top, hidden)
        focus, measured = method.focus, query.curve.measured
        region = None if measured.all() else code_region(measured)
        # Few bits tell cases apart less well, so a region needs a longer list.
        judged = SHORT_LIST * (1 if focus.region is None else 2)
        wanted = max(judged, (top - 1) * CASES_PER_LABEL + 1)
        found = self.index.search(query.code, wanted, region, CASES_PER_LABEL, **hidden)
        if not found.case_ids:
            return Trial()
        return rank(found, compare(query, focus.shapes(found.case_ids), focus.weights), judged)

    def _published_trial(self, query: Query, method: _Method, top: int, hidden: Hidden) -> Trial:
        focus = method.focus
        asked = as_stored(query.curve), focus.weights, method.options.measure, method.options.parameters
        matches = self.published.search(*asked, labels=max(top, MAX_RIVALS + 1), **hidden)
        if not matches:
            return Trial()
        comparison = compare(query, focus.shapes([match.case_id for match in matches[:2]]), focus.weights)
        return rank_published(matches, self.published.far(*asked), comparison)

    def _repeated_ids(self, query: Query, trial: Trial, focus: Focus) -> list[int]:
        """Those of the two best cases that only noise separates from the query."""
        return [
            case_id
            for case_id in trial.repeated_ids
            if same_curve(query.curve, focus.curve(case_id), self.grid.profile, _NEXT_FRAME_TOLERANCE)
        ]

    def _calibration(self, method: _Method) -> Calibration:
        if method.calibration is None or self._changes > method.stale_after:
            scores, labels = [], []
            for case_id in choose_probes(self.index, self._probe_count(method)):
                label = self.index.case(case_id)[0]
                query = make_query(method.focus.curve(case_id), self.grid)
                trial = self._trial(query, method, 1, {"hide_label": label})
                # One spectrum under two labels is no stranger to itself.
                if trial.matches and not self._repeated_ids(query, trial, method.focus):
                    scores.append(trial.score)
                    labels.append(label)
            is_default = method.options.measure == DEFAULT_MEASURE
            assumed = self.grid.profile.stranger_score if is_default else _PUBLISHED_STRANGER_SCORE
            method.calibration = Calibration(scores, labels, assumed)
            method.stale_after = self._changes + STALE_SHARE * self.index.label_count
        return method.calibration

    def _probe_count(self, method: _Method) -> int:
        if method.options.measure != DEFAULT_MEASURE:
            return min(max(600_000 // max(len(self), 1), 40), 400)
        return 200 if method.focus.region is not None else 800 if len(self) < 20_000 else 400

    def _similar(
        self, weights: FloatArray, values: FloatArray, count: int, hidden: dict[str, Any]
    ) -> list[int]:
        """For mixtures: the cases whose codes are most like that of a curve, which is NaN where left out."""
        measured = ~np.isnan(values) & (weights > 0)
        values = spread(values[measured], measured)
        curve = Curve(values / max(values.max(), 1e-9), measured, np.zeros(values.size))
        region = None if measured.all() else code_region(measured)
        return self.index.search(make_code(curve, self.grid), count, region, 2, **hidden).case_ids

    def _is_blank_everywhere(self, spectrum: Spectrum) -> bool:
        """A reference whose bands all lie outside the base's range is of no use, but is no mistake either."""
        x = conform(spectrum, self.grid)[0].x
        return prepare_curve(spectrum, replace(self.grid, x_range=(float(x[0]), float(x[-1])))).is_blank


@lru_cache(64)
def _method_key(options: MatchOptions) -> MatchOptions:
    return replace(options, top=1, false_accept_rate=0.5, mixtures=False)
