import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from specident.dashboard.screen import thinned, to_json


@given(size=st.integers(3, 5000), most=st.integers(8, 600), seed=st.integers(0, 99))
def test_thinning_keeps_the_ends_and_the_extremes(size, most, seed):
    x, y = np.arange(size) * 0.5, np.random.default_rng(seed).normal(size=size)
    line = thinned({"x": x.tolist(), "y": y.tolist(), "x_unit": "nm"}, most)
    assert min(size, most // 8) <= len(line["x"]) <= most
    assert (line["x"][0], line["x"][-1], line["x_unit"]) == (x[0], x[-1], "nm")
    assert (min(line["y"]), max(line["y"])) == (y.min(), y.max())
    assert np.all(np.diff(line["x"]) > 0)
    assert line["y"] == y[np.searchsorted(x, line["x"])].tolist()


def test_numbers_that_json_lacks_become_null():
    text = to_json({"snr": float("inf"), "deep": [{"x": float("nan")}, 1.5], "label": "NaN"})
    assert json.loads(text, parse_constant=str) == {"snr": None, "deep": [{"x": None}, 1.5], "label": "NaN"}
