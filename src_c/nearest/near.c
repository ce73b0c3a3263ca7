/* Lists are made a tile of centres at a time, used at once, and not kept. */
#include "nearest/near.h"

#include "runtime/tuned.h"

enum { ROWS_PER_PROBE = 64, LEAST_PROBES = 128, MOST_PROBES = 2048, TILES_PER_POLL = 16 };
/* In cycles: picking a row's few nearest; and, beyond its score, each centre that is looked at, and
 * each that is put on a list. */
enum { CYCLES_PER_ROW = 100, CYCLES_PER_LISTED = 40 };
static const double CYCLES_PER_SCORE = 0.4;

static double work_of_scoring(double n, double entries, int64_t count) {
    return n * (ckm_work(1, entries, count) + CYCLES_PER_SCORE * (double)count);
}

double ckm_ranking_work(const ckm_finder *finder, ckm_lists lists) {
    enum { IDLE_LANES = 8 }; /* in the last tile of a cluster, on average */
    const ckm_rows *rows = &finder->space->rows;
    double n = (double)rows->n, k = (double)finder->k, entries = ckm_counted_entries(rows);
    double scored = ckm_scored_entries(finder);
    if (lists.length == finder->k)
        return n * CYCLES_PER_ROW + work_of_scoring(n, scored, finder->k);
    /* About half of the borders are among the nearest centres anyway. */
    int64_t known = (int64_t)lists.borders.mean_count;
    int64_t listed = CKM_MAX(lists.length + known / 2, known);
    return n * CYCLES_PER_ROW + work_of_scoring(n + IDLE_LANES * k, scored, listed) +
           work_of_scoring(k, entries, finder->k) + k * (double)lists.length * CYCLES_PER_LISTED;
}

static ckm_range borders_of(ckm_borders borders, int64_t cluster) {
    return borders.places ? borders.places[cluster] : (ckm_range){0, 0};
}

/* ---- Choosing the length ---- */

typedef struct {
    const ckm_finder *finder;
    ckm_finder of_centers;
    const int32_t *labels;
    ckm_borders borders;
    int64_t n_probes;
    const ckm_ranking_room *room;
    ckm_ranked *needs; /* per probe: the length from which its list has its best other centre */
} probing;

/* For each lane of a tile of centres, counts the centres within a squared distance of it. */
static void count_within(const ckm_finder *of_centers, ckm_tile *tile, const double *reaches,
                         int64_t *counts) {
    ckm_limits limits = {0};
    for (int lane = 0; lane < tile->count; lane++)
        limits.reach[lane] = ckm_to_filter(of_centers->space, reaches[lane]) * CKM_ROUND_UP;
    ckm_tile_pack(of_centers, tile);
    ckm_tile_score(of_centers, tile, NULL, of_centers->k);
    int64_t n_hits = ckm_tile_within(of_centers, tile, NULL, of_centers->k, &limits);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++)
        for (uint32_t bits = hit->lanes; bits; bits &= bits - 1) {
            int lane = ckm_lowest_bit(bits);
            float score = tile->scores[hit->position * of_centers->kernels->tile_rows + lane];
            float most = ckm_most_distance(&of_centers->panel, score, tile->slacks[lane]);
            bool is_sure =
                most < CKM_MIN(limits.reach[lane] * (1 - 0x1p-16f), CKM_SCORE_CEILING / 2);
            counts[lane] += is_sure || ckm_tile_distance(of_centers, tile, lane, hit->position,
                                                         hit->position) <= reaches[lane];
        }
}

static bool is_known(ckm_borders borders, int32_t cluster, int32_t center) {
    ckm_range own = borders_of(borders, cluster);
    while (own.begin < own.end && borders.centers[own.begin] != center) own.begin++;
    return own.begin < own.end;
}

