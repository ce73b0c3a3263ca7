/* What the held-out rows find, as queries, for each number of probes. */
#include "lists/lists.h"

/* ---- Their true neighbours. The queries are the centres of one pass over the rows. ---- */

typedef struct {
    ckm_finder finder;
    const uint8_t *is_held_out;
    int64_t n_tasks;
    /* Per worker and query: the nearest rows so far, and how far the last is in filter space. */
    ckm_ranked *nearest;
    float *reaches;
} answering;

static void offer(ckm_ranked *nearest, ckm_ranked row) {
    int at = CKM_NEIGHBORS;
    for (; at > 0 && ckm_compare_ranked(&row, nearest + at - 1) < 0; at--)
        if (at < CKM_NEIGHBORS) nearest[at] = nearest[at - 1];
    if (at < CKM_NEIGHBORS) nearest[at] = row;
}

static void answer_part(void *job, int64_t task, int worker) {
    const answering *self = job;
    const ckm_finder *finder = &self->finder;
    ckm_tile *tile = &finder->tiles[worker];
    ckm_range part = ckm_piece(finder->space->rows.n, self->n_tasks, task);
    float *reaches = self->reaches + worker * finder->k;
    ckm_limits limits = {.terms = reaches};
    for (int lane = 0; lane < CKM_MAX_TILE_ROWS; lane++) limits.slope[lane] = 1;
    for (int64_t row = part.begin; ckm_tile_fill(finder, tile, &row, part.end, NULL);) {
        ckm_tile_pack(finder, tile);
        ckm_tile_score(finder, tile, NULL, finder->k);
        int64_t n_hits = ckm_tile_within(finder, tile, NULL, finder->k, &limits);
        for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++) {
            int32_t query = hit->position;
            ckm_ranked *nearest = self->nearest + (worker * finder->k + query) * CKM_NEIGHBORS;
            for (uint32_t bits = hit->lanes; bits; bits &= bits - 1) {
                int lane = ckm_lowest_bit(bits);
                if (self->is_held_out[tile->rows[lane]]) continue;
                offer(nearest, (ckm_ranked){ckm_tile_distance(finder, tile, lane, query, query),
                                            tile->rows[lane]});
            }
            double unit = finder->space->frame.filter_unit;
            double reach = nearest[CKM_NEIGHBORS - 1].key * unit * unit * CKM_ROUND_UP;
            reaches[query] = (float)CKM_MIN(reach, reaches[query]);
        }
    }
}

void ckm_answer_queries(const ckm_lists *lists, ckm_queries *queries) {
    ckm_context *context = lists->state.context;
    const ckm_space *space = lists->state.space;
    int64_t count = queries->count, n_lists = context->n_threads * count;
    queries->neighbors = CKM_NEW(context, int32_t, count * CKM_NEIGHBORS);
    ckm_block *mark = ckm_mark(context);
    answering self = {.is_held_out = lists->graph.is_held_out,
                      .nearest = CKM_NEW(context, ckm_ranked, n_lists * CKM_NEIGHBORS),
                      .reaches = CKM_NEW(context, float, n_lists)};
    double *points = CKM_ZEROS(context, double, count * space->rows.stride);
    if (context->status) return;
    for (int64_t at = 0; at < n_lists * CKM_NEIGHBORS; at++)
        self.nearest[at] = (ckm_ranked){INFINITY, INT64_MAX};
    for (int64_t q = 0; q < count; q++) {
        double *point = points + q * space->rows.stride;
        const int32_t *rough = lists->graph.neighbors + (int64_t)queries->rows[q] * CKM_NEIGHBORS;
        float reach = 0;
        ckm_load_row(space, queries->rows[q], point);
        for (int i = 0; i < CKM_NEIGHBORS; i++)
            reach = fmaxf(reach, ckm_filtered_distance(space, rough[i], point));
        for (int64_t at = q; at < n_lists; at += count)
            self.reaches[at] =
                reach < CKM_PARKED ? reach * CKM_ROUND_UP + CKM_SCORE_FLOOR : CKM_NO_SCORE;
    }
    ckm_finder_open(context, &self.finder, space, points,
                    (ckm_finder_options){.capacity = count, .at_once = count, .use = CKM_TO_STEER});
    ckm_finder_load(&self.finder, count, NULL);
    double work = ckm_pass_work(&space->rows, count);
    self.n_tasks = ckm_task_count(context, ckm_divide_up(space->rows.n, CKM_MAX_TILE_ROWS), work);
    ckm_parallel(context, self.n_tasks, work, answer_part, &self);
    if (context->status) return;
    for (int64_t at = count * CKM_NEIGHBORS; at < n_lists * CKM_NEIGHBORS; at++)
        offer(self.nearest + at / CKM_NEIGHBORS % count * CKM_NEIGHBORS, self.nearest[at]);
    for (int64_t at = 0; at < count * CKM_NEIGHBORS; at++) {
        CKM_ASSERT(self.nearest[at].index < space->rows.n);
        queries->neighbors[at] = (int32_t)self.nearest[at].index;
    }
    ckm_release(context, mark);
}

