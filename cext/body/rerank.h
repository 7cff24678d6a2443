/* Dot products of a query with the short list's compact records. */

#define PARTIAL_SUMS 32

/* n is a multiple of PARTIAL_SUMS. */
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

/* Finite values only. Moving the fields leaves the exponent 112 too low. */
SK_INLINE float from_half(uint16_t half)
{
    uint32_t bits = (uint32_t)(half & 0x8000) << 16 | (uint32_t)(half & 0x7fff) << 13;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value * 0x1p112f;
}

static void widen(const void *values, sk_number type, size_t n, float *__restrict out)
{
    if (type == SK_INT8)
        for (size_t i = 0; i < n; i++)
            out[i] = ((const int8_t *)values)[i];
    else if (type == SK_INT16)
        for (size_t i = 0; i < n; i++)
            out[i] = ((const int16_t *)values)[i];
    else if (type == SK_FLOAT16)
        for (size_t i = 0; i < n; i++)
            out[i] = from_half(((const uint16_t *)values)[i]);
    else
        memcpy(out, values, n * sizeof *out);
}

static const char *record_part(const sk_records *cases, size_t index, size_t part)
{
    return cases->values + (ptrdiff_t)index * cases->case_stride + (ptrdiff_t)part * cases->part_stride;
}

static bool shifted_dots(const float *query, const float *weights, const sk_records *cases, size_t max_shift,
                         float *dots, float *energies)
{
    size_t points = cases->points, shifts = 2 * max_shift + 1;
    size_t padded = (points + PARTIAL_SUMS - 1) / PARTIAL_SUMS * PARTIAL_SUMS;
    float *memory = calloc(3 * padded + 2 * max_shift + 16, sizeof *memory);
    if (!memory)
        return false;
    float *weighted_query = memory + (64 - (uintptr_t)memory % 64) / sizeof *memory;
    float *weighted_case = weighted_query + padded, *margin = weighted_case + padded;
    float *values = margin + max_shift;
    for (size_t p = 0; p < cases->parts; p++) {
        for (size_t i = 0; i < points; i++)
            weighted_query[i] = query[p * points + i] * (weights ? weights[i] : 1.0f);
        for (size_t c = 0; c < cases->count; c++) {
            size_t row = c * cases->parts + p;
            widen(record_part(cases, c, p), cases->type, points, values);
            if (weights)
                for (size_t i = 0; i < points; i++)
                    weighted_case[i] = values[i] * weights[i];
            energies[row] = dot(weights ? weighted_case : values, values, padded);
            for (size_t s = 0; s < shifts; s++)
                dots[row * shifts + s] = dot(weighted_query, margin + s, padded);
        }
    }
    free(memory);
    return true;
}
