#include "sizes/edges.h"

/* Margins are rounded down to their exponent and first bit, and sorted by counting. */
enum { MARGIN_SHIFT = 22, MARGIN_CLASSES = 512 };
enum { SCORED_FROM_D = 16 };

static void push(ckm_edges *edges, int32_t cluster, int32_t row) {
    int32_t head = edges->heads[cluster];
    edges->next[row] = head;
    edges->previous[row] = -1;
    if (head >= 0) edges->previous[head] = row;
    edges->heads[cluster] = row;
    edges->sizes[cluster]++;
}

static void pull(ckm_edges *edges, int32_t cluster, int32_t row) {
    int32_t before = edges->previous[row], after = edges->next[row];
    *(before >= 0 ? &edges->next[before] : &edges->heads[cluster]) = after;
    if (after >= 0) edges->previous[after] = before;
    edges->sizes[cluster]--;
}

static void link_rows(ckm_edges *edges) {
    ckm_sizer *sizer = edges->sizer;
    ckm_context *context = sizer->finder->context;
    int64_t n = sizer->finder->space->rows.n;
    ckm_block *mark = ckm_mark(context);
    int32_t *sorted = CKM_NEW(context, int32_t, n), *classes = edges->next,
            starts[MARGIN_CLASSES + 1];
    if (context->status) return;
    for (int64_t row = 0; row < n; row++) {
        classes[row] = -1;
        if (sizer->labels[row] < 0) continue;
        classes[row] = (int32_t)(ckm_bits_of_float(sizer->margins[row]) >> MARGIN_SHIFT);
        sizer->margins[row] = ckm_float_of_bits((uint32_t)classes[row] << MARGIN_SHIFT);
    }
    ckm_sort_by_label(classes, n, MARGIN_CLASSES, starts, sorted);
    memset(edges->heads, 0xff, (size_t)sizer->k * sizeof *edges->heads);
    for (int64_t i = starts[MARGIN_CLASSES] - 1; i >= 0; i--)
        push(edges, sizer->labels[sorted[i]], sorted[i]);
    ckm_release(context, mark);
}

/* A bound in filter space as one in exact space. */
static double from_filter(const ckm_sizer *sizer, float bound) {
    double unit = sizer->finder->space->frame.filter_unit;
    return bound * (1 - 0x1p-20) / unit / unit;
}

/* Distances are symmetric, so a kernel for many rows and one centre serves for one row too. */
static void transpose_centers(ckm_edges *edges) {
    const ckm_finder *finder = edges->sizer->finder;
    const ckm_rows *rows = &finder->space->rows;
    int64_t lanes = finder->kernels->tile_rows, width = ckm_round_up(finder->k, lanes);
    edges->distances = CKM_NEW(finder->context, double, width);
    if (!ckm_scores_by_list(rows) || rows->d >= SCORED_FROM_D) return;
    edges->columns = CKM_ZEROS(finder->context, double, width * rows->d);
    for (int64_t c = 0; edges->columns && c < finder->k; c++)
        for (int64_t j = 0; j < rows->d; j++)
            edges->columns[(c / lanes * rows->d + j) * lanes + c % lanes] =
                ckm_finder_center(finder, c)[j];
}

void ckm_edges_open(ckm_edges *edges, ckm_sizer *sizer) {
    ckm_context *context = sizer->finder->context;
    int64_t n = sizer->finder->space->rows.n, k = sizer->k;
    *edges = (ckm_edges){.sizer = sizer};
    edges->first_prices = CKM_NEW(context, double, k);
    edges->values = CKM_NEW(context, double, k * k);
    edges->witnesses = CKM_NEW(context, int32_t, k * k);
    edges->rises = CKM_ZEROS(context, double, k + 1);
    edges->near = CKM_NEW(context, ckm_near, k);
    edges->sizes = CKM_ZEROS(context, int64_t, k);
    edges->heads = CKM_NEW(context, int32_t, k);
    edges->next = CKM_NEW(context, int32_t, n);
    edges->previous = CKM_NEW(context, int32_t, n);
    edges->everyone = CKM_NEW(context, int32_t, k);
    edges->scores = CKM_NEW(context, float, k);
    transpose_centers(edges);
    if (context->status) return;
    for (int32_t c = 0; c < k; c++) edges->everyone[c] = c;
    ckm_copy(edges->first_prices, sizer->prices, k);
    double unit = from_filter(sizer, 1);
    for (int64_t a = 0; a < k; a++) {
        if (a % 64 == 63 && ckm_interrupted(context, 0)) return;
        edges->near[a] = (ckm_near){INFINITY, -1, {0}};
        memset(edges->witnesses + a * k, 0xff, (size_t)k * sizeof *edges->witnesses);
        for (int64_t b = 0; b < k; b++) {
            float bound = sizer->bounds[a * sizer->width + b];
            edges->values[a * k + b] = bound > 0 ? CKM_MIN(bound * unit, CKM_FARTHEST) : 0;
        }
    }
    link_rows(edges);
}

