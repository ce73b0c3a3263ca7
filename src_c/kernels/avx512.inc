/* The vector layer on AVX-512 (F, DQ, BW and VL). With HAS_VNNI it multiplies integers by AVX-512
 * with VNNI. */

enum { LANES = 16, DOUBLE_LANES = 8, TILE_CENTERS = 8 };
typedef __m512 vf;
typedef __m512d vd;

CKM_INLINE __mmask16 first_lanes(int64_t count) {
    return (__mmask16)((1u << ckm_clamp(count, 0, 16)) - 1);
}

#define vf_set _mm512_set1_ps
#define vf_load _mm512_loadu_ps
#define vf_load_first(from, count) _mm512_maskz_loadu_ps(first_lanes(count), from)
#define vf_store _mm512_storeu_ps
#define vf_add _mm512_add_ps
#define vf_sub _mm512_sub_ps
#define vf_mul _mm512_mul_ps
#define vf_fma _mm512_fmadd_ps
#define vf_min _mm512_min_ps
#define vf_max _mm512_max_ps
#define vf_sqrt _mm512_sqrt_ps
#define vf_sum _mm512_reduce_add_ps
#define vf_less(a, b) ((uint32_t)_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ))
#define vf_if_less(a, b, yes, no) _mm512_mask_mov_ps(no, _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), yes)
#define differing(a, b)                                                                            \
    ((uint32_t)_mm512_cmpneq_epi32_mask(_mm512_loadu_si512(a), _mm512_loadu_si512(b)))

CKM_INLINE vf vf_sqrt_below(vf a) {
    return vf_mul(vf_mul(a, vf_set(1 - 0x1p-13f)), _mm512_rsqrt14_ps(vf_max(a, vf_set(FLT_MIN))));
}

CKM_INLINE void vf_transpose(vf *rows) {
    vf other[16];
    CKM_FOR_UNROLLED (int i = 0; i < 16; i += 2) {
        other[i] = _mm512_unpacklo_ps(rows[i], rows[i + 1]);
        other[i + 1] = _mm512_unpackhi_ps(rows[i], rows[i + 1]);
    }
    CKM_FOR_UNROLLED (int i = 0; i < 16; i += 2) {
        int from = (i & 12) + (i >> 1 & 1);
        rows[i] = _mm512_shuffle_ps(other[from], other[from + 2], 0x44);
        rows[i + 1] = _mm512_shuffle_ps(other[from], other[from + 2], 0xee);
    }
    CKM_FOR_UNROLLED (int i = 0; i < 8; i++) {
        int at = i + (i & 4);
        other[at] = _mm512_shuffle_f32x4(rows[at], rows[at + 4], 0x88);
        other[at + 4] = _mm512_shuffle_f32x4(rows[at], rows[at + 4], 0xdd);
    }
    CKM_FOR_UNROLLED (int i = 0; i < 8; i++) {
        rows[i] = _mm512_shuffle_f32x4(other[i], other[i + 8], 0x88);
        rows[i + 8] = _mm512_shuffle_f32x4(other[i], other[i + 8], 0xdd);
    }
}

#define vf_zip_low _mm512_unpacklo_ps
#define vf_zip_high _mm512_unpackhi_ps
CKM_INLINE vf vf_quads(const float *const *from) {
    vf all =
        _mm512_insertf32x4(_mm512_castps128_ps512(_mm_loadu_ps(from[0])), _mm_loadu_ps(from[4]), 1);
    return _mm512_insertf32x4(_mm512_insertf32x4(all, _mm_loadu_ps(from[8]), 2),
                              _mm_loadu_ps(from[12]), 3);
}

#define HAS_INT16S
typedef CKM_VECTOR_OF(int32_t, __m512i) vi;
#define vi_set(value) CKM_AS(vi, _mm512_set1_epi32(value))
#define vi_load(from) CKM_AS(vi, _mm512_loadu_si512((const void *)(from)))
#define vi_add(a, b) CKM_AS(vi, _mm512_add_epi32(CKM_AS(__m512i, a), CKM_AS(__m512i, b)))
#define vi_round(a) CKM_AS(vi, _mm512_cvtps_epi32(a))
#define as_integers _mm512_castps_si512
#ifdef HAS_VNNI
CKM_INLINE vi vi_add_pairs(vf a, vf b, vi sums) {
    return CKM_AS(vi, _mm512_dpwssd_epi32(CKM_AS(__m512i, sums), as_integers(a), as_integers(b)));
}
CKM_INLINE vi vi_add_fours(vf row, vf center, vi sums) {
    return CKM_AS(
        vi, _mm512_dpbusd_epi32(CKM_AS(__m512i, sums), as_integers(center), as_integers(row)));
}
#else
CKM_INLINE vi vi_add_pairs(vf a, vf b, vi sums) {
    return vi_add(_mm512_madd_epi16(as_integers(a), as_integers(b)), sums);
}
CKM_INLINE vi vi_add_fours(vf row, vf center, vi sums) {
    __m512i pairs = _mm512_maddubs_epi16(as_integers(center), as_integers(row));
    return vi_add(_mm512_madd_epi16(pairs, _mm512_set1_epi16(1)), sums);
}

