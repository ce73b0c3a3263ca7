/* Holds the filters' error bounds (space/errors.h) against exact distances, on dirty tables. This
 * is the one test that looks behind the public header. */
#include "dirt.h"

#include "api/call.h"
#include "include/ckmeans_private.h"
#include "nearest/finder.h"

enum { BY_PRODUCTS, BY_DIFFERENCES, BY_INT16S, BY_BYTES, N_FILTERS };

/* From the row as the library normalised it, since that is what its exact distances measure. */
static truth distance_to(const ckm_finder *finder, const ckm_tile *tile, int lane, int64_t c) {
    const ckm_space *space = finder->space;
    truth sum = 0;
    ckm_load_row(space, tile->rows[lane], tile->point);
    for (int64_t j = 0; j < space->rows.d; j++) {
        truth difference = (truth)tile->point[j] - ckm_finder_center(finder, c)[j];
        difference *= space->frame.filter_scale[j];
        sum += difference * difference;
    }
    return sum;
}

/* Returns how many scores lie outside their bounds. */
static int64_t count_outside(const dirt *table, const ckm_finder *finder, ckm_tile *tile) {
    int64_t outside = 0;
    ckm_tile_score(finder, tile, NULL, table->k);
    for (int lane = 0; lane < tile->count; lane++)
        for (int64_t c = 0; c < table->k; c++) {
            float score = tile->scores[c * finder->kernels->tile_rows + lane];
            float slack = tile->slacks[lane];
            truth distance = distance_to(finder, tile, lane, c);
            outside += ckm_least_distance(&finder->panel, score, slack) > distance;
            if (score < CKM_SCORE_CEILING && slack < CKM_FAR_SLACK)
                outside += ckm_most_distance(&finder->panel, score, slack) < distance;
        }
    return outside;
}

static int64_t score_tile(const dirt *table, const ckm_finder *finder, ckm_tile *tile) {
    ckm_tile_pack(finder, tile);
    return count_outside(table, finder, tile);
}

enum { COPIED_FROM_K = 48 }; /* so that scans are tried with copies and without */

static void check_table(dirt *table, ckm_finder_use use, int64_t *tried) {
    double *centers = dirt_memory(table, table->k * table->d, sizeof(double));
    for (int64_t at = 0; at < table->k * table->d; at++) centers[at] = (double)table->points[at];
    ckm_opening opening = {.purpose = CKM_FOR_DISTANCES, .centers = centers, .n_centers = table->k};
    ckm_call call;
    if (ckm_call_begin(&call, &table->X, NULL, true, table->k, 0) &&
        ckm_call_open(&call, opening)) {
        const ckm_rows *rows = &call.space.rows;
        double *points = CKM_NEW(&call.context, double, table->k * rows->stride);
        ckm_import_points(&call.context, &call.space, centers, table->k, points);
        ckm_finder finder;
        ckm_finder_open(
            &call.context, &finder, &call.space, points,
            (ckm_finder_options){.capacity = table->k,
                                 .at_once = table->k,
                                 .use = use,
                                 .copy_bytes = use == CKM_TO_STEER || table->k >= COPIED_FROM_K});
        ckm_finder_load(&finder, table->k, NULL);
        int64_t row = 0, outside = 0;
        while (!call.context.status && ckm_tile_fill(&finder, finder.tiles, &row,
                                                     CKM_MIN(rows->n, 4000000 / rows->d / 4), NULL))
            outside += score_tile(table, &finder, finder.tiles);
        CHECK(outside == 0);
        tried[ckm_has_bytes(&finder)        ? BY_BYTES
              : finder.panel.coder          ? BY_INT16S
              : finder.panel.by_differences ? BY_DIFFERENCES
                                            : BY_PRODUCTS]++;
    }
    ckm_context_close(&call.context);
}

/* Rows near a few directions, with dirt of one kind: none, a far origin, huge rows, tiny rows,
 * centres of lower rank than the basis, or a centre so far that it is parked. */
static void make_wide(problem *p, int kind, double *centers) {
    for (int64_t row = 0; row < p->n; row++) {
        double *x = p->values + row * p->d, a = x[0], b = x[1];
        double scale = row % 47 ? 1 : kind == 2 ? 1e12 : kind == 3 ? 1e-25 : 1;
        for (int64_t j = 0; j < p->d; j++) {
            double noise = kind == 4 && row < p->k ? 0 : x[j] / 16;
            x[j] = scale * (a * (double)(j % 5 - 2) + b * (double)(j % 3 - 1) + noise);
            x[j] += kind == 1 ? 1e6 : 0;
        }
    }
    memcpy(centers, p->values, (size_t)(p->k * p->d) * sizeof *centers);
    if (kind == 5) centers[7] = 1e40;
}