/* Lowers the bar to the median of a few keys, and keeps those below it. */
static void thin_out(ckm_near *near, double *keys) {
    enum { SAMPLED = 7 };
    double sample[SAMPLED];
    for (int i = 0; i < SAMPLED; i++) {
        double key = keys[i * (CKM_MOST_NEAR - 1) / (SAMPLED - 1)];
        int at = i;
        for (; at > 0 && sample[at - 1] > key; at--) sample[at] = sample[at - 1];
        sample[at] = key;
    }
    near->bar = sample[SAMPLED / 2];
    near->count = 0;
    for (int i = 0; i < CKM_MOST_NEAR; i++) {
        double key = keys[near->count] = keys[i];
        near->ids[near->count] = near->ids[i];
        near->count += key < near->bar;
    }
}

void ckm_list_near(ckm_edges *edges, int32_t from, double bar) {
    int64_t k = edges->sizer->k;
    const double *values = edges->values + from * k;
    ckm_near *near = &edges->near[from];
    double keys[CKM_MOST_NEAR];
    near->bar = bar;
    near->count = 0;
    for (int64_t to = 0; (to = edges->sizer->finder->kernels->next_below(values, edges->rises, to,
                                                                         k, near->bar)) < k;
         to++) {
        if (to == from) continue;
        keys[near->count] = values[to] + edges->rises[to];
        near->ids[near->count++] = (int32_t)to;
        if (near->count == CKM_MOST_NEAR) thin_out(near, keys);
    }
}

/* A row that has not moved chose best, whatever rounding says. */
static double least_value(const ckm_sizer *sizer, int32_t row) {
    return sizer->margins[row] < 0 ? -INFINITY : 0;
}

static double value_of_move(const ckm_edges *edges, int32_t row, int32_t from, int32_t to) {
    const ckm_sizer *sizer = edges->sizer;
    double further = ckm_sized_distance(sizer, row, to) - sizer->distances[row];
    double value = ckm_weight(&sizer->finder->space->rows, row) * further +
                   (edges->first_prices[to] - edges->first_prices[from]);
    return CKM_MAX(value, least_value(sizer, row));
}

void ckm_measure_edge(ckm_edges *edges, int32_t from, int32_t to, ckm_movers *movers) {
    const ckm_sizer *sizer = edges->sizer;
    const ckm_rows *rows = &sizer->finder->space->rows;
    double least = INFINITY, unit = from_filter(sizer, 1);
    CKM_ASSERT(edges->sizes[from] > 0 && from != to);
    *movers = (ckm_movers){.rows = movers->rows, .next_row = -1, .next_value = INFINITY};
    for (int32_t row = edges->heads[from]; row >= 0; row = edges->next[row]) {
        double margin = sizer->margins[row] * unit;
        if (margin >= 0 && margin > least) {
            if (margin < movers->next_value) {
                movers->next_value = margin;
                movers->next_row = -1;
            }
            break;
        }
        if (edges->next[row] >= 0) rows->layout->prefetch(rows, edges->next[row]);
        double value = value_of_move(edges, row, from, to);
        if (value < least) {
            movers->next_value = least;
            movers->next_row = movers->count ? movers->rows[0] : -1;
            movers->count = 0;
            least = value;
        }
        if (value == least) {
            movers->rows[movers->count++] = row;
        } else if (value < movers->next_value) {
            movers->next_value = value;
            movers->next_row = row;
        }
    }
    edges->values[from * sizer->k + to] = least;
    edges->witnesses[from * sizer->k + to] = movers->rows[0];
}

/* Lowers a cluster's edges to bounds from the scores of a row that has joined it. False if they
 * cannot give any, or would take as long as exact distances. */
