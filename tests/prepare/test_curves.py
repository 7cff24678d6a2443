"""Spikes, baseline, noise, gaps, and telling signal from none."""

import numpy as np
import pytest

from specident import Spectrum
from specident.prepare import PROFILES, make_grid, prepare_curve

GRID = make_grid("raman", (400, 2000))
X = np.linspace(400, 2000, 1024)


def bands(x, width=7.0):
    return sum(h / (1 + ((x - c) / width) ** 2) for c, h in [(620, 0.4), (1001, 1.0), (1600, 0.6)])


def glow(rng):
    return np.exp(-(((X - rng.uniform(300, 2000)) / rng.uniform(250, 1200)) ** 2))


def prepared(y, x=X, **meta):
    return prepare_curve(Spectrum(x, y, "cm-1", meta=meta), GRID)


@pytest.mark.parametrize("where", [[0], [1], [300], [500, 501], [1023]])
def test_a_cosmic_ray_leaves_no_trace(where):
    y = np.random.default_rng(0).normal(bands(X), 0.005)
    struck = y.copy()
    struck[where] += 4
    assert prepared(struck).values == pytest.approx(prepared(y).values, abs=0.03)


def test_narrow_bands_on_coarse_pixels_are_not_taken_for_spikes():
    x = np.linspace(200, 3000, 288)
    curve = prepared(np.random.default_rng(0).normal(bands(x, 5), 0.002), x)
    assert curve.has_signal
    assert all(curve.values[abs(GRID.x - centre) < 10].max() > 0.2 for centre in (620, 1001, 1600))


@pytest.mark.parametrize("seed", range(5))
def test_glow_is_removed_up_to_the_ends(seed):
    under = 3 * np.exp(-(((X - np.random.default_rng(seed).uniform(0, 2400)) / 800) ** 2))
    assert prepared(bands(X) + under).values == pytest.approx(prepared(bands(X)).values, abs=0.06)


@pytest.mark.parametrize("pixels", [288, 1024, 4096])
def test_noise_is_measured_for_a_grid_point_whatever_the_pixels(pixels):
    x = np.linspace(400, 2000, pixels)
    curve = prepared(np.random.default_rng(1).normal(bands(x, 20), 0.01), x)
    assert curve.noise == pytest.approx(0.01 * (GRID.size / pixels) ** 0.5, rel=0.25)


def test_noise_is_followed_along_the_axis():
    noise = prepared(np.random.default_rng(1).normal(bands(X), np.where(X < 1200, 0.002, 0.02))).local_noise
    assert noise[GRID.x > 1500].mean() / noise[GRID.x < 900].mean() == pytest.approx(10, rel=0.3)


def test_ends_and_gaps_that_were_not_measured_are_masked():
    kept = (X > 500) & ((X < 1200) | (X > 1400))
    measured = prepared(bands(X)[kept], X[kept]).measured
    assert not measured[(GRID.x < 498) | (abs(GRID.x - 1300) < 97)].any()
    assert measured[(GRID.x > 503) & (abs(GRID.x - 1300) > 103)].all()


EMPTY_BEAMS = {
    "zeros": lambda rng: np.zeros(X.size),
    "flat": lambda rng: np.full(X.size, 65535),
    "noise": lambda rng: rng.normal(900, 15, X.size),
    "spike": lambda rng: rng.normal(900, 15, X.size) + 5000 * (np.arange(X.size) == rng.integers(X.size)),
    "flicker": lambda rng: np.round(rng.normal(900, 0.2, X.size)),
    "boxcar": lambda rng: np.convolve(rng.normal(900, 15, X.size + 2), np.ones(3), "valid"),
    "glow": lambda rng: rng.poisson(20 + 30_000 * glow(rng)),
    "noiseless glow": glow,
}


@pytest.mark.parametrize("beam", EMPTY_BEAMS)
def test_an_empty_beam_has_no_signal(beam):
    rng = np.random.default_rng(2)
    assert not any(prepared(EMPTY_BEAMS[beam](rng)).has_signal for _ in range(20))


def test_a_weak_band_on_a_strong_glow_is_signal():
    rng = np.random.default_rng(3)
    assert all(prepared(rng.normal(bands(X) + 100 * glow(rng), 0.08)).has_signal for _ in range(20))


@pytest.mark.parametrize("profile", PROFILES)
def test_a_smooth_band_is_signal_only_where_bands_are_broad(profile):
    grid, rng, u = make_grid(profile), np.random.default_rng(4), np.linspace(-1, 1, 288)
    x = np.linspace(*grid.x_range, u.size)
    hump, noise = (prepare_curve(Spectrum(x, rng.normal(y, 0.01)), grid) for y in (np.exp(-4 * u**2), 0 * u))
    assert hump.has_signal == (profile not in ("raman", "ftir"))
    assert noise.is_blank


def test_saturation_is_taken_from_the_driver_or_seen_as_a_plateau():
    assert prepared(bands(X)).saturated == 0
    assert prepared(np.minimum(bands(X), 0.7)).saturated == np.mean(bands(X) > 0.7)
    assert prepared(bands(X), saturated=0.1).has_signal
    assert prepared(bands(X), saturated=1.0).is_blank


def test_the_start_of_a_frame_is_never_refused():
    short, longer = (prepare_curve(Spectrum(X[:n], bands(X)[:n]), GRID, partial=True) for n in (4, 200))
    assert short.is_blank
    assert longer.has_signal
