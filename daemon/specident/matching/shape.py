"""The vector on which curves are compared: slopes and curvatures, with weak bands brought up."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from specident import _kernels
from specident.prepare import Curve, Profile
from specident.prepare.filters import gaussian, noise_gain
from specident.spectrum import FloatArray

# (sigma in grid points, order of the derivative) of the three levelled parts and the compressed one
_FILTERS = ((1.8, 1), (2.3, 2), (6.0, 2), (1.5, 1))
_ENVELOPE = np.convolve(np.ones(9), np.ones(9)) / 81
_NOISE_MULTIPLE = 1.5  # bands under this are faded out, not brought up
_LEAST_BAND = 0.01  # nor are those under this share of the strongest brought up further
_COMPRESSION, _COMPRESSION_OFFSET = 0.3, 0.01
_OFFSET_NOISE = 1.0
_TINY = 1e-60


@dataclass(frozen=True, eq=False)
class Shape:
    """`parts` (parts, grid points) has length 1, and is 0 where the curve was not measured.

    `noise_share` is how much of its square is expected to be noise.
    """

    parts: FloatArray
    noise_share: float


def part_count(profile: Profile) -> int:
    return sum(weight > 0 for weight in profile.part_weights)


def make_shape(curve: Curve, profile: Profile) -> Shape:
    variance = curve.local_noise**2
    parts, noise_share, total = [], 0.0, _TINY
    makers = (_levelled, _levelled, _levelled, _compressed)
    for weight, make, (sigma, order) in zip(profile.part_weights, makers, _FILTERS, strict=True):
        if weight:
            share = weight / sum(profile.part_weights)
            part, gain = make(curve, variance, sigma, order)
            part *= curve.measured
            gain *= curve.measured
            energy = float(part @ part) + _TINY
            noisy = min(float(gain * gain @ variance) * noise_gain(sigma, order) ** 2 / energy, 0.99)
            share *= (1 - noisy) ** 2  # so a noisy curve is judged on its smoother parts
            parts.append(part * math.sqrt(share / energy))
            noise_share += share * noisy
            total += share
    return Shape(np.array(parts) / math.sqrt(total), noise_share / total)


def _levelled(curve: Curve, variance: FloatArray, sigma: float, order: int) -> tuple[FloatArray, FloatArray]:
    """A derivative in which each band's height is taken to the power 1/4, and the gain that did so.

    Orientation and instrument response change heights severalfold, and leave positions and widths alone.
    """
    derivative = gaussian(curve.values, sigma, order)
    power = _kernels.correlate(derivative * derivative, _ENVELOPE)
    noisy = power + variance * (_NOISE_MULTIPLE * noise_gain(sigma, order)) ** 2 + _TINY
    gain = np.sqrt(power / noisy) / _kernels.signed_power(noisy + _LEAST_BAND**2 * power.max(), 3 / 8)
    return derivative * gain, gain


def _compressed(
    curve: Curve, variance: FloatArray, sigma: float, order: int
) -> tuple[FloatArray, FloatArray]:
    """The derivative of a root of the curve, which stresses the feet of bands, and its gain."""
    lifted = np.maximum(gaussian(curve.values, 1.0), 0) + (_COMPRESSION_OFFSET + _OFFSET_NOISE * curve.noise)
    root = _kernels.signed_power(lifted, _COMPRESSION)
    return gaussian(root, sigma, order), _COMPRESSION * root / lifted
