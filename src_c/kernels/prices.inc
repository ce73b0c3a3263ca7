/* Kernels for assignment under limits on sizes, where a row's cost is weight x distance + price. */

static void add_prices(ckm_tile *tile, int64_t count, const float *weights, const float *prices) {
    float *scores = tile->scores;
    vf low = vf_load(weights), high = vf_load(weights + LANES);
    for (int64_t c = 0; c < count; c++, scores += TILE_ROWS) {
        vf_store(scores, vf_fma(vf_load(scores), low, vf_set(prices[c])));
        vf_store(scores + LANES, vf_fma(vf_load(scores + LANES), high, vf_set(prices[c])));
    }
}

static void lower_edges(const ckm_tile *tile, int64_t count, float error, const float *own,
                        float *edges, int64_t width) {
    for (int half = 0; half < tile->count; half += LANES) {
        vf slack = vf_load(tile->slacks + half), paid = vf_load(own + half);
        for (int64_t c = 0; c < width; c += LANES) {
            vf block[LANES];
            CKM_FOR_UNROLLED (int i = 0; i < LANES; i++)
                block[i] =
                    c + i < count
                        ? vf_sub(least_distance(vf_load(tile->scores + (c + i) * TILE_ROWS + half),
                                                slack, error),
                                 paid)
                        : vf_set(0);
            vf_transpose(block);
            for (int i = 0; i < CKM_MIN(LANES, tile->count - half); i++) {
                float *row = edges + tile->labels[half + i] * width + c;
                vf_store(row, vf_min(vf_load(row), block[i]));
            }
        }
    }
}

static void price_exactly(ckm_tile *tile, int64_t count, const ckm_exact_prices *shared) {
    const ckm_exact_prices own = *shared;
    vd zero = vd_set(0), farthest = vd_set(own.farthest), unit = vd_set(own.filter_unit);
    for (int lane = 0; lane < TILE_ROWS; lane += BLOCK_LANES) {
        const double *exact = tile->exact + lane;
        vd weight[ROW_VECTORS], least[ROW_VECTORS], paid[ROW_VECTORS], where[ROW_VECTORS];
        EACH_VECTOR (v) {
            weight[v] = vd_load(own.weights + lane + v * DOUBLE_LANES);
            least[v] = vd_min(vd_load(exact + v * DOUBLE_LANES), farthest);
            paid[v] = vd_set(own.prices[0]);
            where[v] = zero;
        }
        for (int64_t c = 1; c < count; c++) {
            vd price = vd_set(own.prices[c]), position = vd_set((double)c);
            EACH_VECTOR (v) {
                vd distance = vd_min(vd_load(exact + c * TILE_ROWS + v * DOUBLE_LANES), farthest);
                vd further = vd_sub(distance, least[v]);
                vd extra = vd_add(vd_mul(weight[v], further), vd_sub(price, paid[v]));
                vd decisive = vd_if_less(zero, vd_abs(extra), extra, further);
                least[v] = vd_if_less(decisive, zero, distance, least[v]);
                paid[v] = vd_if_less(decisive, zero, price, paid[v]);
                where[v] = vd_if_less(decisive, zero, position, where[v]);
            }
        }
        for (int64_t c = 0; c < count; c++) {
            vd price = vd_set(own.prices[c]);
            EACH_VECTOR (v) {
                int64_t at = c * TILE_ROWS + v * DOUBLE_LANES;
                vd further = vd_sub(vd_min(vd_load(exact + at), farthest), least[v]);
                vd extra = vd_add(vd_mul(weight[v], further), vd_sub(price, paid[v]));
                vd score = vd_mul(vd_mul(vd_max(extra, zero), unit), unit);
                vd_narrow(tile->scores + lane + at, vd_min(score, vd_set(CKM_PARKED)));
            }
        }
        EACH_VECTOR (v) vd_store(own.positions + lane + v * DOUBLE_LANES, where[v]);
    }
}

/* A plain loop, which the compiler vectorises for each instruction set. */
static void admit_row(const ckm_mover *shared, int64_t count, double *restrict values,
                      int32_t *restrict witnesses) {
    const ckm_mover own = *shared;
    for (int64_t to = 0; to < count; to++) {
        double distance = CKM_MIN(own.distances[to], own.farthest), before = values[to];
        double value = own.weight * (distance - own.distance) + (own.prices[to] - own.price);
        value = CKM_MAX(value, own.least);
        int32_t witness = witnesses[to] == own.row ? -1 : witnesses[to];
        witnesses[to] = value > before ? witness : own.row;
        values[to] = value > before ? before : value;
    }
}

static int64_t next_below(const double *a, const double *b, int64_t first, int64_t count,
                          double bar) {
    enum { AT_ONCE = 8 };
    for (; first + AT_ONCE <= count; first += AT_ONCE) {
        int64_t below = 0;
        for (int i = 0; i < AT_ONCE; i++) below += a[first + i] + b[first + i] < bar;
        if (below) break;
    }
    while (first < count && !(a[first] + b[first] < bar)) first++;
    return first;
}
