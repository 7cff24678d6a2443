"""Numbers, units and labels as the report writes them."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from specident.study.common import Section

UNITS = {"cm-1": "cm⁻¹", "um": "µm"}
_AXES = {"cm-1": "Wavenumber", "nm": "Wavelength", "um": "Wavelength", "pixel": "Position"}


def percent(share: float) -> str:
    return f"{share:.1%}"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def some_of(names: Sequence[str], shown: int = 3) -> str:
    rest = f"; and {len(names) - shown:,} more" if len(names) > shown else ""
    return "; ".join(names[:shown]) + rest


def unit(base: Section) -> str:
    return UNITS.get(base["x_unit"], str(base["x_unit"]))


def axis_title(base: Section) -> str:
    is_shift = base["profile"] == "raman" and base["x_unit"] == "cm-1"
    return f"{'Raman shift' if is_shift else _AXES[base['x_unit']]} ({unit(base)})"


def spans(ranges: Sequence[Sequence[float]]) -> str:
    return ", ".join(f"{low:g}–{high:g}" for low, high, *_ in ranges)


def parameters(values: Section) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


def visible(text: str) -> str:
    """With each character spelt out that would break a line, reorder its neighbours, or be illegal in XML."""
    return "".join(ascii(c)[1:-1] if _is_unsafe(c) else c for c in text)


def _is_unsafe(character: str) -> bool:
    reorders = unicodedata.bidirectional(character) in ("LRE", "RLE", "LRO", "RLO", "LRI", "RLI", "FSI")
    return (
        reorders or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or character in "\ufffe\uffff"
    )


def shortened(text: str, characters: int = 32) -> str:
    """Both ends stay, as long labels often differ only at the end."""
    text = visible(text)
    half = (characters - 1) // 2
    return text if len(text) <= characters else f"{text[:half]}…{text[-half:]}"
