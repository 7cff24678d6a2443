"""Check a measure's name and parameters where they enter."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

from specident.errors import UsageError
from specident.matching.published.table import MEASURES
from specident.spectrum import MAX_MAGNITUDE

DEFAULT_MEASURE = "default"

# Each parameter's type, its test, and the test in words.
_RULES: dict[str, tuple[type, Callable[[Any], bool], str]] = {
    "neighbours": (int, lambda k: 1 <= k <= 100, "a whole number from 1 to 100"),
    "smoothing": (int, lambda n: 1 <= n <= 51 and n % 2, "an odd number of points from 1 (none) to 51"),
    "weight": (float, lambda a: 0 < a < 1, "a number between 0 and 1, such as 0.4"),
    "pca": (int, lambda n: 0 <= n <= 64, "a number of components from 0 (none) to 64"),
    "nlc_width": (float, lambda w: 0 < w < MAX_MAGNITUDE, "a width above 0, in the case base's unit"),
    "nlc_floor": (float, lambda f: 0 <= f <= 10, "a multiple of the mean from 0 to 10, such as 0.3"),
}


def checked_parameters(measure: str, parameters: Mapping[str, Any] | None) -> tuple[tuple[str, Any], ...]:
    """The parameters as sorted pairs. UsageError if the measure is unknown or does not take them."""
    accepted = _accepted_by(measure)
    if parameters is None:
        return ()
    if not isinstance(parameters, Mapping):
        raise UsageError(f"parameters must map names to numbers, not be {parameters!r:.80}")
    for name in parameters:
        if name not in accepted:
            remedy = f"it takes {', '.join(accepted)}" if accepted else "it takes none"
            if f"nlc-{measure}" in MEASURES and str(name).startswith("nlc"):
                remedy = f"choose the measure nlc-{measure}"
            raise UsageError(f"the measure {measure} has no parameter {name!r:.40}; {remedy}")
    return tuple((name, _checked_value(name, parameters[name])) for name in sorted(parameters))


def _accepted_by(measure: object) -> tuple[str, ...]:
    if isinstance(measure, str) and measure in MEASURES:
        return (*MEASURES[measure].parameters, "neighbours")
    if isinstance(measure, str) and measure == DEFAULT_MEASURE:
        return ()
    close = difflib.get_close_matches(str(measure)[:40].lower(), MEASURES, 1, 0.7)
    plain = ", ".join(name for name, entry in MEASURES.items() if not entry.uses_nlc)
    hint = f"did you mean {close[0]}? Use" if close else "use"
    raise UsageError(
        f"measure {measure!r:.40} is not known; {hint} {DEFAULT_MEASURE}, {plain}, "
        "or nlc- before a pointwise one, as in nlc-scm"
    )


def _checked_value(name: str, value: Any) -> Any:
    kind, is_allowed, wanted = _RULES[name]
    is_number = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
    if not is_number or not is_allowed(value):
        raise UsageError(f"{name} must be {wanted}, not {value!r:.40}")
    return kind(value)
