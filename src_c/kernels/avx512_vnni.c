/* The kernels on integers for AVX-512 with VNNI. Only this file is compiled for it. */
#include "kernels/kernels.h"

#ifdef CKM_X86
#include <immintrin.h>
#if defined(__clang__)
#pragma clang attribute push(                                                                      \
    __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,fma,popcnt,avx512vnni"))),           \
    apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx512f,avx512dq,avx512bw,avx512vl,fma,popcnt,avx512vnni")
#endif

#define CODERS ckm_coders_avx512_vnni
#define HAS_VNNI
#include "kernels/avx512.inc"

#include "kernels/layer.inc"
#include "kernels/leaders.inc"

#include "kernels/copies.inc"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
