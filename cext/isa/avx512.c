/* Eight words in a vector, with a population count of its own (VPOPCNTDQ). See body/all.h. */
#include "platform.h"

#ifdef SK_X86
SK_BEGIN_TARGET("avx512f,avx512bw,avx512dq,avx512vl,avx512vpopcntdq,popcnt")

#define ISA sk_avx512
#define ISA_NAME "avx512"
#define VW_LANES 8
typedef __m512i vw;

#define vw_load(from) _mm512_loadu_si512((const void *)(from))
#define vw_store(to, a) _mm512_storeu_si512((void *)(to), a)
#define vw_splat(word) _mm512_set1_epi64((long long)(word))
#define vw_and _mm512_and_si512
#define vw_or _mm512_or_si512
#define vw_xor _mm512_xor_si512
#define vw_not_and _mm512_andnot_si512
#define vw_add _mm512_add_epi64
#define vw_sub _mm512_sub_epi64
#define vw_top_bit(a) _mm512_srli_epi64(a, 63)
#define vw_tally(tally, a) _mm512_add_epi64(tally, _mm512_popcnt_epi64(a))
#define vw_total(tally) (tally)
#define vw_store_low(to, a) _mm256_storeu_si256((__m256i *)(to), _mm512_cvtepi64_epi32(a))

#include "../body/all.h"
SK_END_TARGET
#endif
