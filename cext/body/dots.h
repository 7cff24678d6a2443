/* Dot products in single precision. */

#define PARTIAL_SUMS 32

static size_t padded_for_dot(size_t n) { return (n + PARTIAL_SUMS - 1) / PARTIAL_SUMS * PARTIAL_SUMS; }

/* n comes from padded_for_dot(). */
SK_INLINE float dot(const float *a, const float *b, size_t n)
{
    float sums[PARTIAL_SUMS] = {0};
    for (size_t i = 0; i < n; i += PARTIAL_SUMS)
        for (size_t j = 0; j < PARTIAL_SUMS; j++)
            sums[j] += a[i + j] * b[i + j];
    float eight[8];
    for (size_t j = 0; j < 8; j++)
        eight[j] = (sums[j] + sums[j + 16]) + (sums[j + 8] + sums[j + 24]);
    return ((eight[0] + eight[4]) + (eight[2] + eight[6])) + ((eight[1] + eight[5]) + (eight[3] + eight[7]));
}

static bool shifted_dots(const float *query, const float *cases, size_t count, size_t points,
                         size_t max_shift, float *dots)
{
    size_t shifts = 2 * max_shift + 1, padded = padded_for_dot(points);
    float *memory = calloc(2 * padded + 2 * max_shift, sizeof *memory);
    if (!memory)
        return false;
    float *margin = memory + padded;
    memcpy(memory, query, points * sizeof *query);
    for (size_t c = 0; c < count; c++) {
        memcpy(margin + max_shift, cases + c * points, points * sizeof *cases);
        for (size_t s = 0; s < shifts; s++)
            dots[c * shifts + s] = dot(memory, margin + s, padded);
    }
    free(memory);
    return true;
}
