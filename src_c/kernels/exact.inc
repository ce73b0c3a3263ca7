/* Kernels that read the caller's rows in double precision.
 *
 * Whatever the vector width, a sum over columns keeps eight partial sums, an *octet*, uses no fused
 * multiply-add, and ends in one fixed tree. That is why its bits never depend on the machine. */

enum { PARTS = 8 / DOUBLE_LANES };
#define EACH_PART(part, at)                                                                        \
    CKM_FOR_UNROLLED (int part = 0, at = 0; part < PARTS; part++, at += DOUBLE_LANES)

typedef struct {
    vd parts[PARTS];
} octet;

CKM_INLINE octet octet_zero(void) {
    octet zero;
    for (int part = 0; part < PARTS; part++) zero.parts[part] = vd_set(0);
    return zero;
}

#ifndef OWN_OCTET_SUM
CKM_INLINE double octet_sum(const vd *parts) {
    double sums[8];
    EACH_PART (part, at) vd_store(sums + at, parts[part]);
    return ((sums[0] + sums[4]) + (sums[2] + sums[6])) +
           ((sums[1] + sums[5]) + (sums[3] + sums[7]));
}
#endif

/* A dense row. `single` and `spherical` are constants once inlined. */
typedef struct {
    const void *values;
    bool single, spherical;
    double offset, gain;
} source;

CKM_INLINE source source_at(const void *values, bool single) {
    return (source){values, single, false, 0, 1};
}

CKM_INLINE source source_of(const ckm_storage *dense, int64_t row, bool single, bool spherical) {
    int64_t start = row * dense->row_step * (single ? 4 : 8);
    source from = source_at((const char *)dense->values + start, single);
    from.spherical = spherical;
    if (spherical) {
        from.offset = dense->offsets[row];
        from.gain = dense->gains[row];
    }
    return from;
}

/* Runs CALL(single, spherical) with the constants that fit `dense`. */
#define BY_ROW_KIND(CALL)                                                                          \
    (dense->gains ? (dense->single ? CALL(true, true) : CALL(false, true))                         \
                  : (dense->single ? CALL(true, false) : CALL(false, false)))

CKM_INLINE double read_one(source from, int64_t j) {
    double value = from.single ? ((const float *)from.values)[j] : ((const double *)from.values)[j];
    return from.spherical ? (value - from.offset) * from.gain : value;
}

/* Columns from j on, of which `left` exist unless `whole`. */
CKM_INLINE vd read_many(source from, int64_t j, bool whole, int64_t left) {
    const float *floats = from.values;
    const double *doubles = from.values;
    vd values = from.single ? (whole ? vd_widen(floats + j) : vd_widen_first(floats + j, left))
                            : (whole ? vd_load(doubles + j) : vd_load_first(doubles + j, left));
    return from.spherical ? vd_mul(vd_sub(values, vd_set(from.offset)), vd_set(from.gain)) : values;
}

static double magnitude(const void *values, bool single, int64_t count) {
    /* As integers, absolute values keep their order and NaN comes last. */
    int32_t largest = 0;
    if (single) {
        for (int64_t i = 0; i < count; i++) {
            int32_t bits;
            memcpy(&bits, (const float *)values + i, sizeof bits);
            largest = CKM_MAX(largest, bits & INT32_MAX);
        }
        float value;
        memcpy(&value, &largest, sizeof value);
        return isfinite(value) ? value : INFINITY;
    }
    uint64_t bits, any = 0;
    for (int64_t i = 0; i < count; i++) {
        memcpy(&bits, (const double *)values + i, sizeof bits);
        largest = CKM_MAX(largest, (int32_t)(bits >> 32 & INT32_MAX));
        any |= bits;
    }
    double value;
    bits = (uint64_t)largest << 32 | (any & UINT32_MAX);
    memcpy(&value, &bits, sizeof value);
    return isfinite(value) ? value : INFINITY;
}

CKM_INLINE double sum_squares_of(source from, int64_t count) {
    octet sums = octet_zero();
    for (int64_t j = 0; j < count; j += 8)
        EACH_PART (part, at) {
            vd values = j + 8 <= count ? read_many(from, j + at, true, 0)
                                       : read_many(from, j + at, false, count - j - at);
            sums.parts[part] = vd_add(sums.parts[part], vd_mul(values, values));
        }
    return octet_sum(sums.parts);
}

static double sum_squares(const void *values, bool single, int64_t count) {
    return single ? sum_squares_of(source_at(values, true), count)
                  : sum_squares_of(source_at(values, false), count);
}

/* Adds eight squared differences to `squares`, and the weighted differences to `sums` if given. */
CKM_INLINE void step(source from, const double *point, const double *scale, int64_t j, bool whole,
                     int64_t d, octet *squares, bool summing, double weight, double *sums) {
    EACH_PART (part, at) {
        vd values = read_many(from, j + at, whole, d - j - at);
        vd difference = vd_mul(vd_sub(values, vd_load(point + j + at)), vd_load(scale + j + at));
        squares->parts[part] = vd_add(squares->parts[part], vd_mul(difference, difference));
        if (summing)
            vd_store(sums + j + at,
                     vd_add(vd_load(sums + j + at), vd_mul(vd_set(weight), difference)));
    }
}

