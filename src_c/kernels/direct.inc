/* Kernels that measure many rows at once, one to a lane, by direct differences in double. */

enum { ROW_VECTORS = 4, BLOCK_LANES = ROW_VECTORS * DOUBLE_LANES };
#define EACH_VECTOR(v) CKM_FOR_UNROLLED (int v = 0; v < ROW_VECTORS; v++)

/* BLOCK_LANES running sums. */
typedef struct {
    vd vectors[ROW_VECTORS];
} lane_sums;

CKM_INLINE lane_sums add_sums(lane_sums a, lane_sums b) {
    EACH_VECTOR (v) a.vectors[v] = vd_add(a.vectors[v], b.vectors[v]);
    return a;
}

/* The squared differences in columns first, first + step, ..., added in that order. */
CKM_INLINE lane_sums sum_columns(const ckm_frame *frame, const double *columns, const double *point,
                                 int64_t first, int64_t step) {
    lane_sums sums;
    EACH_VECTOR (v) sums.vectors[v] = vd_set(0);
    for (int64_t j = first; j < frame->d; j += step) {
        vd center = vd_set(point[j]), scale = vd_set(frame->scale[j]);
        EACH_VECTOR (v) {
            vd values = vd_load(columns + j * TILE_ROWS + v * DOUBLE_LANES);
            vd difference = vd_mul(vd_sub(values, center), scale);
            sums.vectors[v] = vd_add(sums.vectors[v], vd_mul(difference, difference));
        }
    }
    return sums;
}

/* What `measure` holds in parts i and i + 4 of its octet. */
CKM_INLINE lane_sums sum_two_parts(const ckm_frame *frame, const double *columns,
                                   const double *point, int i) {
    lane_sums low = sum_columns(frame, columns, point, i, 16);
    if (i + 8 < frame->d) low = add_sums(low, sum_columns(frame, columns, point, i + 8, 16));
    if (i + 4 >= frame->d) return low;
    lane_sums high = sum_columns(frame, columns, point, i + 4, 16);
    if (i + 12 < frame->d) high = add_sums(high, sum_columns(frame, columns, point, i + 12, 16));
    return add_sums(low, high);
}

CKM_INLINE lane_sums measure_lanes(const ckm_frame *frame, const double *columns,
                                   const double *point) {
    if (frame->d <= CKM_FEW_COLUMNS) return sum_columns(frame, columns, point, 0, 1);
    lane_sums even = sum_two_parts(frame, columns, point, 0);
    even = add_sums(even, sum_two_parts(frame, columns, point, 2));
    lane_sums odd = sum_two_parts(frame, columns, point, 1);
    odd = add_sums(odd, sum_two_parts(frame, columns, point, 3));
    return add_sums(even, odd);
}

static void measure_tile(const ckm_frame *shared, const double *points, const int32_t *ids,
                         int64_t count, ckm_tile *tile) {
    const ckm_frame frame = *shared;
    const double *columns = tile->exact_columns;
    double *exact = tile->exact;
    float *scores = tile->scores;
    vd unit = vd_set(frame.filter_unit);
    for (int64_t c = 0; c < count; c++, exact += TILE_ROWS, scores += TILE_ROWS) {
        const double *point = points + (ids ? ids[c] : c) * frame.stride;
        for (int lane = 0; lane < TILE_ROWS; lane += BLOCK_LANES) {
            lane_sums sums = measure_lanes(&frame, columns + lane, point);
            EACH_VECTOR (v) {
                int at = lane + v * DOUBLE_LANES;
                vd_store(exact + at, sums.vectors[v]);
                vd_narrow(scores + at, vd_mul(vd_mul(sums.vectors[v], unit), unit));
            }
        }
        for (int half = 0; half < TILE_ROWS; half += LANES)
            vf_store(scores + half, vf_min(vf_load(scores + half), vf_set(CKM_PARKED)));
    }
    for (int lane = 0; lane < TILE_ROWS; lane++) tile->slacks[lane] = CKM_SCORE_FLOOR;
}

static void measure_point(const ckm_frame *shared, const double *columns, int64_t count,
                          const double *point, double *out) {
    const ckm_frame frame = *shared;
    for (int64_t first = 0; first < count; first += TILE_ROWS, columns += frame.d * TILE_ROWS)
        for (int lane = 0; lane < TILE_ROWS; lane += BLOCK_LANES) {
            lane_sums sums = measure_lanes(&frame, columns + lane, point);
            EACH_VECTOR (v) vd_store(out + first + lane + v * DOUBLE_LANES, sums.vectors[v]);
        }
}

static void exact_best_two(const ckm_tile *tile, int64_t count, double *best, double *second,
                           double *positions) {
    for (int lane = 0; lane < TILE_ROWS; lane += BLOCK_LANES) {
        vd least[ROW_VECTORS], next[ROW_VECTORS], where[ROW_VECTORS];
        EACH_VECTOR (v) {
            least[v] = next[v] = vd_set(INFINITY);
            where[v] = vd_set(0);
        }
        for (int64_t c = 0; c < count; c++) {
            EACH_VECTOR (v) {
                vd distance = vd_load(tile->exact + c * TILE_ROWS + lane + v * DOUBLE_LANES);
                where[v] = vd_if_less(distance, least[v], vd_set((double)c), where[v]);
                next[v] = vd_min(next[v], vd_max(least[v], distance));
                least[v] = vd_min(least[v], distance);
            }
        }
        EACH_VECTOR (v) {
            vd_store(best + lane + v * DOUBLE_LANES, least[v]);
            vd_store(second + lane + v * DOUBLE_LANES, next[v]);
            vd_store(positions + lane + v * DOUBLE_LANES, where[v]);
        }
    }
}

/* Two points at a time share each load of the rows. */
static void direct(const double *columns, const double *points, int64_t count, int64_t d,
                   double *out) {
    for (int64_t i = 0; i < count; i += 2) {
        int64_t other = CKM_MIN(i + 1, count - 1);
        for (int lane = 0; lane < CKM_DIRECT_ROWS; lane += BLOCK_LANES) {
            vd first[ROW_VECTORS], second[ROW_VECTORS];
            EACH_VECTOR (v) first[v] = second[v] = vd_set(0);
            for (int64_t j = 0; j < d; j++) {
                EACH_VECTOR (v) {
                    vd values = vd_load(columns + j * CKM_DIRECT_ROWS + lane + v * DOUBLE_LANES);
                    vd to_first = vd_sub(values, vd_set(points[i * d + j]));
                    vd to_second = vd_sub(values, vd_set(points[other * d + j]));
                    first[v] = vd_fma(to_first, to_first, first[v]);
                    second[v] = vd_fma(to_second, to_second, second[v]);
                }
            }
            EACH_VECTOR (v) {
                int at = lane + v * DOUBLE_LANES;
                vd_store(out + i * CKM_DIRECT_ROWS + at, vd_sqrt(first[v]));
                vd_store(out + other * CKM_DIRECT_ROWS + at, vd_sqrt(second[v]));
            }
        }
    }
}
