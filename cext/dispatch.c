/* Which instruction sets this processor, and its operating system, can run. */
#include "isa/platform.h"
#include "kernels.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#error "Codes are stored little-endian; big-endian processors are not supported"
#endif

extern const sk_isa sk_avx512, sk_avx2, sk_neon, sk_portable;

#ifdef SK_X86
#ifdef _MSC_VER
#include <intrin.h>
#else
#include <cpuid.h>
#endif

typedef struct {
    uint32_t eax, ebx, ecx, edx;
} cpuid_leaf;

static cpuid_leaf read_leaf(int number)
{
    cpuid_leaf leaf;
#ifdef _MSC_VER
    int registers[4];
    __cpuidex(registers, number, 0);
    memcpy(&leaf, registers, sizeof leaf);
#else
    __cpuid_count(number, 0, leaf.eax, leaf.ebx, leaf.ecx, leaf.edx);
#endif
    return leaf;
}

/* The registers that the operating system saves when it switches tasks. */
static uint32_t saved_registers(void)
{
#if defined(_MSC_VER) && !defined(__clang__)
    return (uint32_t)_xgetbv(0);
#else
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#endif
}

static bool has_all(uint32_t flags, uint32_t wanted) { return (flags & wanted) == wanted; }

static bool runs_avx2(void)
{
    const uint32_t popcnt_osxsave_avx = 1u << 23 | 1u << 27 | 1u << 28, xmm_ymm = 0x06, avx2 = 1u << 5;
    return read_leaf(0).eax >= 7 && has_all(read_leaf(1).ecx, popcnt_osxsave_avx) &&
           has_all(saved_registers(), xmm_ymm) && has_all(read_leaf(7).ebx, avx2);
}

static bool runs_avx512(void)
{
    const uint32_t f_dq_bw_vl = 1u << 16 | 1u << 17 | 1u << 30 | 1u << 31, vpopcntdq = 1u << 14;
    const uint32_t opmask_zmm = 0xe0;
    return runs_avx2() && has_all(saved_registers(), opmask_zmm) && has_all(read_leaf(7).ebx, f_dq_bw_vl) &&
           has_all(read_leaf(7).ecx, vpopcntdq);
}
#endif

const sk_isa *sk_available(size_t index)
{
    const sk_isa *found[3];
    size_t count = 0;
#if defined(SK_X86)
    if (runs_avx512())
        found[count++] = &sk_avx512;
    if (runs_avx2())
        found[count++] = &sk_avx2;
#elif defined(SK_ARM)
    found[count++] = &sk_neon;
#endif
    found[count++] = &sk_portable;
    return index < count ? found[index] : NULL;
}
