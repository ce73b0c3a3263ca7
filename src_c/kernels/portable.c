/* The vector layer in plain C: short loops that a compiler can map to whatever the CPU has. */
#include "kernels/kernels.h"

#define TABLE ckm_kernels_portable
#define TABLE_NAME "portable"
#define CODERS ckm_coders_portable
enum { LANES = 4, DOUBLE_LANES = 1, TILE_CENTERS = 4 };
typedef struct {
    float lane[LANES];
} vf;
typedef double vd;

#define RETURN_LANES(expression)                                                                   \
    vf result;                                                                                     \
    for (int i = 0; i < LANES; i++) result.lane[i] = (expression);                                 \
    return result
#define RETURN_BITS(condition)                                                                     \
    uint32_t bits = 0;                                                                             \
    for (int i = 0; i < LANES; i++) bits |= (uint32_t)(condition) << i;                            \
    return bits

CKM_INLINE vf vf_set(float value) { RETURN_LANES(value); }
/* Loads and transposes copy bits, since the lanes may hold integers. */
CKM_INLINE vf vf_load(const float *from) {
    vf result;
    memcpy(result.lane, from, sizeof result.lane);
    return result;
}
CKM_INLINE vf vf_load_first(const float *from, int64_t count) {
    RETURN_LANES(i < count ? from[i] : 0);
}
CKM_INLINE void vf_store(float *to, vf a) { memcpy(to, a.lane, sizeof a.lane); }
CKM_INLINE vf vf_add(vf a, vf b) { RETURN_LANES(a.lane[i] + b.lane[i]); }
CKM_INLINE vf vf_sub(vf a, vf b) { RETURN_LANES(a.lane[i] - b.lane[i]); }
CKM_INLINE vf vf_mul(vf a, vf b) { RETURN_LANES(a.lane[i] * b.lane[i]); }
CKM_INLINE vf vf_fma(vf a, vf b, vf c) { return vf_add(vf_mul(a, b), c); }
CKM_INLINE vf vf_min(vf a, vf b) { RETURN_LANES(CKM_MIN(a.lane[i], b.lane[i])); }
CKM_INLINE vf vf_max(vf a, vf b) { RETURN_LANES(CKM_MAX(a.lane[i], b.lane[i])); }
CKM_INLINE vf vf_sqrt(vf a) { RETURN_LANES(sqrtf(a.lane[i])); }
CKM_INLINE vf vf_sqrt_below(vf a) { return vf_mul(vf_sqrt(a), vf_set(CKM_ROUND_DOWN)); }
CKM_INLINE float vf_sum(vf a) { return (a.lane[0] + a.lane[2]) + (a.lane[1] + a.lane[3]); }
CKM_INLINE uint32_t vf_less(vf a, vf b) { RETURN_BITS(a.lane[i] < b.lane[i]); }
CKM_INLINE vf vf_if_less(vf a, vf b, vf yes, vf no) {
    RETURN_LANES(a.lane[i] < b.lane[i] ? yes.lane[i] : no.lane[i]);
}
CKM_INLINE vf vf_quads(const float *const *from) { return vf_load(*from); }
CKM_INLINE vf vf_zip_low(vf a, vf b) { RETURN_LANES((i & 1 ? b : a).lane[i / 2]); }
CKM_INLINE vf vf_zip_high(vf a, vf b) { RETURN_LANES((i & 1 ? b : a).lane[2 + i / 2]); }
CKM_INLINE uint32_t differing(const int32_t *a, const int32_t *b) { RETURN_BITS(a[i] != b[i]); }

CKM_INLINE void vf_transpose(vf *rows) {
    vf old[LANES] = {rows[0], rows[1], rows[2], rows[3]};
    for (int i = 0; i < LANES * LANES; i++)
        memcpy(&rows[i / LANES].lane[i % LANES], &old[i % LANES].lane[i / LANES], sizeof(float));
}

#define OWN_BROADCAST
CKM_INLINE vf broadcast_word(const void *word) {
    vf result;
    for (int i = 0; i < LANES; i++) memcpy(&result.lane[i], word, sizeof(float));
    return result;
}

typedef struct {
    int32_t lane[LANES];
} vi;

#define RETURN_INTEGERS(expression)                                                                \
    vi result;                                                                                     \
    for (int i = 0; i < LANES; i++) result.lane[i] = (expression);                                 \
    return result

/* Adding this leaves a float no fraction. NaN, which only far rows have, becomes 0. */
CKM_INLINE int32_t nearest_integer(float value) {
    float shifted = value + 0x1.8p23f;
    return fabsf(value) < 0x1p22f ? (int32_t)shifted - 0xc00000 : 0;
}

CKM_INLINE vi vi_set(int32_t value) { RETURN_INTEGERS(value); }
CKM_INLINE vi vi_load(const int32_t *from) { RETURN_INTEGERS(from[i]); }
CKM_INLINE vi vi_load_bytes(const int8_t *from) { RETURN_INTEGERS(from[i]); }
CKM_INLINE vi vi_add(vi a, vi b) { RETURN_INTEGERS(a.lane[i] + b.lane[i]); }
CKM_INLINE vi vi_round(vf a) { RETURN_INTEGERS(nearest_integer(a.lane[i])); }
CKM_INLINE vf vi_to_floats(vi a) { RETURN_LANES((float)a.lane[i]); }
CKM_INLINE int32_t vi_sum(vi a) { return a.lane[0] + a.lane[1] + a.lane[2] + a.lane[3]; }

CKM_INLINE void vi_store_bytes(int8_t *to, vi a) {
    for (int i = 0; i < LANES; i++) to[i] = (int8_t)a.lane[i];
}

CKM_INLINE vi vi_add_fours(vf row, vf center, vi sums) {
    int8_t a[4 * LANES], b[4 * LANES];
    int16_t products[4 * LANES];
    memcpy(a, &row, sizeof a);
    memcpy(b, &center, sizeof b);
    for (int i = 0; i < 4 * LANES; i++) products[i] = (int16_t)(a[i] * b[i]);
    RETURN_INTEGERS(sums.lane[i] + products[4 * i] + products[4 * i + 1] + products[4 * i + 2] +
                    products[4 * i + 3]);
}

#define vd_set(value) ((double)(value))
#define vd_load(from) (*(from))
#define vd_load_first(from, count) ((count) > 0 ? (double)*(from) : 0)
#define vd_widen(from) ((double)*(from))
#define vd_widen_first vd_load_first
#define vd_store(to, a) (*(to) = (a))
#define vd_narrow(to, a) (*(to) = (float)(a))
#define vd_add(a, b) ((a) + (b))
#define vd_sub(a, b) ((a) - (b))
#define vd_mul(a, b) ((a) * (b))
#define vd_div(a, b) ((a) / (b))
#define vd_fma(a, b, c) ((a) * (b) + (c))
#define vd_min CKM_MIN
#define vd_max CKM_MAX
#define vd_if_less(a, b, yes, no) ((a) < (b) ? (yes) : (no))
#define vd_abs fabs
#define vd_sqrt sqrt

#include "kernels/table.inc"
