"""Which profile a spectrum seems to be meant for."""

from __future__ import annotations

from specident.spectrum import Spectrum


def likely_profile(spectrum: Spectrum) -> str | None:
    """None where a spectrum does not make it plain."""
    technique, kind, unit = spectrum.meta.get("technique"), spectrum.y_kind, spectrum.x_unit
    low, high = spectrum.x[0], spectrum.x[-1]
    if technique in ("nmr", "other") or unit == "pixel":
        return None
    if technique == "raman" or (unit == "cm-1" and kind == "intensity" and not technique):
        return "raman"
    if unit in ("nm", "um"):
        middle_nm = (low + high) / 2 * (1000 if unit == "um" else 1)
        by_range = "uvvis" if middle_nm < 1050 else "nir" if middle_nm < 2600 else "ftir"
        return "reflectance" if kind == "reflectance" else by_range
    if unit == "cm-1" and (kind or technique):
        return "nir" if low > 3400 else "ftir"
    return _profile_by_numbers(spectrum)


def _profile_by_numbers(spectrum: Spectrum) -> str | None:
    low, high = spectrum.x[0], spectrum.x[-1]
    is_counts = spectrum.y.max() > 200  # more than any percentage or absorbance
    if spectrum.y_kind in (None, "intensity") and 1200 < high < 4500 and low < (800 if is_counts else 170):
        return "raman"
    if not is_counts and 340 < low < 800 and 3500 < high < 8000:
        return "ftir"
    if not is_counts and spectrum.x_unit is None and low > 170 and high < 1150:
        return "reflectance" if spectrum.y_kind == "reflectance" else "uvvis"
    return None
