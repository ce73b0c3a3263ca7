/* The kernels for AVX2 with FMA. Only this file is compiled for it. */
#include "kernels/kernels.h"

#ifdef CKM_X86
#include <immintrin.h>
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma,popcnt"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx2,fma,popcnt")
#endif

#define TABLE ckm_kernels_avx2
#define TABLE_NAME "avx2"
#define CODERS ckm_coders_avx2
#include "kernels/avx2.inc"

#include "kernels/table.inc"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
