/* The vector layer on AVX2 with FMA. With HAS_VNNI it multiplies integers by AVX-VNNI. */

enum { LANES = 8, DOUBLE_LANES = 4, TILE_CENTERS = 6 };
typedef __m256 vf;
typedef __m256d vd;

CKM_INLINE __m256i load_integers(const int32_t *from) {
    return _mm256_loadu_si256((const void *)from);
}

/* All ones in the first `count` 32-bit lanes. */
CKM_INLINE __m256i first_lanes(int64_t count) {
    static const int32_t window[16] = {-1, -1, -1, -1, -1, -1, -1, -1};
    return load_integers(window + 8 - ckm_clamp(count, 0, 8));
}

#define vf_set _mm256_set1_ps
#define vf_load _mm256_loadu_ps
#define vf_load_first(from, count) _mm256_maskload_ps(from, first_lanes(count))
#define vf_store _mm256_storeu_ps
#define vf_add _mm256_add_ps
#define vf_sub _mm256_sub_ps
#define vf_mul _mm256_mul_ps
#define vf_fma _mm256_fmadd_ps
#define vf_min _mm256_min_ps
#define vf_max _mm256_max_ps
#define vf_sqrt _mm256_sqrt_ps
#define vf_less(a, b) ((uint32_t)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ)))
#define vf_if_less(a, b, yes, no) _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_LT_OQ))

CKM_INLINE uint32_t differing(const int32_t *a, const int32_t *b) {
    __m256i same = _mm256_cmpeq_epi32(load_integers(a), load_integers(b));
    return (uint32_t)_mm256_movemask_ps(_mm256_castsi256_ps(same)) ^ 0xff;
}

CKM_INLINE vf vf_sqrt_below(vf a) {
    return vf_mul(vf_mul(a, vf_set(1 - 0x1p-11f)), _mm256_rsqrt_ps(vf_max(a, vf_set(FLT_MIN))));
}

CKM_INLINE float vf_sum(vf a) {
    __m128 four = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    __m128 two = _mm_add_ps(four, _mm_movehl_ps(four, four));
    return _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)));
}

CKM_INLINE void vf_transpose(vf *rows) {
    vf pairs[8], fours[8];
    CKM_FOR_UNROLLED (int i = 0; i < 8; i += 2) {
        pairs[i] = _mm256_unpacklo_ps(rows[i], rows[i + 1]);
        pairs[i + 1] = _mm256_unpackhi_ps(rows[i], rows[i + 1]);
    }
    CKM_FOR_UNROLLED (int i = 0; i < 8; i += 2) {
        int from = (i & 4) + (i >> 1 & 1);
        fours[i] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0x44);
        fours[i + 1] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0xee);
    }
    CKM_FOR_UNROLLED (int i = 0; i < 4; i++) {
        rows[i] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x20);
        rows[i + 4] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x31);
    }
}

#define vf_quads(from)                                                                             \
    _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps((from)[0])), _mm_loadu_ps((from)[4]), \
                         1)
#define vf_zip_low _mm256_unpacklo_ps
#define vf_zip_high _mm256_unpackhi_ps

#define HAS_INT16S
typedef CKM_VECTOR_OF(int32_t, __m256i) vi;
#define vi_set(value) CKM_AS(vi, _mm256_set1_epi32(value))
#define vi_load(from) CKM_AS(vi, _mm256_loadu_si256((const void *)(from)))
#define vi_add(a, b) CKM_AS(vi, _mm256_add_epi32(CKM_AS(__m256i, a), CKM_AS(__m256i, b)))
#define vi_round(a) CKM_AS(vi, _mm256_cvtps_epi32(a))
#define as_integers _mm256_castps_si256
#ifdef HAS_VNNI
CKM_INLINE vi vi_add_pairs(vf a, vf b, vi sums) {
    return CKM_AS(vi,
                  _mm256_dpwssd_avx_epi32(CKM_AS(__m256i, sums), as_integers(a), as_integers(b)));
}
CKM_INLINE vi vi_add_fours(vf row, vf center, vi sums) {
    return CKM_AS(
        vi, _mm256_dpbusd_avx_epi32(CKM_AS(__m256i, sums), as_integers(center), as_integers(row)));
}
#else
CKM_INLINE vi vi_add_pairs(vf a, vf b, vi sums) {
    return vi_add(_mm256_madd_epi16(as_integers(a), as_integers(b)), sums);
}
CKM_INLINE vi vi_add_fours(vf row, vf center, vi sums) {
    __m256i pairs = _mm256_maddubs_epi16(as_integers(center), as_integers(row));
    return vi_add(_mm256_madd_epi16(pairs, _mm256_set1_epi16(1)), sums);
}