static void probe_tile(void *job, int64_t task, int worker) {
    const probing *self = job;
    const ckm_finder *finder = self->finder;
    const ckm_rows *rows = &finder->space->rows;
    ckm_tile *tile = &finder->tiles[worker];
    int64_t lanes = finder->kernels->tile_rows, probes[CKM_MAX_TILE_ROWS],
            counts[CKM_MAX_TILE_ROWS] = {0};
    double reaches[CKM_MAX_TILE_ROWS];
    tile->count = 0;
    for (int64_t i = task * lanes; i < CKM_MIN((task + 1) * lanes, self->n_probes); i++) {
        probes[tile->count] = i;
        tile->rows[tile->count] = rows->n * i / self->n_probes;
        tile->count += ckm_weight(rows, tile->rows[tile->count]) > 0;
    }
    if (!tile->count) return;
    int32_t nearest[2 * CKM_MAX_TILE_ROWS];
    double distances[2 * CKM_MAX_TILE_ROWS];
    ckm_rank_tile(finder, self->room, worker, NULL, finder->k, (ckm_ranks){2, nearest, distances});
    for (int lane = 0; lane < tile->count; lane++) {
        int32_t own = self->labels[tile->rows[lane]];
        int32_t other = nearest[2 * lane + (nearest[2 * lane] == own)];
        if (is_known(self->borders, own, other)) other = own; /* any length will do */
        reaches[lane] = ckm_point_distance(finder->space, ckm_finder_center(finder, own),
                                           ckm_finder_center(finder, other));
        tile->rows[lane] = own;
    }
    count_within(&self->of_centers, tile, reaches, counts);
    for (int lane = 0; lane < tile->count; lane++)
        self->needs[probes[lane]].key = (double)counts[lane];
}

static int64_t count_probes(const ckm_finder *finder) {
    return ckm_clamp(finder->space->rows.n / ROWS_PER_PROBE, LEAST_PROBES, MOST_PROBES);
}

static double work_of_probing(const ckm_finder *finder) {
    return 2 *
           work_of_scoring((double)count_probes(finder), (double)finder->space->rows.d, finder->k);
}

static double work_of_all(const ckm_finder *finder) {
    return ckm_ranking_work(finder, (ckm_lists){.length = finder->k});
}

bool ckm_lists_may_pay(const ckm_finder *finder, ckm_lists shortest) {
    if (!ckm_scores_by_list(&finder->space->rows) || shortest.length >= finder->k) return false;
    return ckm_tuned("lists", 1) &&
           ckm_ranking_work(finder, shortest) + work_of_probing(finder) < work_of_all(finder);
}

int64_t ckm_choose_list_length(const ckm_finder *finder, const int32_t *labels, ckm_lists shortest,
                               double other_work) {
    ckm_context *context = finder->context;
    int64_t k = finder->k, best = k, n_probes = count_probes(finder);
    double work = work_of_probing(finder), lowest = other_work + work_of_all(finder);
    if (!ckm_lists_may_pay(finder, shortest)) return k;

    ckm_block *mark = ckm_mark(context);
    ckm_space centers = ckm_space_of_points(finder->space, finder->centers, k, NULL);
    probing self = {finder, ckm_finder_over(finder, &centers), labels, shortest.borders,
                    .n_probes = n_probes};
    self.needs = CKM_NEW(context, ckm_ranked, n_probes);
    self.room = ckm_open_ranking_room(finder);
    for (int64_t i = 0; self.needs && i < n_probes; i++) self.needs[i] = (ckm_ranked){0, i};
    ckm_parallel(context, ckm_divide_up(n_probes, finder->kernels->tile_rows), work, probe_tile,
                 &self);
    if (context->status) return k;
    ckm_sort_ranked(self.needs, n_probes);
    double worth = ckm_tuned("lists.worth", 25);
    for (int64_t i = 0; i < n_probes; i++) {
        ckm_lists lists = {CKM_MAX(shortest.length, (int64_t)self.needs[i].key), shortest.borders};
        double missed = (double)(n_probes - i) / (double)(n_probes + 1);
        double loss = (other_work + ckm_ranking_work(finder, lists)) * (1 + worth * missed);
        if (lists.length >= k || loss >= lowest) continue;
        lowest = loss;
        best = lists.length;
    }
    ckm_release(context, mark);
    return best;
}

/* ---- Ranking ---- */

typedef struct {
    const ckm_finder *finder;
    ckm_finder of_centers;
    ckm_ranks ranks;
    ckm_borders borders;
    int64_t length, n_tasks;
    const ckm_ranking_room *room;
    const int32_t *starts, *roster;
    int32_t *nearest; /* per worker: `length` centres for each lane */
    int32_t *lists;   /* per worker: room for one list */
    bool *are_listed; /* per worker, for each centre; false between uses */
} ranking;