#define HAS_SHORT_SUMS
typedef CKM_VECTOR_OF(uint16_t, __m512i) vs;
#define vs_load(from) CKM_AS(vs, _mm512_loadu_si512((const void *)(from)))
#define vs_store_negated(to, a)                                                                    \
    _mm512_storeu_si512((void *)(to), _mm512_sub_epi16(_mm512_setzero_si512(), CKM_AS(__m512i, a)))
#define vs_zero() CKM_AS(vs, _mm512_setzero_si512())
CKM_INLINE vs vs_add_pairs(vf row, vf center, vs sums) {
    __m512i pairs = _mm512_maddubs_epi16(as_integers(center), as_integers(row));
    return CKM_AS(vs, _mm512_add_epi16(pairs, CKM_AS(__m512i, sums)));
}
#define vi_add_shorts(a, sums)                                                                     \
    vi_add(_mm512_madd_epi16(CKM_AS(__m512i, a), _mm512_set1_epi16(1)), sums)
#endif
#define vi_to_floats(a) _mm512_cvtepi32_ps(CKM_AS(__m512i, a))
#define vi_sum(a) _mm512_reduce_add_epi32(CKM_AS(__m512i, a))
#define vi_store_bytes(to, a)                                                                      \
    _mm_storeu_si128((void *)(to), _mm512_cvtsepi32_epi8(CKM_AS(__m512i, a)))
#define vi_load_bytes(from) CKM_AS(vi, _mm512_cvtepi8_epi32(_mm_loadu_si128((const void *)(from))))
#define store_int16(int16, values, scale)                                                          \
    _mm256_storeu_si256((void *)(int16), _mm512_cvtsepi32_epi16(                                   \
                                             _mm512_cvtps_epi32(vf_mul(vf_load(values), scale))))

/* Compresses in a register: compressing to memory is very slow on AMD Zen 4. */
#define OWN_LIST_BITS
CKM_INLINE int list_bits(uint32_t bits, int32_t base, int32_t *out) {
    __m512i lanes = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
    lanes = _mm512_add_epi32(lanes, _mm512_set1_epi32(base));
    _mm512_storeu_si512(out, _mm512_mask_compress_epi32(lanes, (__mmask16)bits, lanes));
    return (int)_mm_popcnt_u32(bits);
}

#define vd_set _mm512_set1_pd
#define vd_load _mm512_loadu_pd
#define vd_load_first(from, count) _mm512_maskz_loadu_pd((__mmask8)first_lanes(count), from)
#define vd_widen(from) _mm512_cvtps_pd(_mm256_loadu_ps(from))
#define vd_widen_first(from, count)                                                                \
    _mm512_cvtps_pd(_mm256_maskz_loadu_ps((__mmask8)first_lanes(count), from))
#define vd_store _mm512_storeu_pd
#define vd_narrow(to, a) _mm256_storeu_ps(to, _mm512_cvtpd_ps(a))
#define vd_add _mm512_add_pd
#define vd_sub _mm512_sub_pd
#define vd_mul _mm512_mul_pd
#define vd_div _mm512_div_pd
#define vd_fma _mm512_fmadd_pd
#define vd_min _mm512_min_pd
#define vd_max _mm512_max_pd
#define vd_if_less(a, b, yes, no) _mm512_mask_mov_pd(no, _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), yes)
#define vd_abs _mm512_abs_pd
#define vd_sqrt _mm512_sqrt_pd

#define OWN_OCTET_SUM
CKM_INLINE double octet_sum(const vd *parts) {
    __m256d four = _mm256_add_pd(_mm512_castpd512_pd256(*parts), _mm512_extractf64x4_pd(*parts, 1));
    __m128d two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd(four, 1));
    return _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)));
}

#define OWN_BYTES
typedef __m256i vb;
#define vb_zero _mm256_setzero_si256
#define vb_store(to, a) _mm256_storeu_si256((void *)(to), a)
CKM_INLINE vb vb_count_equal(vb counts, const uint8_t *from, uint8_t value) {
    return _mm256_sub_epi8(counts, _mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)from),
                                                     _mm256_set1_epi8((char)value)));
}
