"""What differs from one technique to the next. No parameter belongs to a data set."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Profile:
    """A technique: its default axis, the values that it matches on, and how they are cleaned."""

    name: str
    x_range: tuple[float, float]
    x_unit: str
    step: float
    y_kind: str
    techniques: tuple[str, ...]  # the values of meta["technique"] that suit it
    # How much each part of the shape counts: slope, fine and coarse curvature, compressed slope.
    part_weights: tuple[float, float, float, float]
    # Until a base has labels enough to speak for itself: the score that one stranger in 20 is taken to beat.
    stranger_score: float
    # How far two frames of one sample may lie apart, beyond their noise.
    repeat_distance: float
    baseline_points: int = 0  # anything wider is background; 0 where broad bands are the signal

    @property
    def is_raman(self) -> bool:
        return self.name == "raman"


_SHARP_BANDS = (2, 3, 2, 3)
_SMALL_BANDS_ON_SLOPES = (0, 4, 2, 2)
_BROAD_BANDS = (0, 1, 1, 4)
_OPTICAL = ("infrared", "uvvis")

PROFILES = {
    profile.name: profile
    for profile in (
        Profile("raman", (150, 3400), "cm-1", 2, "intensity", ("raman",), _SHARP_BANDS, -3.7, 0.03, 101),
        Profile("ftir", (500, 4000), "cm-1", 4, "absorbance", ("infrared",), _SHARP_BANDS, -5.0, 0.02, 101),
        Profile("nir", (900, 2500), "nm", 4, "absorbance", _OPTICAL, _SMALL_BANDS_ON_SLOPES, -4.5, 0.01),
        Profile("uvvis", (200, 850), "nm", 1, "absorbance", ("uvvis",), _BROAD_BANDS, -6.4, 0.005),
        Profile(
            "reflectance",
            (0.35, 2.5),
            "um",
            0.004,
            "reflectance",
            _OPTICAL,
            _SMALL_BANDS_ON_SLOPES,
            -4.5,
            0.01,
        ),
    )
}
