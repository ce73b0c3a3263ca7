/* Compiler differences and small helpers that every source file shares. */
#ifndef CKM_BASE_H
#define CKM_BASE_H

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "include/ckmeans.h"

/* Exact distances must round alike on every instruction set, so a * b + c is never fused behind our
 * back. GCC has no pragma for it, but does not fuse under -std=c11. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif

#if defined(_MSC_VER) && !defined(__clang__)
#include <intrin.h>
#define CKM_INLINE static __forceinline
#define CKM_NOINLINE static __declspec(noinline)
#define CKM_FOR_UNROLLED for
#if defined(_M_X64)
#define CKM_PREFETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T1)
#else
#define CKM_PREFETCH(address) ((void)(address))
#endif
static inline int ckm_lowest_bit(uint32_t bits) {
    unsigned long position;
    _BitScanForward(&position, bits);
    return (int)position;
}
#else
#define CKM_INLINE static inline __attribute__((always_inline))
#define CKM_NOINLINE static __attribute__((noinline))
#if defined(__clang__)
#define CKM_FOR_UNROLLED for
#else
#define CKM_FOR_UNROLLED _Pragma("GCC unroll 16") for
#endif
#define CKM_PREFETCH(address) __builtin_prefetch(address, 0, 2)
static inline int ckm_lowest_bit(uint32_t bits) { return __builtin_ctz(bits); }
#endif

/* GCC keeps two copies of an x86 integer vector that a loop carries, unless its type has the lanes
 * that the loop adds. */
#if defined(__GNUC__) && !defined(__clang__)
#define CKM_VECTOR_OF(type, like) type __attribute__((vector_size(sizeof(like))))
#define CKM_AS(type, vector) ((type)(vector))
#else
#define CKM_VECTOR_OF(type, like) like
#define CKM_AS(type, vector) (vector)
#endif

#if defined(__x86_64__) || defined(_M_X64)
#define CKM_X86 1
#elif defined(__aarch64__) || defined(_M_ARM64)
#define CKM_ARM 1
#endif

/* Older compilers do not know these extensions, and build without them. */
#if defined(CKM_X86) && !defined(CKM_NO_AVX_VNNI) &&                                               \
    (__GNUC__ >= 11 || __clang_major__ >= 14 || _MSC_VER >= 1930)
#define CKM_AVX_VNNI 1
#endif
#if defined(CKM_ARM) &&                                                                            \
    (defined(__ARM_FEATURE_DOTPROD) || __GNUC__ >= 9 || __clang_major__ >= 16 || _MSC_VER >= 1930)
#define CKM_ARM_DOT 1
#endif

/* The C tests define CKM_ASSERTIONS. Other builds check the condition's syntax and do not
 * run it. */
#ifdef CKM_ASSERTIONS
#include <assert.h>
#define CKM_ASSERT(condition) assert(condition)
#else
#define CKM_ASSERT(condition) ((void)sizeof(!(condition)))
#endif

#define CKM_MIN(a, b) ((a) < (b) ? (a) : (b))
#define CKM_MAX(a, b) ((a) > (b) ? (a) : (b))

static inline int64_t ckm_divide_up(int64_t a, int64_t b) { return (a + b - 1) / b; }
static inline int64_t ckm_round_up(int64_t a, int64_t b) { return ckm_divide_up(a, b) * b; }
static inline int64_t ckm_clamp(int64_t a, int64_t low, int64_t high) {
    return CKM_MAX(low, CKM_MIN(a, high));
}

static inline void ckm_copy(double *to, const double *from, int64_t count) {
    memcpy(to, from, (size_t)count * sizeof(double));
}
static inline void ckm_clear(double *values, int64_t count) {
    memset(values, 0, (size_t)count * sizeof(double));
}

static inline int ckm_count_bits(uint32_t bits) {
    bits -= bits >> 1 & 0x55555555;
    bits = (bits & 0x33333333) + (bits >> 2 & 0x33333333);
    return (int)(((bits + (bits >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24);
}

/* Starts loading a buffer, or its first few kilobytes. */
CKM_INLINE void ckm_prefetch_bytes(const void *start, int64_t bytes) {
    bytes = CKM_MIN(bytes, 4096);
    for (int64_t at = 0; at < bytes; at += 64) CKM_PREFETCH((const char *)start + at);
    /* A masked load waits for the whole of its vector. */
    CKM_PREFETCH((const char *)start + ((bytes - 1) | 63));
}

/* The rows of one of `pieces` nearly equal parts of [0, n). */
typedef struct {
    int64_t begin, end;
} ckm_range;

static inline ckm_range ckm_piece(int64_t n, int64_t pieces, int64_t piece) {
    CKM_ASSERT(piece >= 0 && piece < pieces);
    int64_t size = n / pieces, extra = n % pieces;
    int64_t begin = piece * size + CKM_MIN(piece, extra);
    return (ckm_range){begin, begin + size + (piece < extra)};
}

/* A stable counting sort. The positions whose label is c end up in sorted[starts[c]] up to
 * sorted[starts[c + 1]]. Those with a negative label are left out. */
static inline void ckm_sort_by_label(const int32_t *labels, int64_t count, int64_t k,
                                     int32_t *starts, int32_t *sorted) {
    memset(starts, 0, (size_t)(k + 1) * sizeof *starts);
    for (int64_t i = 0; i < count; i++)
        if (labels[i] >= 0) starts[labels[i]]++;
    for (int64_t c = 1; c <= k; c++) starts[c] += starts[c - 1];
    for (int64_t i = count - 1; i >= 0; i--)
        if (labels[i] >= 0) sorted[--starts[labels[i]]] = (int32_t)i;
}

/* A sort key with what it belongs to. ckm_sort_ranked orders by key, then by index. */
typedef struct {
    double key;
    int64_t index;
} ckm_ranked;

static inline int ckm_compare_ranked(const void *left, const void *right) {
    const ckm_ranked *a = left, *b = right;
    CKM_ASSERT(!isnan(a->key) && !isnan(b->key));
    if (a->key != b->key) return a->key < b->key ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

static inline void ckm_sort_ranked(ckm_ranked *items, int64_t count) {
    qsort(items, (size_t)count, sizeof *items, ckm_compare_ranked);
}

#endif
