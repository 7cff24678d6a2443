import numpy as np
import pytest
from numpy.testing import assert_allclose

from specident import _kernels
from specident.prepare.filters import gaussian_taps
from tests.kernels import recipe_twins as twins
from tests.kernels.twins import EDGE_LENGTHS

SMOOTHING = np.array([0.25, 0.5, 0.25])


def peaky(rng, n):
    centres = rng.uniform(0, n, (n // 30 + 1, 1))
    peaks = rng.random(centres.shape) / (1 + ((np.arange(n) - centres) / 3) ** 2)
    return peaks.sum(axis=0) + rng.normal(0, 0.01, n)


def with_gaps(rng, values):
    return np.where(np.repeat(rng.random(values.size) < 0.2, 5)[: values.size], np.nan, values)


def test_small_vector_operations_match_numpy(rng):
    for n in EDGE_LENGTHS:
        values = rng.normal(size=n)
        assert _kernels.extent(values) == (values.min(), values.max())
        for gappy in (with_gaps(rng, values), np.full(n, np.nan), np.r_[np.nan, values, np.nan]):
            assert_allclose(_kernels.bridged(gappy), twins.bridged(gappy), atol=1e-14)
        for counts in (values, (values / 3).round() * 0.5, np.ones(n)):
            assert _kernels.rounding_step(counts, 0.7) == twins.rounding_step(counts, 0.7)


@pytest.mark.parametrize("group", [1, 2, 3])
def test_noise_profile_matches_its_twin(kernels, rng, group):
    for n in [n for n in EDGE_LENGTHS if n >= 5 * group]:
        x, y = np.sort(rng.uniform(0, 100, n)), peaky(rng, n)
        call = x, y, np.linspace(-5, 105, 77), group, [1, -4, 6, -4, 1], 48, 0.75, 0.03, SMOOTHING
        assert_allclose(kernels.noise_profile(*call), twins.noise_profile(*call))


@pytest.mark.parametrize(
    ("name", "settings"), [("levelled_part", (3.0, 0.02, 0.25)), ("compressed_part", (0.01, 0.3))]
)
def test_shape_parts_match_their_twins(kernels, rng, name, settings):
    for n in EDGE_LENGTHS[2:]:
        curve = peaky(rng, n), rng.uniform(0.005, 0.02, n), rng.random(n) < 0.9
        call = *curve, gaussian_taps(2.0, 1), SMOOTHING, *settings
        (part, noise_share), (expected, expected_share) = (
            getattr(kernels, name)(*call),
            getattr(twins, name)(*call),
        )
        assert_allclose(part, expected, atol=1e-8)
        assert noise_share == pytest.approx(expected_share)
        assert part @ part == pytest.approx(1)


def test_sign_code_matches_its_twin(kernels, rng):
    for n in EDGE_LENGTHS:
        call = *rng.normal(size=(2, n)), n // 2, 0.5
        assert kernels.sign_code(*call) == twins.sign_code(*call)


def test_match_bands_matches_its_twin(kernels, rng):
    listed = np.zeros(2)
    for n in EDGE_LENGTHS:
        shared = peaky(rng, n)
        curves = with_gaps(rng, shared + peaky(rng, n)), with_gaps(rng, 3 * shared)
        call = *curves, SMOOTHING, 81, 9, 0.04, 0.03, 0.15, 0.6
        assert kernels.match_bands(*call) == twins.match_bands(*call)
        listed += [len(places) for places in kernels.match_bands(*call)]
    assert listed.min() > 10


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("weighted", [False, True])
def test_shape_comparisons_match_their_twins(kernels, rng, gaps, weighted):
    for n in EDGE_LENGTHS[5:]:
        query, measured = rng.normal(size=(3, n)), rng.random(n) >= gaps
        weights = rng.random(n) * (rng.random(n) >= gaps) if weighted else np.ones(n)
        cases = rng.integers(-127, 128, (6, 3, n), dtype=np.int8)[:, :, : (n + 1) // 2]
        covered = rng.random(cases[:, 0].shape) >= gaps
        covered[0] = True
        ours = query, measured, weights if weighted else None, cases, covered
        theirs = query, measured, weights, cases, covered
        factors = [0.94, 0.985, 1, 0.985, 0.94]
        assert_allclose(
            kernels.compare_shapes(*ours, factors), twins.compare_shapes(*theirs, factors), atol=2e-6
        )
        for call in [([4, 0, 2], -2), ([1], 1)]:
            expected = twins.difference_products(*theirs, *call)
            assert_allclose(kernels.difference_products(*ours, *call), expected, atol=2e-6)


@pytest.mark.parametrize("n", [1, 2, 7, 16])
def test_blend_votes_match_their_twin(rng, n):
    labels = rng.integers(0, 4, n)
    differences = rng.normal(size=(4, 50))[labels] + rng.choice([0.1, 1], (n, 1)) * rng.normal(size=(n, 50))
    call = differences @ differences.T, np.sort(rng.uniform(0.05, 0.5, n)), labels, 0.2, 0.25
    assert_allclose(_kernels.blend_votes(*call), twins.blend_votes(*call))


def test_blend_terms_and_their_fit_match_the_twins(rng):
    for n in EDGE_LENGTHS[1:]:
        first, second, target, scales = rng.normal(size=(4, n))
        assert_allclose(_kernels.blend_terms(first, scales), twins.blend_terms(first, scales), atol=1e-14)
        call = (
            np.r_[twins.blend_terms(first, scales), twins.blend_terms(second, scales)],
            target,
            [0.001, 0.01],
        )
        for found, expected in zip(_kernels.ridge_fit(*call), twins.ridge_fit(*call), strict=True):
            assert_allclose(found, expected, atol=1e-9)
