"""Every published measure, by name. A new one needs an entry here and nothing else."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from specident.matching.gaps import Numbers
from specident.matching.published import coders, dynamic, pointwise, signs
from specident.matching.published.comparison import Comparison, Form
from specident.spectrum import FloatArray


@dataclass(frozen=True)
class Measure:
    """A dissimilarity: 0 for equal curves, and at most `maximum`."""

    form: Callable[[FloatArray, int], Form]  # of a curve, given the smoothing window
    compare: Callable[[Comparison], Numbers]
    maximum: float = math.inf
    parameters: tuple[str, ...] = ()  # besides "neighbours", which every measure takes
    is_symmetric: bool = True
    uses_nlc: bool = False


_CODE_DISTANCES = {
    "hamming": signs.differing_share,
    "levenshtein": coders.levenshtein,
    "damerau": coders.damerau_levenshtein,
}

_POINTWISE = {
    "sam": Measure(pointwise.plain, pointwise.sam, 1),
    "scm": Measure(pointwise.plain, pointwise.scm, 1),
    "sid": Measure(pointwise.lifted, pointwise.sid),
    "sid-sam-sin": Measure(pointwise.lifted, pointwise.sid_sam_sin),
    "sid-sam-tan": Measure(pointwise.lifted, pointwise.sid_sam_tan),
    "sss": Measure(pointwise.plain, pointwise.sss),
    "ned": Measure(pointwise.plain, pointwise.ned),
    "pd": Measure(pointwise.with_slope, pointwise.pd),
    "manhattan": Measure(pointwise.plain, pointwise.manhattan),
    "euclidean": Measure(pointwise.plain, pointwise.euclidean),
}

MEASURES = {
    **{
        f"{coder}-{name}": Measure(coders.code_of(coder), distance, 1)
        for coder in coders.CODERS
        for name, distance in _CODE_DISTANCES.items()
    },
    "delta": Measure(coders.three_state_code, pointwise.sam, 1),
    "dsd": Measure(signs.derivative_signs, signs.differing_share, 1, ("smoothing",)),
    "dsd-scm": Measure(signs.signs_and_values, signs.dsd_scm, 1, ("smoothing",)),
    "dynamic": Measure(
        dynamic.smoothed_with_direction,
        dynamic.dynamic,
        parameters=("weight", "smoothing", "pca"),
        is_symmetric=False,
    ),
    **_POINTWISE,
    **{
        f"nlc-{name}": replace(measure, parameters=("nlc_width", "nlc_floor"), uses_nlc=True)
        for name, measure in _POINTWISE.items()
    },
}
