/* Brings rows into filter space and transposes them into a tile. */

/* Long rows are fetched this far ahead of their use. Callers fetch short ones a tile ahead. */
enum { PREFETCH_BYTES = 2048 };

/* Columns [begin, end) of a row in filter space; both are multiples of CKM_FILTER_PADDING. */
CKM_INLINE void filter_columns(const ckm_frame *frame, source from, int64_t begin, int64_t end,
                               float *out) {
    int64_t d = frame->d;
    if (from.single && frame->origin_single) {
        const float *values = from.values, *origin = frame->origin_single,
                    *scale = frame->filter_scale_single;
        for (int64_t j = begin; j < end; j += LANES) {
            vf loaded = j + LANES <= d ? vf_load(values + j) : vf_load_first(values + j, d - j);
            if (from.spherical) loaded = vf_mul(loaded, vf_set((float)from.gain));
            vf_store(out + j - begin,
                     vf_mul(vf_sub(loaded, vf_load(origin + j)), vf_load(scale + j)));
        }
        return;
    }
    const double *origin = frame->origin, *scale = frame->filter_scale;
    for (int64_t j = begin; j < end; j += DOUBLE_LANES) {
        vd loaded =
            j + DOUBLE_LANES <= d ? read_many(from, j, true, 0) : read_many(from, j, false, d - j);
        vd_narrow(out + j - begin, vd_mul(vd_sub(loaded, vd_load(origin + j)), vd_load(scale + j)));
    }
}

static float filter_row(const ckm_storage *dense, const ckm_frame *frame, int64_t row, float *out) {
#define FILTER(single, spherical)                                                                  \
    filter_columns(frame, source_of(dense, row, single, spherical), 0, frame->filter_stride, out)
    BY_ROW_KIND(FILTER);
    vf squares[4] = {vf_set(0), vf_set(0), vf_set(0), vf_set(0)};
    int64_t j = 0;
    for (; j + 4 * LANES <= frame->filter_stride; j += 4 * LANES) {
        CKM_FOR_UNROLLED (int i = 0; i < 4; i++) {
            vf values = vf_load(out + j + i * LANES);
            squares[i] = vf_fma(values, values, squares[i]);
        }
    }
    for (; j < frame->filter_stride; j += LANES)
        squares[0] = vf_fma(vf_load(out + j), vf_load(out + j), squares[0]);
    return vf_sum(vf_add(vf_add(squares[0], squares[1]), vf_add(squares[2], squares[3])));
}

/* Up to here rows are transposed four columns at a time. Measured on AVX2 and AVX-512. */
enum { QUAD_COLUMNS = 3 * LANES / 4 > 4 ? 3 * LANES / 4 : 4 };
/* And up to here if they are converted in double. Measured on AVX2. */
enum { CONVERTED_QUAD_COLUMNS = 20 };

/* Float rows of few columns go from memory to their columns in registers. That reads up to three
 * floats past a row, and so is false if one is near the end of the matrix. */
CKM_INLINE bool pack_quads(const ckm_storage *dense, const ckm_frame *frame, const int64_t *rows,
                           float *columns) {
    bool is_near_end = false;
    for (int lane = 0; lane < TILE_ROWS; lane++) is_near_end |= rows[lane] > dense->n - 4;
    if (is_near_end) return false;
    for (int half = 0; half < TILE_ROWS; half += LANES)
        for (int64_t j = 0; j < frame->d; j += 4) {
            const float *starts[LANES];
            vf fields[4];
            CKM_FOR_UNROLLED (int i = 0; i < LANES; i++)
                starts[i] = (const float *)dense->values + rows[half + i] * dense->row_step + j;
            vf_load_quads(starts, fields);
            CKM_FOR_UNROLLED (int i = 0; i < 4; i++)
                vf_store(columns + (j + i) * TILE_ROWS + half,
                         vf_mul(vf_sub(fields[i], vf_set(frame->origin_single[j + i])),
                                vf_set(frame->filter_scale_single[j + i])));
        }
    return true;
}

/* Other rows of few columns are converted first, in double. */
CKM_INLINE void pack_few(const ckm_storage *dense, const ckm_frame *frame, const int64_t *rows,
                         float *columns, bool single, bool spherical) {
    enum { PITCH = DOUBLE_LANES > 4 ? DOUBLE_LANES : 4 };
    float staging[TILE_ROWS * PITCH];
    for (int64_t first = 0; first < frame->d; first += PITCH) {
        CKM_FOR_UNROLLED (int at = 0; at < PITCH; at += DOUBLE_LANES) {
            int64_t j = first + at;
            vd origin = vd_load(frame->origin + j), scale = vd_load(frame->filter_scale + j);
            for (int lane = 0; lane < TILE_ROWS; lane++) {
                source from = source_of(dense, rows[lane], single, spherical);
                vd values = read_many(from, j, false, frame->d - j);
                vd_narrow(staging + lane * PITCH + at, vd_mul(vd_sub(values, origin), scale));
            }
        }
        for (int at = 0; at < PITCH && first + at < frame->d; at += 4)
            for (int half = 0; half < TILE_ROWS; half += LANES) {
                const float *starts[LANES];
                vf fields[4];
                CKM_FOR_UNROLLED (int i = 0; i < LANES; i++)
                    starts[i] = staging + (half + i) * PITCH + at;
                vf_load_quads(starts, fields);
                CKM_FOR_UNROLLED (int i = 0; i < 4; i++)
                    vf_store(columns + (first + at + i) * TILE_ROWS + half, fields[i]);
            }
    }
}

