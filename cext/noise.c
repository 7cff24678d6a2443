/* A spectrum's noise, judged from the spectrum alone. specident/prepare/noise.py has the constants. */
#include <math.h>
#include <stdlib.h>

#include "kernels.h"

double sk_rounding_step(const double *values, size_t n, double changing_share)
{
    size_t changes = 0;
    for (size_t i = 1; i < n; i++)
        changes += values[i] != values[i - 1];
    if (changes == 0 || !((double)changes < changing_share * (double)n))
        return 0;
    double smallest = INFINITY;
    for (size_t i = 1; i < n; i++)
        if (values[i] != values[i - 1])
            smallest = sk_smaller(fabs(values[i] - values[i - 1]), smallest);
    return smallest;
}

static void average_groups(const double *values, size_t groups, size_t size, double *means)
{
    double share = 1 / (double)size;
    for (size_t g = 0; g < groups; g++) {
        means[g] = 0;
        for (size_t i = 0; i < size; i++)
            means[g] += share * values[g * size + i];
    }
}

/* The mean of the `kept` smallest magnitudes. Overwrites the values with their magnitudes. */
static bool trimmed_mean(double *values, size_t n, size_t kept, double *mean)
{
    double cut, sum = 0;
    for (size_t i = 0; i < n; i++)
        values[i] = fabs(values[i]);
    if (!sk_select(values, n, kept - 1, &cut))
        return false;
    for (size_t i = 0; i < n; i++)
        sum += sk_smaller(values[i], cut);
    *mean = (sum - (double)(n - kept) * cut) / (double)kept;
    return true;
}

/* As numpy.interp, for ascending positions. */
static void interpolate(const double *x, const double *y, size_t n, sk_vector positions, double *out)
{
    size_t i = 0;
    for (; i < positions.n && positions.values[i] < x[0]; i++)
        out[i] = y[0];
    for (size_t k = 0; k + 1 < n; k++) {
        double slope = (y[k + 1] - y[k]) / (x[k + 1] - x[k]);
        for (; i < positions.n && positions.values[i] < x[k + 1]; i++)
            out[i] = y[k] + slope * (positions.values[i] - x[k]);
    }
    for (; i < positions.n; i++)
        out[i] = y[n - 1];
}

bool sk_noise_profile(const sk_isa *isa, const double *x, sk_vector y, const sk_noise_method *method,
                      sk_vector positions, double *out)
{
    size_t group = method->group, groups = y.n / group, width = method->difference.n,
           count = groups - width + 1;
    size_t blocks = count < method->block_points ? 1 : count / method->block_points, length = count / blocks;
    size_t kept = (size_t)ceil(method->kept_share * (double)length);
    double *means = malloc((2 * groups + 3 * blocks) * sizeof *means);
    if (!means)
        return false;
    double *differences = means + groups, *levels = differences + groups;
    double *centres = levels + blocks, *smooth = centres + blocks;
    average_groups(y.values, groups, group, means);
    isa->correlate(means, count, method->difference.values, width, differences);
    bool success = true;
    for (size_t b = 0; success && b < blocks; b++) {
        const double *low = x + (width / 2 + b * length) * group + group / 2, *high = low + length * group;
        double mean = 0;
        success = trimmed_mean(differences + b * length, length, kept, &mean);
        levels[b] = sk_larger(mean, method->least) * sqrt((*high - *low) / (double)length);
        centres[b] = (*low + *high) / 2;
    }
    sk_vector taps = method->smoothing;
    success = success && sk_correlate(isa, levels, blocks, taps.values, taps.n, SK_NEAREST, smooth);
    if (success)
        interpolate(centres, smooth, blocks, positions, out);
    free(means);
    return success;
}
