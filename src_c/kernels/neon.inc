/* The vector layer on NEON. With HAS_DOT it multiplies bytes by the instruction sdot. */

enum { LANES = 4, DOUBLE_LANES = 2, TILE_CENTERS = 8 };
typedef float32x4_t vf;
typedef float64x2_t vd;

CKM_INLINE uint32_t bits_of(uint32x4_t lanes) {
    static const uint32_t bits[4] = {1, 2, 4, 8};
    return vaddvq_u32(vandq_u32(lanes, vld1q_u32(bits)));
}

#define vf_set(value) vdupq_n_f32(value)
#define vf_load(from) vld1q_f32(from)
#define vf_store(to, a) vst1q_f32(to, a)
#define vf_add(a, b) vaddq_f32(a, b)
#define vf_sub(a, b) vsubq_f32(a, b)
#define vf_mul(a, b) vmulq_f32(a, b)
#define vf_fma(a, b, c) vfmaq_f32(c, a, b)
#define vf_min(a, b) vminq_f32(a, b)
#define vf_max(a, b) vmaxq_f32(a, b)
#define vf_sqrt(a) vsqrtq_f32(a)
#define vf_sqrt_below(a) vf_mul(vf_sqrt(a), vf_set(CKM_ROUND_DOWN))
#define vf_sum(a) vaddvq_f32(a)
#define vf_less(a, b) bits_of(vcltq_f32(a, b))
#define vf_if_less(a, b, yes, no) vbslq_f32(vcltq_f32(a, b), yes, no)
#define differing(a, b) (bits_of(vceqq_s32(vld1q_s32(a), vld1q_s32(b))) ^ 15)

CKM_INLINE vf vf_load_first(const float *from, int64_t count) {
    float lanes[LANES];
    for (int i = 0; i < LANES; i++) lanes[i] = i < count ? from[i] : 0;
    return vf_load(lanes);
}

#define vf_quads(from) vf_load(*(from))
#define vf_zip_low(a, b) vzip1q_f32(a, b)
#define vf_zip_high(a, b) vzip2q_f32(a, b)

CKM_INLINE void vf_transpose(vf *rows) {
    vf low_even = vzip1q_f32(rows[0], rows[2]), low_odd = vzip1q_f32(rows[1], rows[3]);
    vf high_even = vzip2q_f32(rows[0], rows[2]), high_odd = vzip2q_f32(rows[1], rows[3]);
    rows[0] = vzip1q_f32(low_even, low_odd);
    rows[1] = vzip2q_f32(low_even, low_odd);
    rows[2] = vzip1q_f32(high_even, high_odd);
    rows[3] = vzip2q_f32(high_even, high_odd);
}

#define vd_set(value) vdupq_n_f64(value)
#define vd_load(from) vld1q_f64(from)
#define vd_widen(from) vcvt_f64_f32(vld1_f32(from))
#define vd_store(to, a) vst1q_f64(to, a)
#define vd_narrow(to, a) vst1_f32(to, vcvt_f32_f64(a))
#define vd_add(a, b) vaddq_f64(a, b)
#define vd_sub(a, b) vsubq_f64(a, b)
#define vd_mul(a, b) vmulq_f64(a, b)
#define vd_div(a, b) vdivq_f64(a, b)
#define vd_fma(a, b, c) vfmaq_f64(c, a, b)
#define vd_min(a, b) vminq_f64(a, b)
#define vd_max(a, b) vmaxq_f64(a, b)
#define vd_if_less(a, b, yes, no) vbslq_f64(vcltq_f64(a, b), yes, no)
#define vd_abs(a) vabsq_f64(a)
#define vd_sqrt(a) vsqrtq_f64(a)

CKM_INLINE vd vd_load_first(const double *from, int64_t count) {
    return count > 1 ? vd_load(from) : vsetq_lane_f64(count > 0 ? *from : 0, vd_set(0), 0);
}

CKM_INLINE vd vd_widen_first(const float *from, int64_t count) {
    return count > 1 ? vd_widen(from) : vsetq_lane_f64(count > 0 ? *from : 0, vd_set(0), 0);
}

typedef int32x4_t vi;
#define vi_set(value) vdupq_n_s32(value)
#define vi_load(from) vld1q_s32(from)
#define vi_add(a, b) vaddq_s32(a, b)
#define vi_round(a) vcvtnq_s32_f32(a)
#define vi_to_floats(a) vcvtq_f32_s32(a)
#define vi_sum(a) vaddvq_s32(a)

CKM_INLINE vi vi_add_fours(vf row, vf center, vi sums) {
    int8x16_t a = vreinterpretq_s8_f32(row), b = vreinterpretq_s8_f32(center);
#ifdef HAS_DOT
    return vdotq_s32(sums, a, b);
#else
    int16x8_t low = vmull_s8(vget_low_s8(a), vget_low_s8(b));
    return vpadalq_s16(sums, vpaddq_s16(low, vmull_high_s8(a, b)));
#endif
}

CKM_INLINE void vi_store_bytes(int8_t *to, vi a) {
    int16x4_t shorts = vqmovn_s32(a);
    int32_t word = vget_lane_s32(vreinterpret_s32_s8(vqmovn_s16(vcombine_s16(shorts, shorts))), 0);
    memcpy(to, &word, sizeof word);
}

CKM_INLINE vi vi_load_bytes(const int8_t *from) {
    int32_t word;
    memcpy(&word, from, sizeof word);
    return vmovl_s16(vget_low_s16(vmovl_s8(vreinterpret_s8_s32(vdup_n_s32(word)))));
}