static bool bound_moves(ckm_edges *edges, int32_t cluster, int32_t row) {
    const ckm_sizer *sizer = edges->sizer;
    const ckm_finder *finder = sizer->finder;
    if (!ckm_scores_by_list(&finder->space->rows) || finder->space->rows.d < SCORED_FROM_D)
        return false;
    ckm_single_row own = ckm_read_single_row(finder, row, finder->tiles);
    if (!(own.length < CKM_FAR_ROW)) return false;
    ckm_score_single_row(finder, &own, edges->everyone, sizer->k, edges->scores);
    float slack = ckm_slack(&finder->panel, &own);
    double unit = from_filter(sizer, 1), weight = ckm_weight(&finder->space->rows, row);
    for (int32_t other = 0; other < sizer->k; other++) {
        double distance = ckm_least_distance(&finder->panel, edges->scores[other], slack) * unit;
        double value = weight * (CKM_MIN(distance, CKM_FARTHEST) - sizer->distances[row]) +
                       (edges->first_prices[other] - edges->first_prices[cluster]);
        int64_t at = cluster * sizer->k + other;
        if (value <= edges->values[at] || edges->witnesses[at] == row) edges->witnesses[at] = -1;
        edges->values[at] = CKM_MIN(value, edges->values[at]);
    }
    return true;
}

static void measure_all_centers(const ckm_edges *edges, int32_t row) {
    const ckm_finder *finder = edges->sizer->finder;
    const ckm_rows *rows = &finder->space->rows;
    if (!edges->columns) {
        for (int64_t c = 0; c < finder->k; c++)
            edges->distances[c] = ckm_exact_distance(finder, row, c);
        return;
    }
    rows->layout->load(rows, row, finder->tiles->point);
    finder->kernels->measure_point(&finder->space->frame, edges->columns, finder->k,
                                   finder->tiles->point, edges->distances);
}

static void admit(ckm_edges *edges, int32_t cluster, int32_t row) {
    const ckm_sizer *sizer = edges->sizer;
    ckm_mover mover = {.row = row,
                       .weight = ckm_weight(&sizer->finder->space->rows, row),
                       .distance = sizer->distances[row],
                       .price = edges->first_prices[cluster],
                       .farthest = CKM_FARTHEST,
                       .least = least_value(sizer, row),
                       .distances = edges->distances,
                       .prices = edges->first_prices};
    measure_all_centers(edges, row);
    sizer->finder->kernels->admit_row(&mover, sizer->k, edges->values + cluster * sizer->k,
                                      edges->witnesses + cluster * sizer->k);
}

double ckm_work_of_measuring_all(const ckm_edges *edges, int32_t from) {
    double entries = edges->sizer->finder->space->rows.entries;
    return (double)(edges->sizes[from] * edges->sizer->k) *
           (edges->columns ? 1 + entries / 4 : 20 + entries / 2);
}

void ckm_measure_all_edges(ckm_edges *edges, int32_t from) {
    int64_t k = edges->sizer->k;
    CKM_ASSERT(edges->sizes[from] > 0);
    for (int64_t to = 0; to < k; to++) edges->values[from * k + to] = INFINITY;
    for (int32_t row = edges->heads[from]; row >= 0; row = edges->next[row])
        admit(edges, from, row);
}

static void arrive(ckm_edges *edges, int32_t cluster, int32_t row) {
    ckm_sizer *sizer = edges->sizer;
    sizer->labels[row] = cluster;
    sizer->distances[row] = ckm_sized_distance(sizer, row, cluster);
    sizer->margins[row] = -1;
    edges->near[cluster].count = -1;
    push(edges, cluster, row);
    if (!bound_moves(edges, cluster, row)) admit(edges, cluster, row);
}

static int compare_rows(const void *left, const void *right) {
    int32_t a = *(const int32_t *)left, b = *(const int32_t *)right;
    return (a > b) - (a < b);
}

void ckm_move_along(ckm_edges *edges, int32_t from, int32_t to, ckm_movers *movers, int64_t count) {
    ckm_sizer *sizer = edges->sizer;
    int64_t at = from * sizer->k + to;
    if (count < movers->count)
        qsort(movers->rows, (size_t)movers->count, sizeof *movers->rows, compare_rows);
    if (count == movers->count) edges->values[at] = CKM_MIN(movers->next_value, CKM_FARTHEST);
    edges->witnesses[at] = count < movers->count ? movers->rows[count] : movers->next_row;
    if (movers->next_value > CKM_FARTHEST && count == movers->count) edges->witnesses[at] = -1;
    for (int64_t i = 0; i < count; i++) {
        if (i % 16 == 15 && ckm_interrupted(sizer->finder->context, 0)) return;
        pull(edges, from, movers->rows[i]);
        arrive(edges, to, movers->rows[i]);
    }
    sizer->work += (double)(count * (sizer->k + 32)) *
                   (12 + ckm_counted_entries(&sizer->finder->space->rows) / 2);
}
