/* The kernels on integers for NEON with sdot. Only this file is compiled for it. */
#if defined(__aarch64__) && !defined(__clang__) && !defined(__ARM_FEATURE_DOTPROD)
#pragma GCC target("arch=armv8.2-a+dotprod")
#endif
#include "kernels/kernels.h"

#ifdef CKM_ARM_DOT
#include <arm_neon.h>
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("dotprod"))), apply_to = function)
#endif

#define CODERS ckm_coders_neon_dot
#define HAS_DOT
#include "kernels/neon.inc"

#include "kernels/layer.inc"
#include "kernels/leaders.inc"

#include "kernels/copies.inc"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
