/* Window filters: each pads its input, then runs an inner loop that need not mind the ends. */
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

/* The value `distance` points beyond the end at `end`; `inwards` is the direction of the data from there. */
static double beyond(const double *end, ptrdiff_t inwards, size_t n, size_t distance, sk_edge edge)
{
    if (edge == SK_REFLECT) {
        size_t phase = (distance - 1) % (2 * n);
        return end[inwards * (ptrdiff_t)(phase < n ? phase : 2 * n - 1 - phase)];
    }
    return *end;
}

/* n + width - 1 values, with room for that many times `copies`. The caller frees them. */
static double *pad(const double *values, size_t n, size_t width, sk_edge edge, size_t copies)
{
    size_t radius = width / 2;
    double *padded = malloc(copies * (n + width - 1) * sizeof *padded);
    if (!padded)
        return NULL;
    memcpy(padded + radius, values, n * sizeof *values);
    for (size_t distance = 1; distance <= radius; distance++) {
        padded[radius - distance] = beyond(values, 1, n, distance, edge);
        padded[radius + n - 1 + distance] = beyond(values + n - 1, -1, n, distance, edge);
    }
    return padded;
}

bool sk_correlate(const sk_isa *isa, const double *values, size_t n, const double *taps, size_t width,
                  sk_edge edge, double *out)
{
    double *padded = pad(values, n, width, edge, 1);
    if (!padded)
        return false;
    isa->correlate(padded, n, taps, width, out);
    free(padded);
    return true;
}

bool sk_median_filter(const sk_isa *isa, const double *values, size_t n, size_t width, double *out)
{
    double *padded = pad(values, n, width, SK_NEAREST, 1);
    if (!padded)
        return false;
    isa->median(padded, n, width, out);
    free(padded);
    return true;
}

bool sk_extreme(const sk_isa *isa, const double *values, size_t n, size_t width, bool maximum, double *out)
{
    width = sk_min(width, 2 * n + 1);
    double *padded = pad(values, n, width, SK_NEAREST, 2);
    if (!padded)
        return false;
    isa->extreme(padded, padded + n + width - 1, n, width, maximum, out);
    free(padded);
    return true;
}

bool sk_moving_average(const double *values, size_t n, size_t width, double *out)
{
    double *padded = pad(values, n, width, SK_NEAREST, 1);
    if (!padded)
        return false;
    /* Summing differences from the first value keeps a flat input exactly flat. */
    double first = padded[0], sum = 0, share = 1.0 / (double)width;
    for (size_t i = 0; i < width; i++)
        sum += padded[i] - first;
    out[0] = first + sum * share;
    for (size_t i = 1; i < n; i++) {
        sum += padded[i + width - 1] - padded[i - 1];
        out[i] = first + sum * share;
    }
    free(padded);
    return true;
}
