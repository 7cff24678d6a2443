/* Edit distances between strings of bits: Myers' bit-parallel algorithm, with Hyyro's term for exchanges.
 *
 * Each lane holds one case as a column of the edit matrix, stored as the places where it rises and where
 * it falls. With two symbols, the places that match a symbol are the case itself or its complement.
 * The distance is read from the last column at the case's own length, so lengths may differ between lanes.
 */

/* Carries make each word wait for the one before it. A second vector fills that wait. */
#define STREAMS 2
#define GROUP (STREAMS * VW_LANES)

typedef struct {
    uint64_t matches[2][GROUP], rises[GROUP], falls[GROUP], level[GROUP];
} edit_word;

typedef struct {
    vw not_rise, fall, exchange;
} edit_carry;

SK_INLINE void advance_word(edit_word *word, size_t lane, uint64_t symbol, bool exchanges, bool may_exchange,
                            edit_carry *carry)
{
    vw match = vw_load(word->matches[symbol] + lane);
    vw rises = vw_load(word->rises + lane), falls = vw_load(word->falls + lane);
    vw seed = vw_or(match, carry->fall);
    vw level = vw_or(vw_or(vw_xor(vw_add(vw_and(seed, rises), rises), rises), seed), falls);
    if (may_exchange) {
        /* The previous symbol was the other one, so its matches are the complement. */
        vw open = vw_not_and(vw_load(word->level + lane), match);
        level = vw_or(level, vw_not_and(match, vw_or(vw_add(open, open), carry->exchange)));
        carry->exchange = vw_top_bit(open);
    }
    if (exchanges)
        vw_store(word->level + lane, level);
    /* The rises along the row are kept inverted, which saves two negations. */
    vw row_not_rises = vw_not_and(falls, vw_or(level, rises)), row_falls = vw_and(level, rises);
    vw not_rises_above = vw_or(vw_add(row_not_rises, row_not_rises), carry->not_rise);
    vw falls_above = vw_or(vw_add(row_falls, row_falls), carry->fall);
    carry->not_rise = vw_top_bit(row_not_rises);
    carry->fall = vw_top_bit(row_falls);
    vw_store(word->rises + lane, vw_or(falls_above, vw_not_and(level, not_rises_above)));
    vw_store(word->falls + lane, vw_not_and(not_rises_above, level));
}

SK_INLINE void advance_column(edit_word *column, size_t words, uint64_t symbol, bool exchanges,
                              bool may_exchange)
{
    edit_carry first = {vw_splat(0), vw_splat(0), vw_splat(0)}, second = first;
    for (edit_word *word = column; word < column + words; word++) {
        advance_word(word, 0, symbol, exchanges, may_exchange, &first);
        advance_word(word, VW_LANES, symbol, exchanges, may_exchange, &second);
    }
}

static void advance_through(edit_word *column, size_t words, const uint64_t *query, size_t length,
                            bool exchanges)
{
    for (size_t j = 0; j < length; j++) {
        uint64_t symbol = sk_bit(query, j);
        if (!exchanges)
            advance_column(column, words, symbol, false, false);
        else if (j > 0 && symbol != sk_bit(query, j - 1))
            advance_column(column, words, symbol, true, true);
        else /* exchanging two equal symbols gains nothing */
            advance_column(column, words, symbol, true, false);
    }
}

static void start_column(edit_word *column, size_t words, size_t lane, const uint64_t *code)
{
    for (size_t w = 0; w < words; w++) {
        column[w].matches[0][lane] = ~code[w];
        column[w].matches[1][lane] = code[w];
        column[w].rises[lane] = ~(uint64_t)0;
        column[w].falls[lane] = column[w].level[lane] = 0;
    }
}

static int32_t column_rise(const edit_word *column, size_t lane, size_t length)
{
    int32_t rise = 0;
    for (size_t w = 0; w < sk_words(length); w++) {
        uint64_t used = ~(uint64_t)0 >> (64 - sk_min(64, length - 64 * w));
        rise += sk_popcount(column[w].rises[lane] & used) - sk_popcount(column[w].falls[lane] & used);
    }
    return rise;
}

static bool edit_distances(const uint64_t *query, size_t query_length, const uint64_t *cases, size_t count,
                           size_t words, const int32_t *lengths, bool exchanges, int32_t *distances)
{
    char *memory = calloc(words * sizeof(edit_word) + 64, 1);
    if (!memory)
        return false;
    edit_word *column = (edit_word *)(memory + (64 - (uintptr_t)memory % 64));
    for (size_t first = 0; first < count; first += GROUP) {
        size_t lanes = sk_min(GROUP, count - first), used_words = 0;
        for (size_t lane = 0; lane < lanes; lane++) {
            size_t case_words = sk_words((size_t)lengths[first + lane]);
            used_words = case_words > used_words ? case_words : used_words;
            start_column(column, words, lane, cases + (first + lane) * words);
        }
        advance_through(column, used_words, query, query_length, exchanges);
        for (size_t lane = 0; lane < lanes; lane++)
            distances[first + lane] =
                (int32_t)query_length + column_rise(column, lane, (size_t)lengths[first + lane]);
    }
    free(memory);
    return true;
}
