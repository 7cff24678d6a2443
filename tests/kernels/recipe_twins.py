"""The default matcher's compiled steps, in NumPy."""

import math

import numpy as np

from tests.kernels.twins import pack_code, windows


def correlate(values, taps):
    return windows(values, len(taps)) @ taps


def dilate(values, width):
    return windows(values, width).max(axis=1)


def bridged(values):
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(values.size), known, values[known]) if known.size else np.zeros(values.size)


def rounding_step(values, changing_share):
    steps = np.abs(np.diff(values))
    steps = steps[steps > 0]
    return steps.min() if 0 < steps.size < changing_share * values.size else 0.0


def noise_profile(x, y, positions, group, difference, block_points, kept_share, least, smoothing):
    end = y.size // group * group
    x, y = x[group // 2 : end : group], y[:end].reshape(-1, group).mean(axis=1)
    sizes = np.abs(np.correlate(y, difference))
    blocks = max(sizes.size // block_points, 1)
    length = sizes.size // blocks
    rows = np.sort(sizes[: blocks * length].reshape(blocks, length))
    levels = np.maximum(rows[:, : math.ceil(kept_share * length)].mean(axis=1), least)
    bounds = x[len(difference) // 2 :: length][: blocks + 1]
    levels *= np.sqrt(np.diff(bounds) / length)
    return np.interp(positions, (bounds[1:] + bounds[:-1]) / 2, correlate(levels, smoothing))


def finished(part, gain, noise, measured, taps):
    part, noise = part * measured, gain * noise * measured
    energy = part @ part + 1e-60
    return part / math.sqrt(energy), min((noise @ noise) * (taps @ taps) / energy, 1)


def levelled_part(values, noise, measured, taps, envelope, noise_multiple, least_band, power):
    derivative = correlate(values, taps)
    energy = correlate(derivative**2, envelope)
    noisy = energy + (noise_multiple * noise) ** 2 * (taps @ taps) + 1e-60
    gain = np.sqrt(energy / noisy) / (noisy + least_band**2 * energy.max()) ** ((1 - power) / 2)
    return finished(derivative * gain, gain, noise, measured, taps)


def compressed_part(values, noise, measured, taps, smoothing, offset, power):
    lifted = np.maximum(correlate(values, smoothing), 0) + offset
    root = lifted**power
    return finished(correlate(root, taps), power * root / lifted, noise, measured, taps)


def sign_code(first, second, measured, gate):
    parts = np.array([first, second])
    gates = gate * np.sqrt((parts**2).sum(axis=1, keepdims=True) / max(measured, 1))
    return pack_code((np.sign(parts) * (np.abs(parts) > gates))[:, ::2].T.ravel())


def match_bands(
    curve, case, smoothing, band_width, near_width, least_share, least_height, weaker_peak, weaker_shoulder
):
    left_out = np.isnan(curve + case)

    def bands(values):
        smooth = correlate(bridged(np.where(left_out, np.nan, values)), smoothing)
        heights = smooth - dilate(-dilate(-smooth, band_width), band_width)
        is_top = smooth == dilate(smooth, near_width)
        is_top[1:] &= smooth[1:] != smooth[:-1]
        is_top[[0, -1]] = False
        return heights, heights * is_top

    (heights, peaks), (case_heights, case_peaks) = bands(curve), bands(case)
    found = np.flatnonzero((peaks > max(least_share * heights.max(), least_height)) & ~left_out)
    found = found[np.argsort(-peaks[found], kind="stable")]
    wanted = peaks[found] * case_heights.max() / (heights.max() or 1)
    nearby = dilate(case_peaks, near_width)[found]
    agrees = (nearby > weaker_peak * wanted) | (case_heights[found] > weaker_shoulder * wanted)
    return found[agrees].tolist(), found[~agrees].tolist()


def unit(rows):
    flat = rows.reshape(len(rows), -1)
    return flat / np.sqrt((flat**2).sum(axis=1, keepdims=True) + 1e-20)


def shifted_query(query, weights, shift):
    return np.pad(query, [(0, 0), (9, 9)])[:, 9 + shift :][:, : query.shape[1] : 2] * np.sqrt(weights[::2])


def compare_shapes(query, measured, weights, cases, cases_measured, shift_factors):
    shifts = np.arange(len(shift_factors)) - len(shift_factors) // 2
    wanted, whole = (weights * measured)[::2], cases * np.sqrt(weights[::2])
    kept = whole * (wanted > 0)
    cosines = (
        unit(kept) @ unit(np.array([shifted_query(query, weights, s) for s in shifts])).T * shift_factors
    )
    energies = (shifted_query(query, weights, 0) ** 2).sum(axis=0)
    return [
        cosines.max(axis=1),
        shifts[cosines.argmax(axis=1)],
        (kept**2).sum(axis=(1, 2)) / (whole**2).sum(axis=(1, 2)),
        cases_measured @ energies / energies.sum(),
        cases_measured @ wanted / wanted.sum(),
    ]


def difference_products(query, measured, weights, cases, cases_measured, rows, shift):
    queries = shifted_query(query, weights, shift) * cases_measured[rows, None]
    differences = unit(queries) - unit(cases[rows] * np.sqrt(weights * measured)[::2])
    return differences @ differences.T


def blend_votes(products, distances, labels, ridge, twin_share):
    cosines, same_label = 1 - distances, labels[:, None] == labels
    scales = np.sqrt(2 * distances / np.maximum(products.diagonal(), 1e-12))
    gram = products * scales * scales[:, None] + cosines + cosines[:, None] - 1
    twins = (same_label & (1 - gram <= twin_share * distances[:, None])).sum(axis=1)
    ridges = ridge * np.maximum(twins, 1) * distances**2 / distances[0]
    amounts = same_label * np.linalg.solve(gram + np.diag(ridges), cosines)
    lengths = np.sqrt(np.maximum(np.vecdot(amounts @ gram, amounts), 1e-12))
    return np.c_[1 - amounts @ cosines / lengths, amounts.sum(axis=1)]


def ridge_fit(columns, target, ridges):
    gram, dots = columns @ columns.T, columns @ target
    solution = np.linalg.solve(gram + np.diag(gram.diagonal() * np.resize(ridges, len(gram)) + 1e-20), dots)
    return solution, target - solution @ columns, solution @ dots


def blend_terms(values, scales):
    def difference(row):
        return np.pad(row[2:] - row[:-2], 1)

    tilt = np.linspace(-1, 1, values.size)
    return np.array([values, difference(values), difference(difference(values)), values * tilt]) * scales