/* ---- Probing ---- */

void ckm_probing_keys(const ckm_lists *lists, int64_t row, const int32_t *ids, int64_t count,
                      int worker, float *room, uint64_t *keys) {
    const ckm_finder *finder = &lists->state.tracker.finder;
    ckm_single_row copy = {0};
    if (ckm_has_bytes(finder)) copy = ckm_read_single_row(finder, row, &finder->tiles[worker]);
    ckm_guess_distances(&finder->panel, &copy, ids, count, room);
    for (int64_t i = 0; i < count; i++) {
        if (room[i] < 0)
            room[i] = ckm_filtered_distance(finder->space, row, ckm_finder_center(finder, ids[i]));
        keys[i] = ckm_key(room[i] + ckm_to_filter(finder->space, lists->offsets[ids[i]]),
                          (uint32_t)ids[i]);
    }
}

/* A stable radix sort by cost. `spare` has room for as many keys. */
static void sort_keys(uint64_t *keys, uint64_t *spare, int64_t count) {
    for (int shift = 32; shift < 64; shift += 8) {
        int32_t ends[256] = {0};
        for (int64_t i = 0; i < count; i++) ends[keys[i] >> shift & 255]++;
        for (int digit = 1; digit < 256; digit++) ends[digit] += ends[digit - 1];
        for (int64_t i = count; i-- > 0;) spare[--ends[keys[i] >> shift & 255]] = keys[i];
        memcpy(keys, spare, (size_t)count * sizeof *keys);
    }
}

typedef struct {
    const ckm_lists *lists;
    const ckm_queries *queries;
    int32_t *ids;
    /* Per worker, k of each but 2 k keys. The sums are by the place in a query's order. */
    float *room;
    uint64_t *keys;
    int64_t *scanned, *found;
} probing;

static void probe_all(void *job, int64_t query, int worker) {
    const probing *self = job;
    int64_t k = self->lists->state.k, first = worker * k;
    uint64_t *keys = self->keys + 2 * first, *places = keys + k;
    ckm_probing_keys(self->lists, self->queries->rows[query], self->ids, k, worker,
                     self->room + first, keys);
    sort_keys(keys, keys + k, k);
    for (int64_t place = 0; place < k; place++) {
        self->scanned[first + place] += self->lists->sizes[(uint32_t)keys[place]];
        places[(uint32_t)keys[place]] = (uint64_t)place;
    }
    for (int i = 0; i < CKM_NEIGHBORS; i++) {
        int32_t list =
            self->lists->state.labels[self->queries->neighbors[query * CKM_NEIGHBORS + i]];
        self->found[first + (int64_t)places[list]]++;
    }
}

void ckm_measure_recall(ckm_lists *lists, ckm_queries *queries) {
    ckm_state *state = &lists->state;
    ckm_context *context = state->context;
    int64_t k = state->k, size = context->n_threads * k, scanned = 0, found = 0;
    ckm_block *mark = ckm_mark(context);
    probing self = {lists,
                    queries,
                    CKM_NEW(context, int32_t, k),
                    CKM_NEW(context, float, size),
                    CKM_NEW(context, uint64_t, 2 * size),
                    CKM_ZEROS(context, int64_t, size),
                    CKM_ZEROS(context, int64_t, size)};
    if (context->status) return;
    for (int32_t c = 0; c < k; c++) self.ids[c] = c;
    ckm_finder_load(&state->tracker.finder, k, NULL);
    ckm_parallel(context, queries->count, 4 * ckm_work(queries->count, state->rows->entries, k),
                 probe_all, &self);
    for (int64_t place = 0; place < k; place++) {
        for (int64_t at = place; at < size; at += k) {
            scanned += self.scanned[at];
            found += self.found[at];
        }
        queries->scanned[place] = (double)scanned / (double)queries->count;
        queries->recall[place] = (double)found / (double)(queries->count * CKM_NEIGHBORS);
    }
    ckm_release(context, mark);
}

double ckm_probes_for(const ckm_queries *queries, double recall) {
    int64_t whole = 0;
    CKM_ASSERT(recall > 0 && recall < 1);
    while (queries->recall[whole] <= recall) whole++;
    double before = whole ? queries->recall[whole - 1] : 0;
    return (double)whole + (recall - before) / (queries->recall[whole] - before);
}

double ckm_scanned_for(const ckm_queries *queries, double recall) {
    double probes = ckm_probes_for(queries, recall);
    int64_t whole = (int64_t)probes;
    double before = whole ? queries->scanned[whole - 1] : 0;
    return before + (probes - (double)whole) * (queries->scanned[whole] - before);
}
