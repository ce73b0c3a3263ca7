/* Chooses the table of kernels, once, by asking both the CPU and the operating system. */
#define _CRT_SECURE_NO_WARNINGS
#include "runtime/platform.h"

#include "kernels/kernels.h"

#ifdef CKM_X86
#ifdef _MSC_VER
#include <intrin.h>
static void identify(int leaf, uint32_t words[4]) { __cpuidex((int *)words, leaf, 0); }
static uint32_t saved_registers(void) { return (uint32_t)_xgetbv(0); }
#else
static void identify(int leaf, uint32_t words[4]) {
    __asm__("cpuid"
            : "=a"(words[0]), "=b"(words[1]), "=c"(words[2]), "=d"(words[3])
            : "a"(leaf), "c"(0));
}
static uint32_t saved_registers(void) {
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

static bool has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

/* How many of `levels` can run. */
static int count_levels(void) {
    const uint32_t fma_popcnt_osxsave_avx = 1u << 12 | 1u << 23 | 1u << 27 | 1u << 28;
    /* MSVC may use BMI1 and BMI2 wherever it may use AVX2. */
    const uint32_t avx2_bmi = 1u << 3 | 1u << 5 | 1u << 8;
    const uint32_t avx512_f_dq_bw_vl = 1u << 16 | 1u << 17 | 1u << 30 | 1u << 31;
    const uint32_t ymm_state = 0x06, zmm_state = 0xe6;
    uint32_t top[4], basic[4], extended[4];
    identify(0, top);
    if (top[0] < 7) return 1;
    identify(1, basic);
    identify(7, extended);
    if (!has_all(basic[2], fma_popcnt_osxsave_avx) || !has_all(extended[1], avx2_bmi) ||
        !has_all(saved_registers(), ymm_state))
        return 1;
    return has_all(extended[1], avx512_f_dq_bw_vl) && has_all(saved_registers(), zmm_state) ? 3 : 2;
}
static const ckm_kernels *const levels[] = {&ckm_kernels_portable, &ckm_kernels_avx2,
                                            &ckm_kernels_avx512};
#elif defined(CKM_ARM)
static int count_levels(void) { return 2; }
static const ckm_kernels *const levels[] = {&ckm_kernels_portable, &ckm_kernels_neon};
#else
static int count_levels(void) { return 1; }
static const ckm_kernels *const levels[] = {&ckm_kernels_portable};
#endif

/* One more than the position in `levels`, or -1. */
static int64_t choose_level(void) {
    const char *forced = getenv("CKMEANS_ISA");
    int count = count_levels();
    if (!forced || !*forced) return count;
    for (int i = 0; i < count; i++)
        if (strcmp(forced, levels[i]->name) == 0) return i + 1;
    return -1;
}

const ckm_kernels *ckm_choose_kernels(void) {
    static int64_t chosen; /* atomic */
    if (!ckm_atomic_load(&chosen)) ckm_atomic_store(&chosen, choose_level());
    int64_t level = ckm_atomic_load(&chosen);
    return level > 0 ? levels[level - 1] : NULL;
}

const char *ckm_isa(void) {
    const ckm_kernels *kernels = ckm_choose_kernels();
    return kernels ? kernels->name : NULL;
}
