/* The code table: filling it, and scanning it for the short list. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define TILE 64 /* slots scored at a time; most tiles hold nothing for the short list */
#define LABEL_FLOORS 256

typedef struct {
    float score;
    int32_t slot, label;
} entry;

typedef struct {
    entry *entries; /* best first */
    size_t count, top, per_label;
    float floor; /* what a newcomer must beat */
    /* The same for labels that have filled their quota, in a direct-mapped cache. Without it, each of a
     * hundred thousand replicates would walk the list. */
    entry label_floors[LABEL_FLOORS];
} short_list;

static float inverse_root(int32_t count) { return 1.0f / sqrtf((float)(count > 1 ? count : 1)); }

void sk_store_codes(uint64_t *planes, float *scales, size_t words, size_t first_slot, const char *codes,
                    size_t count)
{
    for (size_t slot = first_slot; slot < first_slot + count; slot++, codes += 16 * words) {
        uint64_t *word = planes + slot / SK_LANES * words * 2 * SK_LANES + slot % SK_LANES;
        int32_t size = 0;
        for (size_t w = 0; w < words; w++, word += 2 * SK_LANES) {
            memcpy(word, codes + 8 * w, 8);
            memcpy(word + SK_LANES, codes + 8 * (words + w), 8);
            size += sk_popcount(word[SK_LANES]);
        }
        scales[slot] = inverse_root(size);
    }
}

/* The words that can affect a score. The caller frees them. */
static sk_probe *make_probes(const uint64_t *code, const uint64_t *region, size_t words, size_t *count)
{
    sk_probe *probes = malloc(words * sizeof *probes);
    *count = 0;
    for (size_t w = 0; probes && w < words; w++) {
        uint64_t inside = region ? region[w] : ~(uint64_t)0, mask = code[words + w] & inside;
        if (region ? inside : mask)
            probes[(*count)++] = (sk_probe){w * 2 * SK_LANES, code[w], mask, inside};
    }
    return probes;
}

/* The place that a newcomer takes over: its label's worst if the label is full, otherwise the last. */
static size_t place_to_give_up(short_list *list, entry newcomer)
{
    size_t held = 0, worst = 0;
    for (size_t i = 0; list->per_label && i < list->count; i++) {
        bool same = list->entries[i].label == newcomer.label;
        held += same;
        worst = same ? i : worst;
    }
    if (list->per_label && held == list->per_label) {
        list->label_floors[(uint32_t)newcomer.label % LABEL_FLOORS] = list->entries[worst];
        return worst;
    }
    if (list->count < list->top)
        list->entries[list->count++].score = -INFINITY;
    return list->count - 1;
}

static void offer(short_list *list, entry newcomer)
{
    entry label_floor = list->label_floors[(uint32_t)newcomer.label % LABEL_FLOORS];
    if (label_floor.label == newcomer.label && newcomer.score <= label_floor.score)
        return;
    size_t place = place_to_give_up(list, newcomer);
    if (newcomer.score <= list->entries[place].score)
        return;
    for (; place > 0 && list->entries[place - 1].score < newcomer.score; place--)
        list->entries[place] = list->entries[place - 1];
    list->entries[place] = newcomer;
    if (list->count == list->top)
        list->floor = list->entries[list->count - 1].score;
}

static bool is_hidden(const sk_table *table, const sk_search *search, size_t slot)
{
    return (int32_t)slot == search->hidden_slot ||
           (search->hidden_label >= 0 && table->labels[slot] == search->hidden_label) ||
           (search->hidden_specimen >= 0 && table->specimens[slot] == search->hidden_specimen);
}

static size_t compare_tile(const sk_isa *isa, const sk_table *table, size_t first, const sk_probe *probes,
                           size_t probe_count, int32_t *dots, int32_t *sizes)
{
    size_t n = sk_min(TILE, table->count - first);
    isa->compare_blocks(table->planes + first * 2 * table->words, (n + SK_LANES - 1) / SK_LANES, table->words,
                        probes, probe_count, dots, sizes);
    return n;
}

static void fill_list(const sk_isa *isa, const sk_table *table, const sk_search *search, const sk_probe *probes,
                      size_t probe_count, short_list *list)
{
    int32_t dots[TILE], size_buffer[TILE], *sizes = search->region ? size_buffer : NULL;
    float scores[TILE];
    for (size_t first = 0; first < table->count; first += TILE) {
        size_t n = compare_tile(isa, table, first, probes, probe_count, dots, sizes);
        if (!isa->scale_dots(dots, sizes, table->scales + first, n, list->floor, scores))
            continue;
        for (size_t i = 0; i < n; i++)
            if (scores[i] > list->floor && !is_hidden(table, search, first + i))
                offer(list, (entry){scores[i], (int32_t)(first + i), table->labels[first + i]});
    }
}

bool sk_scan_top(const sk_isa *isa, const sk_table *table, const sk_search *search, int32_t *slots,
                 float *similarities, size_t *found)
{
    size_t probe_count;
    sk_probe *probes = make_probes(search->code, search->region, table->words, &probe_count);
    short_list list = {.top = search->top, .per_label = search->per_label, .floor = -INFINITY};
    list.entries = malloc((search->top + 1) * sizeof *list.entries);
    bool allocated = probes && list.entries;
    if (allocated && search->top > 0) {
        for (size_t i = 0; i < LABEL_FLOORS; i++)
            list.label_floors[i].score = -INFINITY;
        fill_list(isa, table, search, probes, probe_count, &list);
    }
    int32_t query_size = 0;
    for (size_t i = 0; i < probe_count; i++)
        query_size += sk_popcount(probes[i].mask);
    for (size_t i = 0; i < list.count; i++) {
        slots[i] = list.entries[i].slot;
        similarities[i] = list.entries[i].score * inverse_root(query_size);
    }
    *found = list.count;
    free(probes);
    free(list.entries);
    return allocated;
}

bool sk_accumulate(const sk_isa *isa, const sk_table *table, const uint64_t *code, const uint64_t *region,
                   int32_t *dots, int32_t *sizes)
{
    size_t probe_count;
    sk_probe *probes = make_probes(code, region, table->words, &probe_count);
    if (!probes)
        return false;
    int32_t new_dots[TILE], new_sizes[TILE];
    for (size_t first = 0; first < table->count; first += TILE) {
        size_t n = compare_tile(isa, table, first, probes, probe_count, new_dots, new_sizes);
        for (size_t i = 0; i < n; i++) {
            dots[first + i] += new_dots[i];
            sizes[first + i] += new_sizes[i];
        }
    }
    free(probes);
    return true;
}
