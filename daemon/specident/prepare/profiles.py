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
    baseline_points: int = 0  # anything wider is background; 0 where broad bands are the signal
    has_spikes: bool = False

    @property
    def is_raman(self) -> bool:
        return self.name == "raman"


PROFILES = {
    profile.name: profile
    for profile in (
        Profile("raman", (150, 3400), "cm-1", 2, "intensity", ("raman",), 101, has_spikes=True),
        Profile("ftir", (500, 4000), "cm-1", 4, "absorbance", ("infrared",), 101),
        Profile("nir", (900, 2500), "nm", 2, "absorbance", ("infrared", "uvvis")),
        Profile("uvvis", (200, 850), "nm", 1, "absorbance", ("uvvis",)),
        Profile("reflectance", (0.35, 2.5), "um", 0.004, "reflectance", ("infrared", "uvvis")),
    )
}
