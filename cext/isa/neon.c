/* Two words in a vector. Every 64-bit ARM processor has NEON. See body/all.h. */
#include "platform.h"

#ifdef SK_ARM
#define ISA sk_neon
#define ISA_NAME "neon"
#define VW_LANES 2
typedef uint64x2_t vw;

#define vw_load(from) vld1q_u64(from)
#define vw_store(to, a) vst1q_u64(to, a)
#define vw_splat(word) vdupq_n_u64(word)
#define vw_and(a, b) vandq_u64(a, b)
#define vw_or(a, b) vorrq_u64(a, b)
#define vw_xor(a, b) veorq_u64(a, b)
#define vw_not_and(a, b) vbicq_u64(b, a)
#define vw_add(a, b) vaddq_u64(a, b)
#define vw_sub(a, b) vsubq_u64(a, b)
#define vw_top_bit(a) vshrq_n_u64(a, 63)
#define vw_tally(tally, a)                                                                                   \
    vreinterpretq_u64_u8(vaddq_u8(vreinterpretq_u8_u64(tally), vcntq_u8(vreinterpretq_u8_u64(a))))
#define vw_total(tally) vpaddlq_u32(vpaddlq_u16(vpaddlq_u8(vreinterpretq_u8_u64(tally))))
#define vw_store_low(to, a) vst1_s32(to, vreinterpret_s32_u32(vmovn_u64(a)))

#include "../body/all.h"
#endif