CKM_INLINE double measure(const ckm_frame *frame, source from, const double *point, bool summing,
                          double weight, double *sums) {
    const double *scale = frame->scale;
    int64_t d = frame->d, j = 0;
    if (d <= CKM_FEW_COLUMNS) {
        double squares = 0, differences[CKM_FEW_COLUMNS];
        for (; j < d; j++) {
            differences[j] = (read_one(from, j) - point[j]) * scale[j];
            squares += differences[j] * differences[j];
        }
        for (j = 0; summing && j < d; j++) sums[j] += weight * differences[j];
        return squares;
    }
    octet even = octet_zero(), odd = octet_zero();
    for (; j + 16 <= d; j += 16) {
        step(from, point, scale, j, true, d, &even, summing, weight, sums);
        step(from, point, scale, j + 8, true, d, &odd, summing, weight, sums);
    }
    if (j < d) step(from, point, scale, j, false, d, &even, summing, weight, sums);
    if (j + 8 < d) step(from, point, scale, j + 8, false, d, &odd, summing, weight, sums);
    for (int part = 0; part < PARTS; part++)
        even.parts[part] = vd_add(even.parts[part], odd.parts[part]);
    return octet_sum(even.parts);
}

static double distance(const ckm_storage *dense, const ckm_frame *frame, int64_t row,
                       const double *point) {
#define DISTANCE(single, spherical)                                                                \
    measure(frame, source_of(dense, row, single, spherical), point, false, 0, NULL)
    return BY_ROW_KIND(DISTANCE);
}

CKM_INLINE void measure_rows(ckm_storage dense, ckm_frame frame, const int64_t *rows,
                             const int32_t *labels, int count, const double *points, double *out,
                             int few, bool single, bool spherical) {
    if (few) frame.d = frame.stride = few;
    for (int i = 0; i < count; i++) {
        source from = source_of(&dense, rows ? rows[i] : i, single, spherical);
        out[i] = measure(&frame, from, points + labels[i] * frame.stride, false, 0, NULL);
    }
}

/* Runs CALL(few, single, spherical). `few` is the number of columns if that is 2 or 3, or
 * else 0. */
#define BY_COLUMNS_AND_KIND(CALL)                                                                  \
    (dense->gains    ? (dense->single ? CALL(0, true, true) : CALL(0, false, true))                \
     : frame->d == 2 ? (dense->single ? CALL(2, true, false) : CALL(2, false, false))              \
     : frame->d == 3 ? (dense->single ? CALL(3, true, false) : CALL(3, false, false))              \
                     : (dense->single ? CALL(0, true, false) : CALL(0, false, false)))

static void distances(const ckm_storage *dense, const ckm_frame *frame, const int64_t *rows,
                      const int32_t *labels, int count, const double *points, double *out) {
#define MEASURE(few, single, spherical)                                                            \
    measure_rows(*dense, *frame, rows, labels, count, points, out, few, single, spherical)
    BY_COLUMNS_AND_KIND(MEASURE);
}

static double point_distance(const ckm_frame *frame, const double *a, const double *b) {
    return measure(frame, source_at(a, false), b, false, 0, NULL);
}

/* The structs are copies because vector stores may alias anything behind a pointer. */
CKM_INLINE void tally_rows(ckm_storage dense, ckm_frame frame, ckm_transfer *transfers,
                           int64_t count, ckm_ledger ledger, int few, bool single, bool spherical) {
    enum { FETCH_AHEAD_BYTES = 1024 };
    if (few) frame.d = frame.stride = few;
    int64_t ahead = 1 + FETCH_AHEAD_BYTES / ckm_round_up(frame.d * (single ? 4 : 8), 64);
    for (int64_t i = 0; !few && i < CKM_MIN(ahead, count); i++)
        ckm_prefetch_dense(&dense, frame.d, transfers[i].row);
    for (int64_t i = 0; few && i < count; i += 2) /* a row that moves has two transfers */
        CKM_PREFETCH(source_of(&dense, transfers[i].row, single, false).values);
    for (int64_t i = 0; i < count; i++) {
        if (!few && i + ahead < count && transfers[i + ahead].row != transfers[i + ahead - 1].row)
            ckm_prefetch_dense(&dense, frame.d, transfers[i + ahead].row);
        double *record = ledger.records + transfers[i].cluster * ledger.record_size;
        const double *anchor = ledger.anchors + transfers[i].cluster * frame.stride;
        double weight = transfers[i].weight;
        source from = source_of(&dense, transfers[i].row, single, spherical);
        double squares = measure(&frame, from, anchor, true, weight, record);
        ckm_count_row(record + frame.stride, weight, squares);
        transfers[i].squares = squares;
    }
}

static void tally(const ckm_storage *dense, const ckm_frame *frame, ckm_transfer *transfers,
                  int64_t count, const ckm_ledger *ledger) {
#define TALLY(few, single, spherical)                                                              \
    tally_rows(*dense, *frame, transfers, count, *ledger, few, single, spherical)
    BY_COLUMNS_AND_KIND(TALLY);
}
