/* The kernels on integers for AVX-VNNI. Only this file is compiled for it. */
#include "kernels/kernels.h"

#ifdef CKM_AVX_VNNI
#include <immintrin.h>
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma,popcnt,avxvnni"))),                   \
                             apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx2,fma,popcnt,avxvnni")
#endif

#define CODERS ckm_coders_avx2_vnni
#define HAS_VNNI
#include "kernels/avx2.inc"

#include "kernels/layer.inc"
#include "kernels/leaders.inc"

#include "kernels/copies.inc"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