/* Ranks a list for some places in the roster. False if interrupted. */
static bool rank_rows(const ranking *self, const int32_t *list, int64_t count, ckm_range places,
                      int worker) {
    const ckm_finder *finder = self->finder;
    ckm_tile *tile = &finder->tiles[worker];
    int64_t n_listed = self->starts[finder->k];
    for (int64_t at = places.begin, n_tiles = 1; at < places.end; n_tiles++) {
        if (n_tiles % TILES_PER_POLL == 0 && ckm_interrupted(finder->context, worker)) return false;
        tile->count = (int)CKM_MIN(finder->kernels->tile_rows, places.end - at);
        ckm_ranks own = {self->ranks.count, self->ranks.centers + at * self->ranks.count, NULL};
        for (int lane = 0; lane < tile->count; lane++) tile->rows[lane] = self->roster[at++];
        for (int64_t next = at; next < CKM_MIN(at + tile->count, n_listed); next++)
            ckm_prefetch_scored(finder, self->roster[next]);
        ckm_rank_tile(finder, self->room, worker, list, count, own);
    }
    return true;
}

/* Writes a cluster's list, from its nearest centres and its borders, and returns its length. */
static int64_t make_list(const ranking *self, int64_t cluster, const int32_t *nearest, int worker,
                         int32_t *list) {
    bool *are_listed = self->are_listed + worker * self->finder->k;
    ckm_range known = borders_of(self->borders, cluster);
    int64_t count = 0;
    for (; count < self->length; count++) are_listed[list[count] = nearest[count]] = true;
    for (int64_t at = known.begin; at < known.end; at++)
        if (!are_listed[self->borders.centers[at]]) list[count++] = self->borders.centers[at];
    for (int64_t i = 0; i < self->length; i++) are_listed[nearest[i]] = false;
    return count;
}

/* A task has a share of the rows and not of the clusters, since one may hold much of a table. */
static void rank_share(void *job, int64_t task, int worker) {
    const ranking *self = job;
    const int32_t *starts = self->starts;
    ckm_tile *tile = &self->finder->tiles[worker];
    int64_t k = self->finder->k, lanes = self->finder->kernels->tile_rows, first = 0;
    int32_t *nearest = self->nearest + worker * lanes * self->length;
    int32_t *list = self->lists + worker * k;
    ckm_range share = ckm_piece(starts[k], self->n_tasks, task);
    if (self->length == k) {
        rank_rows(self, NULL, k, share, worker);
        return;
    }
    while (first < k && starts[first + 1] <= share.begin) first++;
    for (; first < k && starts[first] < share.end; first += lanes) {
        int64_t next = first, end = CKM_MIN(first + lanes, k);
        if (ckm_interrupted(self->finder->context, worker)) return;
        ckm_tile_fill(&self->of_centers, tile, &next, end, NULL);
        ckm_rank_tile(&self->of_centers, self->room, worker, NULL, k,
                      (ckm_ranks){self->length, nearest, NULL});
        for (int64_t c = first; c < end; c++) {
            ckm_range places = {CKM_MAX(starts[c], share.begin), CKM_MIN(starts[c + 1], share.end)};
            int64_t count = make_list(self, c, nearest + (c - first) * self->length, worker, list);
            if (!rank_rows(self, list, count, places, worker)) return;
        }
    }
}

void ckm_rank_near(ckm_finder *finder, const int32_t *starts, const int32_t *roster,
                   ckm_lists lists, ckm_ranks ranks) {
    enum { TILES_PER_TASK = 8 }; /* at least, since a task lists whole tiles of centres */
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    int64_t k = finder->k, lanes = finder->kernels->tile_rows, length = lists.length;
    if (context->status) return;
    CKM_ASSERT(length == k || (length < k && ckm_scores_by_list(rows)));
    if (length == k) ckm_projection_update(finder, ranks.count);
    ckm_block *mark = ckm_mark(context);
    ckm_space centers =
        length < k ? ckm_space_of_points(finder->space, finder->centers, k, NULL) : *finder->space;
    ranking self = {finder, ckm_finder_over(finder, &centers), ranks, lists.borders,
                    .length = length};
    self.room = ckm_open_ranking_room(finder);
    self.starts = starts;
    self.roster = roster;
    self.nearest = CKM_NEW(context, int32_t, length < k ? context->n_threads * lanes * length : 0);
    self.lists = CKM_NEW(context, int32_t, context->n_threads * k);
    self.are_listed = CKM_ZEROS(context, bool, context->n_threads * k);
    double work = ckm_ranking_work(finder, lists);
    double least_task =
        work_of_scoring(TILES_PER_TASK * (double)lanes, ckm_counted_entries(rows), k);
    self.n_tasks = ckm_task_count(context, 1 + (int64_t)(work / least_task), work);
    ckm_parallel(context, self.n_tasks, work, rank_share, &self);
    ckm_release(context, mark);
    ckm_projection_forget(finder); /* it wants more than other scans do */
}