#define HAS_SHORT_SUMS
typedef CKM_VECTOR_OF(uint16_t, __m256i) vs;
#define vs_load(from) CKM_AS(vs, _mm256_loadu_si256((const void *)(from)))
#define vs_store_negated(to, a)                                                                    \
    _mm256_storeu_si256((void *)(to), _mm256_sub_epi16(_mm256_setzero_si256(), CKM_AS(__m256i, a)))
#define vs_zero() CKM_AS(vs, _mm256_setzero_si256())
CKM_INLINE vs vs_add_pairs(vf row, vf center, vs sums) {
    __m256i pairs = _mm256_maddubs_epi16(as_integers(center), as_integers(row));
    return CKM_AS(vs, _mm256_add_epi16(pairs, CKM_AS(__m256i, sums)));
}
#define vi_add_shorts(a, sums)                                                                     \
    vi_add(_mm256_madd_epi16(CKM_AS(__m256i, a), _mm256_set1_epi16(1)), sums)
#endif
#define vi_to_floats(a) _mm256_cvtepi32_ps(CKM_AS(__m256i, a))

CKM_INLINE __m128i add_halves(vi a) {
    return _mm_add_epi32(_mm256_castsi256_si128(CKM_AS(__m256i, a)),
                         _mm256_extracti128_si256(CKM_AS(__m256i, a), 1));
}

CKM_INLINE int32_t vi_sum(vi a) {
    __m128i four = add_halves(a), two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
    return _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32(two, 1)));
}

CKM_INLINE void vi_store_bytes(int8_t *to, vi a) {
    __m128i shorts = _mm_packs_epi32(_mm256_castsi256_si128(CKM_AS(__m256i, a)),
                                     _mm256_extracti128_si256(CKM_AS(__m256i, a), 1));
    _mm_storel_epi64((void *)to, _mm_packs_epi16(shorts, shorts));
}
#define vi_load_bytes(from) CKM_AS(vi, _mm256_cvtepi8_epi32(_mm_loadl_epi64((const void *)(from))))

CKM_INLINE void store_int16(int16_t *int16, const float *values, vf scale) {
    __m256i low = _mm256_cvtps_epi32(vf_mul(vf_load(values), scale)),
            high = _mm256_cvtps_epi32(vf_mul(vf_load(values + 8), scale));
    _mm256_storeu_si256((void *)int16,
                        _mm256_permute4x64_epi64(_mm256_packs_epi32(low, high), 0xd8));
}

/* Without branches, four lanes at a time. */
#define OWN_LIST_BITS
CKM_INLINE int list_bits(uint32_t bits, int32_t base, int32_t *out) {
    static const int32_t lanes[16][4] = {
        {0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
        {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};
    int count = 0;
    CKM_FOR_UNROLLED (int half = 0; half < 8; half += 4) {
        uint32_t nibble = bits >> half & 15;
        __m128i listed = _mm_loadu_si128((const void *)lanes[nibble]);
        _mm_storeu_si128((void *)(out + count), _mm_add_epi32(listed, _mm_set1_epi32(base + half)));
        count += (int)_mm_popcnt_u32(nibble);
    }
    return count;
}

#define vd_set _mm256_set1_pd
#define vd_load _mm256_loadu_pd
#define vd_load_first(from, count) _mm256_maskload_pd(from, first_lanes(2 * (count)))
#define vd_widen(from) _mm256_cvtps_pd(_mm_loadu_ps(from))
#define vd_widen_first(from, count)                                                                \
    _mm256_cvtps_pd(_mm_maskload_ps(from, _mm256_castsi256_si128(first_lanes(count))))
#define vd_store _mm256_storeu_pd
#define vd_narrow(to, a) _mm_storeu_ps(to, _mm256_cvtpd_ps(a))
#define vd_add _mm256_add_pd
#define vd_sub _mm256_sub_pd
#define vd_mul _mm256_mul_pd
#define vd_div _mm256_div_pd
#define vd_fma _mm256_fmadd_pd
#define vd_min _mm256_min_pd
#define vd_max _mm256_max_pd
#define vd_if_less(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ))
#define vd_abs(a) _mm256_andnot_pd(vd_set(-0.0), a)
#define vd_sqrt _mm256_sqrt_pd

#define OWN_OCTET_SUM
CKM_INLINE double octet_sum(const vd *parts) {
    vd four = vd_add(parts[0], parts[1]);
    __m128d two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd(four, 1));
    return _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)));
}

#define OWN_BYTES
typedef __m128i vb;
#define vb_zero _mm_setzero_si128
#define vb_store(to, a) _mm_storeu_si128((void *)(to), a)
CKM_INLINE vb vb_count_equal(vb counts, const uint8_t *from, uint8_t value) {
    return _mm_sub_epi8(
        counts, _mm_cmpeq_epi8(_mm_loadu_si128((const void *)from), _mm_set1_epi8((char)value)));
}
