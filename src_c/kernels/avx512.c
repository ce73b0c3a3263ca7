/* The kernels for AVX-512 (F, DQ, BW and VL). Only this file is compiled for it. */
#include "kernels/kernels.h"

#ifdef CKM_X86
#include <immintrin.h>
#if defined(__clang__)
#pragma clang attribute push(                                                                      \
    __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,fma,popcnt"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx512f,avx512dq,avx512bw,avx512vl,fma,popcnt")
#endif

#define TABLE ckm_kernels_avx512
#define TABLE_NAME "avx512"
#define CODERS ckm_coders_avx512
#include "kernels/avx512.inc"

#include "kernels/table.inc"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
