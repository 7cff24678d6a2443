import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from specident import _kernels
from tests.kernels import twins
from tests.kernels.twins import EDGE_LENGTHS


@pytest.mark.parametrize("width", [1, 3, 5, 9, 33, 63])
def test_window_filters_match_their_twins(kernels, rng, width):
    for n in EDGE_LENGTHS:
        values = rng.normal(size=n).round(1)
        windows = twins.windows(values, width)
        assert_array_equal(kernels.median_filter(values, width), np.median(windows, axis=1))
        assert_array_equal(kernels.dilate(values, width), windows.max(axis=1))
        opened = twins.windows(windows.min(axis=1), width).max(axis=1)
        assert_array_equal(kernels.opening(values, width), opened)
        assert_allclose(kernels.moving_average(values, width), windows.mean(axis=1), atol=1e-13)


@pytest.mark.parametrize("edge", ["nearest", "reflect", "valid"])
def test_correlate_matches_its_twin(kernels, rng, edge):
    for n in EDGE_LENGTHS:
        for width in (1, 3, 21):
            values, taps = rng.normal(size=n), rng.normal(size=width)
            if edge == "valid":
                expected = np.correlate(values, taps) if n >= width else []
            else:
                expected = twins.windows(values, width, edge) @ taps
            assert_allclose(kernels.correlate(values, taps, edge), expected, atol=1e-13)


@pytest.mark.parametrize("power", [0.01, 0.3, 0.5, 0.7, 1.0])
def test_signed_power_is_accurate_over_the_whole_range(kernels, rng, power):
    for n in EDGE_LENGTHS:
        values = rng.normal(size=n) * 10.0 ** rng.uniform(-290, 300, n)
        assert_allclose(
            kernels.signed_power(values, power), np.sign(values) * abs(values) ** power, rtol=1e-9
        )
    special = [0, 1e-310, 1, -1, np.inf, -np.inf, np.nan]
    assert_array_equal(kernels.signed_power(special, power), [0, 0, 1, -1, np.inf, -np.inf, np.nan])


def test_resample_matches_its_twin(rng):
    for n in EDGE_LENGTHS[1:]:
        x, y, edges = np.sort(rng.uniform(0, 100, n)), rng.normal(size=n), np.linspace(-10, 110, 41)
        assert_allclose(_kernels.resample(x, y, edges), twins.resample(x, y, edges), atol=1e-12)


def test_resample_takes_a_repeated_x_as_a_step():
    means = _kernels.resample([0, 0, 1, 1, 2, 2], [9, 1, 1, 3, 3, 9], [-1, 0, 0.5, 1.5, 3, 4])
    assert_array_equal(means, [np.nan, 1, 2, 3, np.nan])


def test_flat_input_stays_exactly_flat(rng):
    flat = np.full(300, 0.1)
    assert set(_kernels.resample(np.sort(rng.uniform(0, 9, 300)), flat, np.linspace(1, 8, 50))) == {0.1}
    assert set(_kernels.moving_average(flat, 7)) == {0.1}


def test_remove_spikes_matches_its_twin(rng):
    for n in EDGE_LENGTHS:
        values = rng.normal(size=n) + 30 * (rng.random(n) < 0.15)
        assert_allclose(_kernels.remove_spikes(values, 5, 2, 3), twins.remove_spikes(values, 5, 2, 3))


def test_a_spike_goes_and_a_narrow_peak_stays():
    peak = 100 / (1 + (np.arange(40) - 10.0) ** 2 / 2)
    spiked = peak.copy()
    spiked[30:32] += 80
    assert_allclose(_kernels.remove_spikes(spiked, 5, 4, 2), peak, atol=0.01)


@given(st.lists(st.integers(-3, 3) | st.floats(-1e9, 1e9), min_size=1, max_size=200), st.floats(0, 1))
def test_quantile_matches_numpy(values, share):
    assert _kernels.quantile(values, share) == np.quantile(values, share, method="lower")


def test_noise_level_sees_through_peaks_and_slopes(rng):
    x = np.arange(20_000)
    values = rng.normal(0, 2, x.size) + 0.5 * x + 1000 * np.exp(-(((x - 500) / 5) ** 2))
    twin = np.quantile(abs(np.diff(values, 2)), 0.5, method="lower") / 0.67448975 / np.sqrt(6)
    assert _kernels.noise_level(values) == pytest.approx(twin)
    assert twin == pytest.approx(2, rel=0.03)


@given(
    st.lists(st.floats(-1e300, 1e300) | st.integers(-70_000, 70_000), min_size=1, max_size=20),
    st.sampled_from(["{!r}", "{:.3f}", "{:+.6E}", " {:g}\t", "{:.25e}"]),
)
def test_parsed_numbers_are_the_ones_python_reads(numbers, style):
    fields = [style.format(number) for number in numbers]
    line = ",".join(fields).encode() + b"\r\n"
    assert _kernels.parse_numbers(line).tolist() == [float(field) for field in fields]


@given(st.text("0123456789+-.eE ,", max_size=8))
def test_the_parser_accepts_what_float_does(text):
    try:
        expected = [float(field) for field in text.split(",")]
    except ValueError:
        expected = [np.nan]
    found = _kernels.parse_numbers(bytearray(text, "ascii"))
    assert found.tolist() == expected if np.isfinite(expected).all() else found is None


@pytest.mark.parametrize(
    "line",
    [
        b"",
        b"1,",
        b",1",
        b"1,,2",
        b"nan",
        b"inf",
        b"1e999",
        b"0x10",
        b"1_0",
        b"1 2",
        b"1\0",
        b"\xff",
        b"1" * 500,
    ],
)
def test_the_parser_refuses_what_is_no_number(line):
    assert _kernels.parse_numbers(line) is None
