/* One word at a time, in plain C. See body/all.h. */
#include "../kernels.h"
#include "platform.h"

#define ISA sk_portable
#define ISA_NAME "portable"
#define VW_LANES 1
typedef uint64_t vw;

#define vw_load(from) (*(from))
#define vw_store(to, a) (*(to) = (a))
#define vw_splat(word) ((vw)(word))
#define vw_and(a, b) ((a) & (b))
#define vw_or(a, b) ((a) | (b))
#define vw_xor(a, b) ((a) ^ (b))
#define vw_not_and(a, b) (~(a) & (b))
#define vw_add(a, b) ((a) + (b))
#define vw_sub(a, b) ((a) - (b))
#define vw_top_bit(a) ((a) >> 63)
#define vw_tally(tally, a) ((tally) + sk_byte_counts(a))
#define vw_store_low(to, a) (*(to) = (int32_t)(a))

SK_INLINE vw vw_total(vw tally)
{
    vw pairs = (tally & 0x00ff00ff00ff00ffu) + ((tally >> 8) & 0x00ff00ff00ff00ffu);
    return (pairs * 0x0001000100010001u) >> 48;
}

#include "../body/all.h"
