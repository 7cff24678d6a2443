/* The parts of a curve's shape, and its gated sign code. specident/matching/shape.py has the constants. */
#include <math.h>
#include <stdlib.h>

#include "kernels.h"

#define TINY 1e-60

static double noise_gain(sk_vector taps) { return sqrt(sk_dot(taps.values, taps.values, taps.n)); }

/* Masks the part and scales it to length 1. Returns how much of its square is expected to be noise. */
static double finish_part(const sk_curve *curve, double *gains, sk_vector taps, double *part)
{
    size_t n = curve->n;
    for (size_t i = 0; i < n; i++) {
        double measured = curve->measured[i];
        part[i] *= measured;
        gains[i] *= curve->noise[i] * measured;
    }
    double energy = sk_dot(part, part, n) + TINY, scale = 1 / sqrt(energy);
    double noise = sk_dot(gains, gains, n) * sk_dot(taps.values, taps.values, taps.n);
    for (size_t i = 0; i < n; i++)
        part[i] *= scale;
    return sk_smaller(noise / energy, 1);
}

bool sk_levelled_part(const sk_isa *isa, const sk_curve *curve, sk_vector taps, const sk_levelling *levelling,
                      double *part, double *noise_share)
{
    size_t n = curve->n;
    double *power = malloc(3 * n * sizeof *power);
    if (!power)
        return false;
    double *gains = power + n, *work = gains + n;
    bool success = sk_correlate(isa, curve->values, n, taps.values, taps.n, SK_NEAREST, part);
    for (size_t i = 0; success && i < n; i++)
        work[i] = part[i] * part[i];
    sk_vector envelope = levelling->envelope;
    success = success && sk_correlate(isa, work, n, envelope.values, envelope.n, SK_NEAREST, power);
    if (success) {
        double multiple = levelling->noise_multiple * noise_gain(taps);
        double least = levelling->least_band * levelling->least_band * sk_extent(power, n).high;
        for (size_t i = 0; i < n; i++) {
            double noise = multiple * curve->noise[i], noisy = power[i] + noise * noise + TINY;
            gains[i] = sqrt(power[i] / noisy);
            work[i] = noisy + least;
        }
        isa->signed_power(work, n, (1 - levelling->power) / 2, power);
        for (size_t i = 0; i < n; i++) {
            gains[i] /= power[i];
            part[i] *= gains[i];
        }
        *noise_share = finish_part(curve, gains, taps, part);
    }
    free(power);
    return success;
}

bool sk_compressed_part(const sk_isa *isa, const sk_curve *curve, sk_vector taps,
                        const sk_compression *compression, double *part, double *noise_share)
{
    size_t n = curve->n;
    double *lifted = malloc(2 * n * sizeof *lifted);
    if (!lifted)
        return false;
    double *roots = lifted + n;
    sk_vector smoothing = compression->smoothing;
    bool success = sk_correlate(isa, curve->values, n, smoothing.values, smoothing.n, SK_NEAREST, lifted);
    if (success) {
        for (size_t i = 0; i < n; i++)
            lifted[i] = sk_larger(lifted[i], 0) + compression->offset;
        isa->signed_power(lifted, n, compression->power, roots);
        success = sk_correlate(isa, roots, n, taps.values, taps.n, SK_NEAREST, part);
    }
    if (success) {
        for (size_t i = 0; i < n; i++)
            roots[i] *= compression->power / lifted[i];
        *noise_share = finish_part(curve, roots, taps, part);
    }
    free(lifted);
    return success;
}

bool sk_sign_code(const sk_isa *isa, const double *const parts[2], size_t n, size_t measured, double gate,
                  uint64_t *code)
{
    size_t bits = (n + 1) / 2 * 2;
    int8_t *states = malloc(2 * bits);
    if (!states)
        return false;
    int8_t *second = states + bits;
    for (size_t p = 0; p < 2; p++) {
        double mean_square = sk_dot(parts[p], parts[p], n) / (double)(measured ? measured : 1);
        isa->gated_states(parts[p], n, gate * sqrt(mean_square), p ? second : states);
    }
    for (size_t i = 0; i < n; i += 2)
        states[i + 1] = second[i];
    isa->pack_code(states, bits, code, code + sk_words(bits));
    free(states);
    return true;
}
