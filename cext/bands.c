/* Which of a query's bands a case has. specident/matching/explain.py has the constants. */
#include <math.h>
#include <stdlib.h>

#include "kernels.h"

typedef struct {
    double *heights, *peaks, strongest; /* above the surroundings: everywhere, and 0 off the tops of peaks */
} bands;

static bool find_bands(const sk_isa *isa, const double *curve, size_t n, const sk_band_rules *rules,
                       double *smooth, bands *found)
{
    sk_vector taps = rules->smoothing;
    double *heights = found->heights, *peaks = found->peaks;
    if (!sk_correlate(isa, curve, n, taps.values, taps.n, SK_NEAREST, smooth) ||
        !sk_extreme(isa, smooth, n, rules->band_width, false, heights) ||
        !sk_extreme(isa, heights, n, rules->band_width, true, heights) ||
        !sk_extreme(isa, smooth, n, rules->near_width, true, peaks))
        return false;
    for (size_t i = 0; i < n; i++)
        heights[i] = smooth[i] - heights[i];
    for (size_t i = 1; i < n; i++) /* a flat top counts once */
        peaks[i] = (smooth[i] == peaks[i]) & (smooth[i] != smooth[i - 1]) ? heights[i] : 0;
    peaks[0] = peaks[n - 1] = 0;
    found->strongest = sk_extent(heights, n).high;
    return true;
}

/* The peaks above a height, tallest first. They are few, so insertion is quick. */
static size_t list_peaks(const double *peaks, const uint8_t *left_out, size_t n, double least,
                         int32_t *places)
{
    size_t count = 0;
    for (size_t i = 0; i < n; i++) {
        if (!(peaks[i] > least) || left_out[i])
            continue;
        size_t rank = count++;
        for (; rank > 0 && peaks[places[rank - 1]] < peaks[i]; rank--)
            places[rank] = places[rank - 1];
        places[rank] = (int32_t)i;
    }
    return count;
}

bool sk_match_bands(const sk_isa *isa, const double *curve, const double *reference, size_t n,
                    const sk_band_rules *rules, int32_t *places, uint8_t *agrees, size_t *count)
{
    double *work = malloc(n * (7 * sizeof(double) + 1));
    if (!work)
        return false;
    bands ours = {work + n, work + 2 * n, 0}, theirs = {work + 3 * n, work + 4 * n, 0};
    double *query = work + 5 * n, *other = work + 6 * n;
    uint8_t *left_out = (uint8_t *)(work + 7 * n);
    for (size_t i = 0; i < n; i++) {
        double both = curve[i] + reference[i];
        left_out[i] = both != both;
        query[i] = left_out[i] ? both : curve[i];
        other[i] = left_out[i] ? both : reference[i];
    }
    sk_bridge(query, n);
    sk_bridge(other, n);
    bool success = find_bands(isa, query, n, rules, work, &ours) &&
                   find_bands(isa, other, n, rules, work, &theirs) &&
                   sk_extreme(isa, theirs.peaks, n, rules->near_width, true, work);
    double least = sk_larger(rules->least_share * ours.strongest, rules->least_height);
    *count = success ? list_peaks(ours.peaks, left_out, n, least, places) : 0;
    for (size_t k = 0; k < *count; k++) {
        size_t i = (size_t)places[k];
        double wanted = ours.peaks[i] * theirs.strongest / ours.strongest;
        agrees[k] =
            work[i] > rules->weaker_peak * wanted || theirs.heights[i] > rules->weaker_shoulder * wanted;
    }
    free(work);
    return success;
}
