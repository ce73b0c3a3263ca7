/* Chooses the table of kernels, once, by asking both the CPU and the operating system. */
#define _CRT_SECURE_NO_WARNINGS
#include "runtime/platform.h"

#include "kernels/kernels.h"

#include "include/ckmeans_private.h"

#if defined(__APPLE__)
#include <sys/sysctl.h>
static inline bool system_has(const char *name) {
    int has = 0;
    size_t size = sizeof has;
    return sysctlbyname(name, &has, &size, NULL, 0) == 0 && has;
}
#elif defined(CKM_ARM) && defined(__linux__)
#include <sys/auxv.h>
#endif

/* What a CPU may have. */
enum { AVX2 = 1, AVX_VNNI = 2, AVX512 = 4, AVX512_VNNI = 8, DOT = 16 };

#ifdef CKM_X86
#ifdef _MSC_VER
#include <intrin.h>
static void identify(int leaf, int part, uint32_t words[4]) { __cpuidex((int *)words, leaf, part); }
static uint32_t saved_registers(void) { return (uint32_t)_xgetbv(0); }
#else
static void identify(int leaf, int part, uint32_t words[4]) {
    __asm__("cpuid"
            : "=a"(words[0]), "=b"(words[1]), "=c"(words[2]), "=d"(words[3])
            : "a"(leaf), "c"(part));
}
static uint32_t saved_registers(void) {
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

static bool has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

/* macOS saves the AVX-512 registers only once a thread has used them. */
static bool saves_avx512(void) {
#ifdef __APPLE__
    return system_has("hw.optional.avx512f");
#else
    return has_all(saved_registers(), 0xe6);
#endif
}

static uint32_t find_features(void) {
    const uint32_t fma_popcnt_osxsave_avx = 1u << 12 | 1u << 23 | 1u << 27 | 1u << 28;
    /* MSVC may use BMI1 and BMI2 wherever it may use AVX2, and CD wherever it may use AVX-512. */
    const uint32_t avx2_bmi = 1u << 3 | 1u << 5 | 1u << 8;
    const uint32_t avx512_f_dq_cd_bw_vl = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    const uint32_t avx512_vnni = 1u << 11, avx_vnni = 1u << 4, ymm_state = 0x06;
    uint32_t top[4], basic[4], extended[4], further[4] = {0};
    identify(0, 0, top);
    if (top[0] < 7) return 0;
    identify(1, 0, basic);
    identify(7, 0, extended);
    if (extended[0] >= 1) identify(7, 1, further);
    if (!has_all(basic[2], fma_popcnt_osxsave_avx) || !has_all(extended[1], avx2_bmi) ||
        !has_all(saved_registers(), ymm_state))
        return 0;
    return AVX2 | (has_all(further[0], avx_vnni) ? AVX_VNNI : 0) |
           (has_all(extended[1], avx512_f_dq_cd_bw_vl) && saves_avx512() ? AVX512 : 0) |
           (has_all(extended[2], avx512_vnni) ? AVX512_VNNI : 0);
}
#else
static uint32_t find_features(void) {
#if defined(CKM_ARM) && defined(__APPLE__)
    return system_has("hw.optional.arm.FEAT_DotProd") ? DOT : 0;
#elif defined(CKM_ARM) && defined(_WIN32)
    enum { ARM_V82_DP_INSTRUCTIONS_AVAILABLE = 43 };
    return IsProcessorFeaturePresent(ARM_V82_DP_INSTRUCTIONS_AVAILABLE) ? DOT : 0;
#elif defined(CKM_ARM) && defined(__linux__)
    enum { ASIMDDP = 1 << 20 };
    return getauxval(AT_HWCAP) & ASIMDDP ? DOT : 0;
#else
    return 0;
#endif
}
#endif

typedef struct {
    const char *name;
    uint32_t needs;
    const ckm_kernels *kernels;
    const ckm_coders *coders;
} instruction_set;

/* The slowest first. */
static const instruction_set sets[] = {
    {"portable", 0, &ckm_kernels_portable, &ckm_coders_portable},
#ifdef CKM_X86
    {"avx2", AVX2, &ckm_kernels_avx2, &ckm_coders_avx2},
#ifdef CKM_AVX_VNNI
    {"avx2-vnni", AVX2 | AVX_VNNI, &ckm_kernels_avx2, &ckm_coders_avx2_vnni},
#endif
    {"avx512", AVX512, &ckm_kernels_avx512, &ckm_coders_avx512},
    {"avx512-vnni", AVX512 | AVX512_VNNI, &ckm_kernels_avx512, &ckm_coders_avx512_vnni},
#endif
#ifdef CKM_ARM
    {"neon", 0, &ckm_kernels_neon, &ckm_coders_neon},
#endif
#ifdef CKM_ARM_DOT
    {"neon-dot", DOT, &ckm_kernels_neon, &ckm_coders_neon_dot},
#endif
};

/* One more than the position in `sets`, or -1. */
static int64_t find_set(void) {
    const char *forced = getenv("CKMEANS_ISA");
    uint32_t features = find_features();
    for (int64_t i = sizeof sets / sizeof *sets; i > 0; i--) {
        bool is_wanted = !forced || !*forced || strcmp(forced, sets[i - 1].name) == 0;
        if (is_wanted && !(sets[i - 1].needs & ~features)) return i;
    }
    return -1;
}

static instruction_set chosen_set(void) {
    static int64_t chosen; /* atomic */
    if (!ckm_atomic_load(&chosen)) ckm_atomic_store(&chosen, find_set());
    int64_t number = ckm_atomic_load(&chosen);
    return number > 0 ? sets[number - 1] : (instruction_set){0};
}

const ckm_kernels *ckm_choose_kernels(void) { return chosen_set().kernels; }
const ckm_coders *ckm_choose_coders(void) { return chosen_set().coders; }
const char *ckm_whole_isa(void) { return chosen_set().name; }
const char *ckm_isa(void) { return chosen_set().name ? chosen_set().kernels->name : NULL; }
