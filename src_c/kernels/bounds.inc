/* Kernels that keep and test distance bounds. Every rounding is outward. */

/* The least squared distance that can give this score. */
CKM_INLINE vf least_distance(vf scores, vf slack, float error) {
    return vf_mul(vf_max(vf_sub(scores, slack), vf_set(0)), vf_set(1 - error));
}

/* The least or the greatest lane. */
CKM_INLINE float extreme(vf values, bool greatest) {
    float lanes[LANES];
    vf_store(lanes, values);
    CKM_FOR_UNROLLED (int half = LANES / 2; half; half /= 2)
        for (int i = 0; i < half; i++)
            lanes[i] =
                greatest ? CKM_MAX(lanes[i], lanes[i + half]) : CKM_MIN(lanes[i], lanes[i + half]);
    return lanes[0];
}

CKM_INLINE uint32_t loosen_lanes(const ckm_motion *motion, const int32_t *labels, float *upper,
                                 float *lower) {
    const float *own[LANES];
    vf fields[4];
    CKM_FOR_UNROLLED (int i = 0; i < LANES; i++) own[i] = (const float *)&motion[labels[i]];
    vf_load_quads(own, fields);
    vf most = vf_mul(vf_add(vf_load(upper), fields[0]), vf_set(CKM_ROUND_UP));
    vf least = vf_min(vf_sub(vf_load(lower), fields[1]), vf_sub(fields[2], most));
    least = vf_mul(least, vf_set(CKM_ROUND_DOWN));
    vf_store(upper, most);
    vf_store(lower, least);
    return vf_less(most, least) ^ ALL_LANES;
}

static int64_t loosen(const ckm_motion *motion, const int32_t *labels, float *upper, float *lower,
                      int64_t count, int32_t *doubtful) {
    int64_t found = 0, i = 0;
    for (; i + LANES <= count; i += LANES)
        found += list_bits(loosen_lanes(motion, labels + i, upper + i, lower + i), (int32_t)i,
                           doubtful + found);
    if (i == count) return found;
    int32_t last_labels[LANES] = {0};
    float last_upper[LANES] = {0}, last_lower[LANES] = {0};
    size_t bytes = (size_t)(count - i) * sizeof(float);
    memcpy(last_labels, labels + i, bytes);
    memcpy(last_upper, upper + i, bytes);
    memcpy(last_lower, lower + i, bytes);
    uint32_t bits = loosen_lanes(motion, last_labels, last_upper, last_lower);
    memcpy(upper + i, last_upper, bytes);
    memcpy(lower + i, last_lower, bytes);
    return found + list_bits(bits & ((1u << (count - i)) - 1), (int32_t)i, doubtful + found);
}

enum { WORD = 32 };
#define EACH_OF_WORD(at) CKM_FOR_UNROLLED (int at = 0; at < WORD; at += LANES)

/* list_bits for a whole word, in which few are usually set. The first few entries are written
 * whether they exist or not, which needs no branch. */
CKM_INLINE int list_word(uint32_t bits, int64_t base, int32_t *out) {
    enum { FEW = 4 };
    int count = ckm_count_bits(bits);
    if (count > FEW) {
        EACH_OF_WORD (at) out += list_bits(bits >> at & ALL_LANES, (int32_t)base + at, out);
        return count;
    }
    CKM_FOR_UNROLLED (int i = 0; i < FEW; i++, bits &= bits - 1)
        out[i] = (int32_t)base + ckm_lowest_bit(bits | 1u << (WORD - 1));
    return count;
}

static int64_t differences(const int32_t *a, const int32_t *b, int64_t count, int32_t *positions) {
    int64_t found = 0, i = 0;
    for (; i + WORD <= count; i += WORD) {
        uint32_t bits = 0;
        EACH_OF_WORD (at) bits |= differing(a + i + at, b + i + at) << at;
        found += list_word(bits, i, positions + found);
    }
    for (; i < count; i++)
        if (a[i] != b[i]) positions[found++] = (int32_t)i;
    return found;
}

static void store_separations(const ckm_tile *tile, int64_t count, float error, float *separations,
                              int64_t width) {
    const float *scores = tile->scores;
    vf low = vf_load(tile->slacks), high = vf_load(tile->slacks + LANES);
    for (int64_t c = 0; c < count; c++, scores += TILE_ROWS, separations += width) {
        vf_store(separations, least_distance(vf_load(scores), low, error));
        vf_store(separations + LANES, least_distance(vf_load(scores + LANES), high, error));
    }
}

static void local_motion(const float *separations, const float *drifts, int64_t width, float reach,
                         float *rival, float *clear) {
    vf most = vf_set(0), least = vf_set(CKM_NO_SCORE);
    for (int64_t c = 0; c < width; c += LANES)
        most = vf_max(most, vf_if_less(vf_load(separations + c), vf_set(reach), vf_load(drifts + c),
                                       vf_set(0)));
    *rival = extreme(most, true);
    for (int64_t c = 0; c < width; c += LANES)
        least = vf_min(least, vf_if_less(vf_set(*rival), vf_load(drifts + c),
                                         vf_load(separations + c), vf_set(CKM_NO_SCORE)));
    *clear = extreme(least, false);
}

/* The lanes not above the limit. The others lower `least`. */
CKM_INLINE uint32_t lanes_within(vf values, vf limit, vf *least) {
    *least = vf_min(*least, vf_if_less(limit, values, values, vf_set(CKM_NO_SCORE)));
    return vf_less(limit, values) ^ ALL_LANES;
}

static float mark_near(const float *separations, int64_t width, float reach, uint32_t *marks) {
    vf least = vf_set(CKM_NO_SCORE), limit = vf_set(reach);
    for (int64_t c = 0; c < width; c += WORD) {
        uint32_t bits = 0;
        EACH_OF_WORD (at) bits |= lanes_within(vf_load(separations + c + at), limit, &least) << at;
        *marks++ |= bits;
    }
    return extreme(least, false);
}

static int64_t list_marks(uint32_t *marks, int64_t width, int32_t *ids) {
    int64_t found = 0;
    for (int64_t c = 0; c < width; c += WORD) {
        found += list_word(*marks, c, ids + found);
        *marks++ = 0;
    }
    return found;
}
