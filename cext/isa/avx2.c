/* Four words in a vector; bits are counted by looking up each half byte. See body/all.h. */
#include "platform.h"

#ifdef SK_X86
SK_BEGIN_TARGET("avx2,popcnt")

#define ISA sk_avx2
#define ISA_NAME "avx2"
#define VW_LANES 4
typedef __m256i vw;

#define vw_load(from) _mm256_loadu_si256((const __m256i *)(from))
#define vw_store(to, a) _mm256_storeu_si256((__m256i *)(to), a)
#define vw_splat(word) _mm256_set1_epi64x((long long)(word))
#define vw_and _mm256_and_si256
#define vw_or _mm256_or_si256
#define vw_xor _mm256_xor_si256
#define vw_not_and _mm256_andnot_si256
#define vw_add _mm256_add_epi64
#define vw_sub _mm256_sub_epi64
#define vw_top_bit(a) _mm256_srli_epi64(a, 63)
#define vw_total(tally) _mm256_sad_epu8(tally, _mm256_setzero_si256())

SK_INLINE vw vw_tally(vw tally, vw a)
{
    const vw counts =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const vw nibble = _mm256_set1_epi8(0x0f);
    vw low = _mm256_shuffle_epi8(counts, vw_and(a, nibble));
    vw high = _mm256_shuffle_epi8(counts, vw_and(_mm256_srli_epi16(a, 4), nibble));
    return _mm256_add_epi8(tally, _mm256_add_epi8(low, high));
}

SK_INLINE void vw_store_low(void *to, vw a)
{
    vw packed = _mm256_permutevar8x32_epi32(a, _mm256_setr_epi32(0, 2, 4, 6, 0, 0, 0, 0));
    _mm_storeu_si128((__m128i *)to, _mm256_castsi256_si128(packed));
}

#include "../body/all.h"
SK_END_TARGET
#endif
