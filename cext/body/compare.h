/* Comparing codes by counting bits. */

/* The table is read in order. Prefetching by hand made this half as slow again on a Zen 4. */
SK_INLINE void compare_lanes(const uint64_t *lanes, const sk_probe *probes, size_t probe_count, bool with_sizes,
                             int32_t *dots, int32_t *sizes)
{
    vw dot = vw_splat(0), size = vw_splat(0);
    for (size_t first = 0; first < probe_count; first += MAX_TALLIES) {
        vw shared = vw_splat(0), opposed = vw_splat(0), inside = vw_splat(0);
        const sk_probe *end = probes + sk_min(first + MAX_TALLIES, probe_count);
        for (const sk_probe *probe = probes + first; probe < end; probe++) {
            const uint64_t *word = lanes + probe->offset;
            vw mask = vw_load(word + SK_LANES);
            vw both = vw_and(mask, vw_splat(probe->mask));
            shared = vw_tally(shared, both);
            opposed = vw_tally(opposed, vw_and(both, vw_xor(vw_load(word), vw_splat(probe->sign))));
            if (with_sizes)
                inside = vw_tally(inside, vw_and(mask, vw_splat(probe->region)));
        }
        opposed = vw_total(opposed);
        dot = vw_add(dot, vw_sub(vw_total(shared), vw_add(opposed, opposed)));
        size = vw_add(size, vw_total(inside));
    }
    vw_store_low(dots, dot);
    if (with_sizes)
        vw_store_low(sizes, size);
}

static void compare_blocks(const uint64_t *planes, size_t blocks, size_t words, const sk_probe *probes,
                           size_t probe_count, int32_t *dots, int32_t *sizes)
{
    for (size_t slot = 0; slot < blocks * SK_LANES; slot += VW_LANES) {
        const uint64_t *lanes = planes + slot / SK_LANES * words * 2 * SK_LANES + slot % SK_LANES;
        if (sizes)
            compare_lanes(lanes, probes, probe_count, true, dots + slot, sizes + slot);
        else
            compare_lanes(lanes, probes, probe_count, false, dots + slot, NULL);
    }
}

static bool scale_dots(const int32_t *dots, const int32_t *sizes, const float *scales, size_t n, float floor,
                       float *__restrict scores)
{
    if (sizes)
        for (size_t i = 0; i < n; i++)
            scores[i] = (float)dots[i] * (1.0f / sqrtf((float)(sizes[i] > 1 ? sizes[i] : 1)));
    else
        for (size_t i = 0; i < n; i++)
            scores[i] = (float)dots[i] * scales[i];
    int32_t above = 0;
    for (size_t i = 0; i < n; i++)
        above += scores[i] > floor;
    return above > 0;
}

static void differing_points(const uint64_t *query, const uint64_t *cases, size_t count, size_t planes,
                             size_t words, const uint64_t *mask, const uint64_t *case_masks,
                             int32_t *differing, int32_t *compared)
{
    for (size_t c = 0; c < count; c++) {
        const uint64_t *code = cases + c * planes * words;
        const uint64_t *case_mask = case_masks ? case_masks + c * words : mask;
        int32_t different = 0, total = 0;
        for (size_t w = 0; w < words; w++) {
            uint64_t differs = 0, both = mask[w] & case_mask[w];
            for (size_t p = 0; p < planes; p++)
                differs |= query[p * words + w] ^ code[p * words + w];
            different += sk_popcount(differs & both);
            total += sk_popcount(both);
        }
        differing[c] = different;
        compared[c] = total;
    }
}
