/* Kernels that pick from a tile's scores. With one row per lane, every reduction is vertical. */

CKM_INLINE leaders rank_stored(const float *scores, int64_t n_lines) {
    grid ranking = empty_grid();
    for (int64_t i = 0; i < n_lines; i++, scores += GRID_WIDTH * TILE_ROWS) {
        vf line[GRID_WIDTH];
        CKM_FOR_UNROLLED (int j = 0; j < GRID_WIDTH; j++) line[j] = vf_load(scores + j * TILE_ROWS);
        enter_line(&ranking, line);
    }
    return leaders_of(&ranking);
}

static uint32_t best_two(ckm_tile *tile, int64_t count, float error) {
    const float *scores = tile->scores;
    leaders found[2] = {no_leaders(), no_leaders()};
    int64_t c = tile->n_ranked;
    if (c) {
        CKM_FOR_UNROLLED (int h = 0; h < 2; h++) found[h] = load_leaders(tile, h);
        tile->n_ranked = 0;
    } else if (count >= LEAST_FOR_GRID) {
        CKM_FOR_UNROLLED (int h = 0; h < 2; h++)
            found[h] = rank_stored(scores + h * LANES, count / GRID_WIDTH);
        c = count - count % GRID_WIDTH;
    }
    for (vf position = vf_set((float)c); c < count; c++, position = vf_add(position, vf_set(1))) {
        CKM_FOR_UNROLLED (int h = 0; h < 2; h++)
            found[h] = challenge(found[h], vf_load(scores + c * TILE_ROWS + h * LANES), position);
    }
    uint32_t doubtful = 0;
    float positions[TILE_ROWS];
    CKM_FOR_UNROLLED (int h = 0; h < 2; h++) {
        vf slack = vf_load(tile->slacks + h * LANES);
        vf upper = vf_sqrt(vf_mul(vf_add(found[h].best, slack), vf_set(1 / (1 - error))));
        vf lower = vf_sqrt(least_distance(found[h].second, slack, error));
        vf_store(tile->upper + h * LANES, upper);
        vf_store(tile->lower + h * LANES, lower);
        vf_store(positions + h * LANES, found[h].where);
        vf trusted = vf_min(lower, vf_set(sqrtf(CKM_SCORE_CEILING)));
        doubtful |= (vf_less(upper, trusted) ^ ALL_LANES) << h * LANES;
    }
    for (int lane = 0; lane < TILE_ROWS; lane++) tile->labels[lane] = (int32_t)positions[lane];
    return doubtful;
}

CKM_INLINE int64_t list_hits(ckm_tile *tile, int64_t count, uint32_t lanes, const float *limit,
                             bool sloped, const float *slope, const float *terms) {
    const float *scores = tile->scores;
    ckm_hit *hits = tile->hits;
    int64_t n_hits = 0;
    vf low_limit = vf_load(limit), high_limit = vf_load(limit + LANES);
    if (!sloped && lanes == (ALL_LANES | ALL_LANES << LANES)) {
        /* A test of all lanes mostly finds nothing, which the least scores show more quickly. */
        vf low = vf_set(INFINITY), high = low;
        for (int64_t c = 0; c < count; c++) {
            low = vf_min(low, vf_load(scores + c * TILE_ROWS));
            high = vf_min(high, vf_load(scores + c * TILE_ROWS + LANES));
        }
        if ((vf_less(low_limit, low) & vf_less(high_limit, high)) == ALL_LANES) return 0;
    }
    for (int64_t c = 0; c < count; c++, scores += TILE_ROWS) {
        vf low = sloped ? vf_fma(vf_load(slope), vf_set(terms[c]), low_limit) : low_limit;
        vf high =
            sloped ? vf_fma(vf_load(slope + LANES), vf_set(terms[c]), high_limit) : high_limit;
        uint32_t passed = lanes & ~(vf_less(low, vf_load(scores)) |
                                    vf_less(high, vf_load(scores + LANES)) << LANES);
        hits[n_hits] = (ckm_hit){(int32_t)c, passed};
        n_hits += passed != 0;
    }
    return n_hits;
}

static int64_t not_above(ckm_tile *tile, int64_t count, uint32_t lanes, const float *limit,
                         const float *slope, const float *terms) {
    return terms ? list_hits(tile, count, lanes, limit, true, slope, terms)
                 : list_hits(tile, count, lanes, limit, false, NULL, NULL);
}

