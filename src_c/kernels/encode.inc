/* Makes integer copies of vectors in filter space. space/copy_errors.h bounds what they lose. */

#ifdef HAS_INT16S
/* What one step of an int16 copy stands for. */
CKM_INLINE vf int16_units(vf lengths) {
    return vf_mul(vf_sqrt(vf_max(lengths, vf_set(CKM_SHORTEST_COPIED))),
                  vf_set(1.0f / CKM_INT16_LENGTH));
}

CKM_INLINE float int16_unit(float length) {
    return sqrtf(CKM_MAX(length, CKM_SHORTEST_COPIED)) * (1.0f / CKM_INT16_LENGTH);
}

static ckm_rounding encode_int16s(const float *values, int64_t count, bool is_center, float *length,
                                  void *codes) {
    float unit = int16_unit(*length);
    vf scale = vf_set(1 / unit);
    (void)is_center;
    for (int64_t j = 0; j < count; j += 16) store_int16((int16_t *)codes + j, values + j, scale);
    return (ckm_rounding){.unit = unit};
}
#endif

CKM_INLINE float largest_lane(vf values) {
    float lanes[LANES];
    vf_store(lanes, values);
    CKM_FOR_UNROLLED (int width = LANES / 2; width > 0; width /= 2)
        CKM_FOR_UNROLLED (int i = 0; i < width; i++) lanes[i] = CKM_MAX(lanes[i], lanes[i + width]);
    return lanes[0];
}

CKM_INLINE float largest_size(const float *values, int64_t count) {
    vf high = vf_set(0), low = high;
    for (int64_t j = 0; j < count; j += LANES) {
        high = vf_max(high, vf_load(values + j));
        low = vf_min(low, vf_load(values + j));
    }
    return largest_lane(vf_max(high, vf_sub(vf_set(0), low)));
}

/* The squares of a run, added up by halving until they fit in one vector. */
CKM_INLINE vf fold_run(const float *values, int64_t count) {
    enum { VECTORS = CKM_RUN_BYTES / LANES };
    vf squares[VECTORS];
    CKM_FOR_UNROLLED (int i = 0; i < VECTORS; i++) {
        vf own = i * LANES < count ? vf_load(values + i * LANES) : vf_set(0);
        squares[i] = vf_mul(own, own);
    }
    CKM_FOR_UNROLLED (int width = VECTORS / 2; width > 0; width /= 2)
        CKM_FOR_UNROLLED (int i = 0; i < width; i++)
            squares[i] = vf_add(squares[i], squares[i + width]);
    return squares[0];
}

/* The length of the longest half of a run. The halving goes on across lanes, so the sums have one
 * order on every instruction set. */
CKM_INLINE float longest_half_run(const float *values, int64_t count) {
    vf longest = vf_set(0);
    for (int64_t first = 0; first < count; first += LANES * CKM_RUN_BYTES) {
        vf runs[LANES];
        for (int64_t i = 0, at = first; i < LANES; i++, at += CKM_RUN_BYTES)
            runs[i] = at < count ? fold_run(values + at, count - at) : vf_set(0);
        vf_transpose(runs);
        CKM_FOR_UNROLLED (int width = LANES / 2; width >= 4; width /= 2)
            CKM_FOR_UNROLLED (int i = 0; i < width; i++) runs[i] = vf_add(runs[i], runs[i + width]);
        longest = vf_max(longest, vf_max(vf_add(runs[0], runs[1]), vf_add(runs[2], runs[3])));
    }
    return sqrtf(largest_lane(longest));
}

/* What one step of a byte copy stands for. */
CKM_INLINE float byte_unit(const float *values, int64_t count, bool is_center) {
    float largest = CKM_MAX(largest_size(values, count), sqrtf(CKM_SHORTEST_COPIED));
    float by_size = largest / (is_center ? CKM_CENTER_STEPS : CKM_ROW_STEPS);
    float by_runs =
        longest_half_run(values, count) / (is_center ? CKM_CENTER_RUN_STEPS : CKM_ROW_RUN_STEPS);
    return CKM_MAX(by_size, by_runs);
}

/* The codes, the unit, the offset and the length have the same bits on every instruction set, since
 * their sums are of integers. */
static ckm_rounding encode_bytes(const float *values, int64_t count, bool is_center, float *length,
                                 void *codes) {
    if (!(*length < (is_center ? 4 * CKM_FAR_CENTER : CKM_FAR_ROW))) {
        memset(codes, is_center ? CKM_CENTER_ZERO : 0, (size_t)count);
        return (ckm_rounding){0};
    }
    float unit = byte_unit(values, count, is_center);
    vf scale = vf_set(1 / unit), lost = vf_set(0);
    vi sums = vi_set(0), squares = sums, zero = vi_set(is_center ? CKM_CENTER_ZERO : 0);
    for (int64_t j = 0; j < count; j += LANES) {
        vf scaled = vf_mul(vf_load(values + j), scale);
        vi steps = vi_round(scaled);
        vf rounded = vi_to_floats(steps), rest = vf_sub(scaled, rounded);
        lost = vf_fma(rest, rest, lost);
        sums = vi_add(sums, steps);
        squares = vi_add(squares, vi_round(vf_mul(rounded, rounded)));
        vi_store_bytes((int8_t *)codes + j, vi_add(steps, zero));
    }
    float whole = *length;
    *length = (float)vi_sum(squares) * unit * unit;
    return (ckm_rounding){.unit = unit,
                          .error =
                              sqrtf(vf_sum(lost)) * unit * (1 + 0x1p-10f) + 0x1p-21f * sqrtf(whole),
                          .excess = fabsf(*length - whole),
                          .offset = -CKM_CENTER_ZERO * vi_sum(sums)};
}

static void blend_bytes(float *values, float keep, const void *codes, float factor, int64_t count) {
    for (int64_t j = 0; j < count; j += LANES) {
        vf added = vf_mul(vi_to_floats(vi_load_bytes((const int8_t *)codes + j)), vf_set(factor));
        vf_store(values + j, vf_add(vf_mul(vf_load(values + j), vf_set(keep)), added));
    }
}

CKM_INLINE void recode_as(int type, const ckm_frame *frame, const void *restrict row, float scale,
                          int8_t *restrict codes) {
    const float ROUNDER = 0x1.8p23f; /* adding it rounds to an integer, as vi_round does */
    const float *origin = frame->origin_single, *filter_scale = frame->filter_scale_single;
    int64_t d = frame->d;
    for (int64_t j = 0; j < d; j++) {
        float value = (ckm_read_float(row, type, j) - origin[j]) * filter_scale[j];
        codes[j] = (int8_t)(ckm_bits_of_float(value * scale + ROUNDER) & UINT8_MAX);
    }
    if (d < frame->filter_stride) memset(codes + d, 0, (size_t)(frame->filter_stride - d));
}

static void recode_bytes(const ckm_frame *frame, const void *row, int type, float unit,
                         void *codes) {
    float scale = unit > 0 ? 1 / unit : 0;
    if (type == CKM_UINT8)
        recode_as(CKM_UINT8, frame, row, scale, codes);
    else
        recode_as(CKM_INT8, frame, row, scale, codes);
}