/* Short float rows go from memory to their columns in registers. */
CKM_INLINE void pack_floats(const ckm_storage *dense, const ckm_frame *frame, const int64_t *rows,
                            float *columns, bool spherical) {
    for (int half = 0; half < TILE_ROWS; half += LANES)
        for (int64_t j = 0; j < frame->d; j += LANES) {
            vf block[LANES], origin = vf_load(frame->origin_single + j),
                             scale = vf_load(frame->filter_scale_single + j);
            const float *values = (const float *)dense->values + j;
            CKM_FOR_UNROLLED (int i = 0; i < LANES; i++) {
                const float *row = values + rows[half + i] * dense->row_step;
                vf loaded = j + LANES <= frame->d ? vf_load(row) : vf_load_first(row, frame->d - j);
                if (spherical) loaded = vf_mul(loaded, vf_set((float)dense->gains[rows[half + i]]));
                block[i] = vf_mul(vf_sub(loaded, origin), scale);
            }
            store_transposed(block, columns + j * TILE_ROWS + half);
        }
}

/* Other rows are converted one by one, which reads memory in order, and then transposed. */
CKM_INLINE void pack_staged(const ckm_storage *dense, const ckm_frame *frame, const int64_t *rows,
                            float *columns, float *staging, bool single, bool spherical) {
    int64_t d = frame->d, padded = ckm_round_up(d, CKM_MAX(LANES, DOUBLE_LANES));
    int64_t pitch = CKM_MIN(padded, CKM_STAGING_COLUMNS), size = single ? 4 : 8;
    for (int half = 0; half < TILE_ROWS; half += LANES)
        for (int64_t begin = 0; begin < padded; begin += pitch) {
            int64_t end = CKM_MIN(begin + pitch, padded), bytes = (CKM_MIN(end, d) - begin) * size;
            int ahead = d * size > CKM_SHORT_ROW_BYTES ? PREFETCH_BYTES / (int)bytes : TILE_ROWS;
            for (int lane = half; lane < half + LANES; lane++) {
                if (lane + ahead < TILE_ROWS) {
                    const char *next = (const char *)dense->values +
                                       (rows[lane + ahead] * dense->row_step + begin) * size;
                    for (int64_t at = 0; at < bytes; at += 64) CKM_PREFETCH(next + at);
                }
                filter_columns(frame, source_of(dense, rows[lane], single, spherical), begin, end,
                               staging + (lane - half) * pitch);
            }
            for (int64_t j = begin; j < end; j += LANES) {
                vf block[LANES];
                CKM_FOR_UNROLLED (int i = 0; i < LANES; i++)
                    block[i] = vf_load(staging + i * pitch + j - begin);
                store_transposed(block, columns + j * TILE_ROWS + half);
            }
        }
}

static void pack(const ckm_storage *shared_dense, const ckm_frame *shared_frame, ckm_tile *tile) {
    /* Vector stores may alias anything, so fields behind a pointer would be read again
     * and again. */
    const ckm_storage dense_copy = *shared_dense, *dense = &dense_copy;
    const ckm_frame frame_copy = *shared_frame, *frame = &frame_copy;
#define PACK_FEW(single, spherical)                                                                \
    pack_few(dense, frame, tile->rows, tile->columns, single, spherical)
#define PACK_STAGED(single, spherical)                                                             \
    pack_staged(dense, frame, tile->rows, tile->columns, tile->staging, single, spherical)
    if (frame->d <= QUAD_COLUMNS) {
        if (!frame->origin_single || dense->gains ||
            !pack_quads(dense, frame, tile->rows, tile->columns))
            BY_ROW_KIND(PACK_FEW);
    } else if (!frame->origin_single && frame->d <= CONVERTED_QUAD_COLUMNS) {
        BY_ROW_KIND(PACK_FEW);
    } else if (frame->origin_single && frame->d * 4 <= CKM_SHORT_ROW_BYTES) {
        dense->gains ? pack_floats(dense, frame, tile->rows, tile->columns, true)
                     : pack_floats(dense, frame, tile->rows, tile->columns, false);
    } else {
        BY_ROW_KIND(PACK_STAGED);
    }
    vf low = vf_set(0), high = low;
    for (int64_t j = 0; j < frame->d; j++) {
        vf first = vf_load(tile->columns + j * TILE_ROWS),
           second = vf_load(tile->columns + j * TILE_ROWS + LANES);
        low = vf_fma(first, first, low);
        high = vf_fma(second, second, high);
    }
    vf_store(tile->lengths, low);
    vf_store(tile->lengths + LANES, high);
}