static int64_t reachable(const ckm_tile *tile, int64_t count, float error, const float *radii,
                         const float *reach, int32_t *positions, float *beyond) {
    const float *scores = tile->scores;
    vf none = vf_set(CKM_NO_SCORE), least[2] = {none, none};
    int64_t found = 0;
    for (int32_t c = 0; c < count; c++, scores += TILE_ROWS) {
        vf lower[2];
        uint32_t out_of_reach = ALL_LANES;
        CKM_FOR_UNROLLED (int h = 0; h < 2; h++) {
            vf to_center = vf_sqrt_below(least_distance(vf_load(scores + h * LANES),
                                                        vf_load(tile->slacks + h * LANES), error));
            lower[h] = vf_mul(vf_sub(to_center, vf_set(radii[c])), vf_set(CKM_ROUND_DOWN));
            out_of_reach &= vf_less(vf_load(reach + h * LANES), lower[h]);
        }
        if (out_of_reach != ALL_LANES) {
            positions[found++] = c;
            continue;
        }
        CKM_FOR_UNROLLED (int h = 0; h < 2; h++) least[h] = vf_min(least[h], lower[h]);
    }
    CKM_FOR_UNROLLED (int h = 0; h < 2; h++) vf_store(beyond + h * LANES, least[h]);
    return found;
}

static void least_in_class(const ckm_tile *tile, int64_t count, int64_t first, int64_t period,
                           int32_t *where) {
    leaders found[2] = {no_leaders(), no_leaders()};
    float positions[TILE_ROWS];
    found[0].where = found[1].where = vf_set((float)first);
    for (int64_t c = first; c < count; c += period) {
        CKM_FOR_UNROLLED (int h = 0; h < 2; h++)
            found[h] = challenge(found[h], vf_load(tile->scores + c * TILE_ROWS + h * LANES),
                                 vf_set((float)c));
    }
    CKM_FOR_UNROLLED (int h = 0; h < 2; h++) vf_store(positions + h * LANES, found[h].where);
    for (int lane = 0; lane < TILE_ROWS; lane++) where[lane] = (int32_t)positions[lane];
}

enum { DEEPEST_BAR = 8, BAR_CLASSES = 32 };

/* The depth-th least of the minima of BAR_CLASSES classes among the scores first, first + step, ...
 * The least so far stay sorted in registers, since `depth` is a constant once inlined. */
CKM_INLINE void raise_bars(const float *scores, int64_t count, int64_t first, int64_t step,
                           int depth, float *bars) {
    int64_t period = BAR_CLASSES * step;
    for (int half = 0; half < TILE_ROWS; half += LANES) {
        vf least[DEEPEST_BAR], minima[BAR_CLASSES];
        int64_t n_classes = 0;
        for (int64_t c = first; c < CKM_MIN(period, count); c += step)
            minima[n_classes++] = vf_load(scores + c * TILE_ROWS + half);
        for (int64_t c = first + period, i = 0; c < count; c += step, i = (i + 1) % BAR_CLASSES)
            minima[i] = vf_min(minima[i], vf_load(scores + c * TILE_ROWS + half));
        CKM_FOR_UNROLLED (int i = 0; i < depth; i++) least[i] = vf_set(CKM_NO_SCORE);
        for (int64_t c = 0; c < n_classes; c++) {
            vf next = minima[c];
            CKM_FOR_UNROLLED (int i = 0; i < depth; i++) {
                vf greater = vf_max(least[i], next);
                least[i] = vf_min(least[i], next);
                next = greater;
            }
        }
        vf_store(bars + half, vf_max(vf_load(bars + half), least[depth - 1]));
    }
}

static void find_bars(const ckm_tile *tile, int64_t count, int64_t wanted, float *bars) {
    int64_t n_groups = ckm_divide_up(wanted, DEEPEST_BAR);
    memset(bars, 0, TILE_ROWS * sizeof *bars);
    for (int64_t group = 0; group < n_groups; group++) {
#define RAISE(depth)                                                                               \
    case depth: raise_bars(tile->scores, count, group, n_groups, depth, bars); break
        switch (ckm_divide_up(wanted - group, n_groups)) {
            RAISE(1);
            RAISE(2);
            RAISE(3);
            RAISE(4);
            RAISE(5);
            RAISE(6);
            RAISE(7);
            RAISE(8);
        }
    }
}

static void scale_scores(ckm_tile *tile, const int32_t *ids, int64_t count, const float *factors) {
    float *scores = tile->scores;
    for (int64_t c = 0; c < count; c++, scores += TILE_ROWS) {
        vf factor = vf_set(factors[ids ? ids[c] : c]);
        vf_store(scores, vf_mul(vf_load(scores), factor));
        vf_store(scores + LANES, vf_mul(vf_load(scores + LANES), factor));
    }
}
