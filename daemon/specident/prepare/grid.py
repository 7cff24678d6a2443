"""The common axis of a case base."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specident.errors import SpectrumError, UsageError
from specident.prepare.profiles import PROFILES, Profile
from specident.prepare.units import convert_axis
from specident.spectrum import MAX_MAGNITUDE, X_UNITS, FloatArray

MIN_GRID_POINTS = 128
MAX_GRID_POINTS = 2048
# Where the profile's step says nothing: an axis in pixels, or Raman in nm with no laser known.
_UNCALIBRATED_POINTS = 1024
_STEP_GROWTH = 0.75


@dataclass(frozen=True)
class Grid:
    """`size` evenly spaced points that span `x_range`."""

    profile: Profile
    x_range: tuple[float, float]
    x_unit: str
    size: int

    @cached_property
    def step(self) -> float:
        return (self.x_range[1] - self.x_range[0]) / (self.size - 1)

    @cached_property
    def x(self) -> FloatArray:
        return _read_only(np.linspace(*self.x_range, self.size))

    @cached_property
    def edges(self) -> FloatArray:
        """The bounds of the bin around each point."""
        return _read_only(self.x_range[0] + self.step * (np.arange(self.size + 1.0) - 0.5))

    def describe(self) -> str:
        return f"{self.x_range[0]:g} to {self.x_range[1]:g} {self.x_unit}"


def make_grid(profile: str, x_range: Sequence[float] | None = None, x_unit: str | None = None) -> Grid:
    """The grid of a profile. The range and unit default to the profile's own."""
    if not isinstance(profile, str) or profile not in PROFILES:
        raise UsageError(f"profile {profile!r} is not known; use one of {', '.join(PROFILES)}")
    chosen = PROFILES[profile]
    unit = chosen.x_unit if x_unit is None else x_unit
    if not isinstance(unit, str) or unit not in X_UNITS:
        raise UsageError(f"x_unit {unit!r} is not known; use one of {', '.join(X_UNITS)}")
    convertible = unit == chosen.x_unit or not (unit == "pixel" or chosen.is_raman)
    if x_range is None:
        if not convertible:
            raise UsageError(f"the {profile} profile has no default range in {unit}; give x_range too")
        x_range = convert_axis(chosen.x_range, chosen.x_unit, unit).tolist()
    span = _checked_range(x_range)
    size = _points(chosen, span, unit) if convertible else _UNCALIBRATED_POINTS
    return Grid(chosen, span, unit, min(max(size, MIN_GRID_POINTS), MAX_GRID_POINTS))


def _points(profile: Profile, span: tuple[float, float], unit: str) -> int:
    try:
        first, last = convert_axis(span, unit, profile.x_unit)
    except SpectrumError:
        raise UsageError(f"x_range must lie above zero in {unit}, not start at {span[0]:g}") from None
    low, high = sorted((float(first), float(last)))
    step = profile.step
    if profile.x_unit != "cm-1":
        # Bands widen with wavelength, so the step does too for a range that reaches past the default one.
        step *= max((low + high) / 2 / profile.x_range[1] * _STEP_GROWTH, 1)
    return round(min((high - low) / step, MAX_GRID_POINTS)) + 1


def _checked_range(x_range: Sequence[float]) -> tuple[float, float]:
    try:
        if isinstance(x_range, str | bytes):
            raise TypeError
        low, high = sorted(float(end) for end in x_range)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"x_range must be two numbers, such as (400, 1800), not {x_range!r}") from None
    if not (-MAX_MAGNITUDE < low < high < MAX_MAGNITUDE) or math.isclose(low, high, abs_tol=1e-9):
        raise UsageError(f"x_range must be two different finite numbers, not {low:g} and {high:g}")
    return low, high


def _read_only(values: FloatArray) -> FloatArray:
    values.flags.writeable = False
    return values