/* Returns how many tiles got bounds from a projection. */
static int64_t check_projection(int kind, int64_t n, ckm_finder_use use) {
    problem p = make_problem(n, use == CKM_TO_STEER ? 301 : 101, use == CKM_TO_STEER ? 330 : 130);
    make_wide(&p, kind, p.result.centers);
    ckm_opening opening = {
        .purpose = CKM_FOR_DISTANCES, .centers = p.result.centers, .n_centers = p.k};
    ckm_options options = ckm_default_options();
    ckm_call call;
    ckm_finder finder;
    options.n_threads = 1;
    CHECK(ckm_call_begin(&call, &p.doubles, &options, true, p.k, 0) &&
          ckm_call_open(&call, opening));
    double *points = CKM_NEW(&call.context, double, p.k * call.space.rows.stride);
    ckm_import_points(&call.context, &call.space, p.result.centers, p.k, points);
    ckm_finder_open(&call.context, &finder, &call.space, points,
                    (ckm_finder_options){.capacity = p.k, .at_once = p.k, .use = use});
    ckm_finder_open_shortcuts(&finder, p.k, false);
    ckm_finder_load(&finder, p.k, NULL);
    ckm_finder_update_shortcuts(&finder, true);
    ckm_tile *tile = finder.tiles;
    int64_t row = 0, above = 0, bounded = 0;
    while (ckm_tile_fill(&finder, tile, &row, 100, NULL)) {
        if (!ckm_tile_bound(&finder, tile)) continue;
        bounded++;
        for (int lane = 0; lane < tile->count; lane++)
            for (int64_t c = 0; c < p.k; c++) {
                float bound = tile->scores[c * finder.kernels->tile_rows + lane] - CKM_SCORE_FLOOR;
                if (ckm_has_bytes(&finder))
                    bound = ckm_least_distance(&finder.panel, bound, tile->slacks[lane]);
                above += bound > distance_to(&finder, tile, lane, c);
            }
    }
    CHECK(above == 0);
    CHECK(ckm_context_close(&call.context) == CKM_OK);
    free_problem(&p);
    return bounded;
}

/* Rows that are hard on bytes: sums that would saturate; errors of half a step, all in one
 * direction; an outlying column; no-data values; and near ties. */
static double hard_value(int kind, int64_t row, int64_t j, double noise) {
    double sign = row % 2 ? 1 : -1;
    if (kind == 0) return sign;
    if (kind == 1) return sign * (j ? (double)(row % 7) + 0.499 : row % 3 ? 127 : 63);
    if (kind == 2) return j == 4 ? 500 * noise : noise;
    if (kind == 3) return row % 50 == 3 && j == 1 ? -9999 : noise;
    return sign + 1e-5 * noise;
}

static void check_bytes(int kind, int64_t d) {
    problem p = make_problem(1024, d, 10);
    dirt table = {.X = p.doubles, .k = p.k, .d = d};
    int64_t tried[N_FILTERS] = {0};
    for (int64_t at = 0; at < p.n * d; at++)
        p.values[at] = hard_value(kind, at / d, at % d, p.values[at]);
    table.points = dirt_memory(&table, p.k * d, sizeof *table.points);
    for (int64_t at = 0; at < p.k * d; at++) table.points[at] = p.values[at];
    check_table(&table, CKM_TO_STEER, tried);
    CHECK(tried[BY_BYTES] + tried[BY_DIFFERENCES] == 1 && (tried[BY_BYTES] || kind >= 2));
    free_dirt(&table);
    free_problem(&p);
}

void test_bounds(void) {
    int64_t tried[N_FILTERS] = {0};
    if (!HAS_TRUTH) return;
    CHECK(ckm_retune("bytes.untrusted_share", INFINITY) == CKM_OK); /* so no probe declines */
    CHECK(ckm_retune("projection.byte_speed", 1) == CKM_OK);
    for (uint64_t seed = 0; seed < 300; seed++) {
        dirt table = make_dirt(seed, 1);
        check_table(&table, CKM_FOR_SCANS, tried);
        check_table(&table, CKM_TO_STEER, tried);
        free_dirt(&table);
    }
    for (int kind = 0; kind < 6; kind++) /* 1,000 rows are too few for int16 copies */
        CHECK(check_projection(kind, 1000, CKM_FOR_SCANS) > 0 &&
              check_projection(kind, 1600, CKM_FOR_SCANS) > 0);
    for (int kind = 0; kind < 6; kind++) CHECK(check_projection(kind, 1600, CKM_TO_STEER) > 0);
    for (int kind = 0; kind < 5; kind++) check_bytes(kind, 53);
    check_bytes(0, 16384);
    CHECK(tried[BY_PRODUCTS] > 0 && tried[BY_DIFFERENCES] > 0);
    CHECK(tried[BY_INT16S] > 0 || !ckm_choose_coders()->int16s.size);
    CHECK(tried[BY_BYTES] > 0);
    ckm_retune(NULL, 0);
}
