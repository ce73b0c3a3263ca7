/* Rows go in *chunks* of one size on every machine. Where their candidates overlap much, as in few
 * columns, they share one list and are scored as tiles. Otherwise each is scored by itself. */
#include "assignment/candidates.h"

#include "runtime/tuned.h"

enum { CHUNK = CKM_MAX_TILE_ROWS, CYCLES_PER_ROW = 100, CYCLES_PER_SINGLE_SCORE = 14 };

typedef struct {
    int32_t *ids;
    uint32_t *stamps, stamp; /* a centre is on the list if it has the present stamp */
    int64_t count;
    float *scores;
    double work;
    char separation[64];
} list;

typedef struct {
    const ckm_finder *finder;
    const int32_t *labels;
    ckm_earlier earlier;
    ckm_shortlists lists;
    const ckm_ranking_room *room;
    list *of_workers;
    int64_t n_tasks;
    int64_t most; /* candidates after which a single row's search ends */
} scanning;

double ckm_scan_work(const ckm_finder *finder, double looked_at) {
    double entries = ckm_scored_entries(finder);
    return (double)finder->space->rows.n *
           (CYCLES_PER_ROW + entries + looked_at * (entries + 16) / 24);
}

static inline void put(list *own, int32_t center) {
    own->ids[own->count] = center;
    own->count += own->stamps[center] != own->stamp;
    own->stamps[center] = own->stamp;
}

static inline void put_with_offspring(const ckm_earlier *earlier, list *own, int32_t center) {
    put(own, center);
    for (int32_t at = earlier->starts[center]; at < earlier->starts[center + 1]; at++)
        put(own, earlier->offspring[at]);
}

/* Lists what the last scan found for the rows at some places. */
static void gather(const scanning *self, list *own, ckm_range places) {
    const ckm_earlier *earlier = &self->earlier;
    own->stamp++;
    own->count = 0;
    for (int64_t at = places.begin; at < places.end; at++) {
        int32_t row = self->lists.rows[at];
        const int32_t *last = earlier->centers + earlier->places[row] * earlier->width;
        for (int64_t i = 0; i < earlier->width; i++) put_with_offspring(earlier, own, last[i]);
        put(own, self->labels[row]);
    }
}

static void put_neighbors(const ckm_earlier *earlier, list *own, int32_t center) {
    for (int64_t i = 1; earlier->neighbors && center < earlier->k && i < earlier->degree; i++)
        put(own, earlier->neighbors[center * earlier->degree + i]);
}

/* Searches the graph for one row, from the best centre whose neighbours it has not yet seen. A key
 * has a score's bits above its centre, and then a bit that is set once it has been visited. */
static void rank_singly(const scanning *self, list *own, int64_t place, int worker) {
    const ckm_finder *finder = self->finder;
    int64_t row = self->lists.rows[place], width = self->lists.width, scored = 0;
    uint64_t best[CKM_LONGEST_SHORTLIST];
    ckm_single_row single = ckm_read_single_row(finder, row, &finder->tiles[worker]);
    float least = single.length < CKM_FAR_ROW ? ckm_least_trusted(single.rounding.unit) : INFINITY;
    memset(best, 0xff, sizeof best);
    gather(self, own, (ckm_range){place, place + 1});
    for (int64_t next = 0; next < width;) {
        ckm_score_single_row(finder, &single, own->ids + scored, own->count - scored,
                             own->scores + scored);
        for (; scored < own->count; scored++) {
            int32_t center = own->ids[scored];
            float score = own->scores[scored];
            if (!(score >= least && score < CKM_SCORE_CEILING))
                score = ckm_to_filter(finder->space, ckm_exact_distance(finder, row, center));
            if (finder->discounts) score *= finder->discounts[center];
            uint64_t key = (uint64_t)ckm_bits_of_float(score) << 32 | (uint32_t)center << 1;
            if (key >= best[width - 1]) continue;
            for (int64_t at = 0; at < width; at++) {
                uint64_t other = best[at];
                best[at] = CKM_MIN(key, other);
                key = CKM_MAX(key, other);
            }
        }
        for (next = 0; next < width && best[next] & 1;) next++;
        if (next == width || scored >= self->most) break;
        best[next] |= 1;
        put_neighbors(&self->earlier, own, (int32_t)((uint32_t)best[next] >> 1));
    }
    for (int64_t i = 0; i < width; i++)
        self->lists.centers[place * width + i] = (int32_t)((uint32_t)best[i] >> 1);
}

static void rank_as_tiles(const scanning *self, const int32_t *ids, int64_t count, ckm_range places,
                          int worker) {
    const ckm_finder *finder = self->finder;
    ckm_tile *tile = &finder->tiles[worker];
    for (int64_t at = places.begin; at < places.end;) {
        ckm_ranks ranks = {self->lists.width, self->lists.centers + at * self->lists.width, NULL};
        tile->count = (int)CKM_MIN(finder->kernels->tile_rows, places.end - at);
        for (int lane = 0; lane < tile->count; lane++) tile->rows[lane] = self->lists.rows[at++];
        for (int64_t next = at; next < CKM_MIN(at + tile->count, self->lists.count); next++)
            ckm_prefetch_scored(finder, self->lists.rows[next]);
        ckm_rank_tile(finder, self->room, worker, ids, count, ranks);
    }
}

static void rank_chunk(const scanning *self, ckm_range places, int worker) {
    const ckm_finder *finder = self->finder;
    list *own = &self->of_workers[worker];
    if (!self->earlier.k) {
        rank_as_tiles(self, NULL, finder->k, places, worker);
        own->work += (double)(finder->k * (places.end - places.begin));
        return;
    }
    double entries = ckm_scored_entries(finder);
    double single =
        ckm_tuned("candidates.single_cost", 2) + 24 * CYCLES_PER_SINGLE_SCORE / (entries + 16);
    gather(self, own, (ckm_range){places.begin, places.begin + 1});
    int64_t alone = self->earlier.neighbors ? self->most : own->count;
    gather(self, own, places);
    for (int64_t i = 0, count = own->count;
         i < count && (!ckm_has_bytes(finder) || own->count <= single * (double)alone); i++)
        put_neighbors(&self->earlier, own, own->ids[i]);
    if (!ckm_has_bytes(finder) || (double)own->count <= single * (double)alone) {
        rank_as_tiles(self, own->ids, own->count, places, worker);
        own->work += (double)(own->count * (places.end - places.begin));
        return;
    }
    for (int64_t at = places.begin; at < places.end; at++) {
        if (at + 1 < self->lists.count) ckm_prefetch_scored(finder, self->lists.rows[at + 1]);
        rank_singly(self, own, at, worker);
        own->work +=
            floor(single * (double)own->count); /* whole, so that the order cannot matter */
    }
}

static void rank_share(void *job, int64_t task, int worker) {
    const scanning *self = job;
    int64_t count = self->lists.count;
    ckm_range chunks = ckm_piece(ckm_divide_up(count, CHUNK), self->n_tasks, task);
    for (int64_t at = chunks.begin * CHUNK; at < chunks.end * CHUNK; at += CHUNK)
        rank_chunk(self, (ckm_range){at, CKM_MIN(at + CHUNK, count)}, worker);
}

double ckm_rank_candidates(const ckm_finder *finder, const int32_t *labels, ckm_earlier earlier,
                           ckm_shortlists lists) {
    ckm_context *context = finder->context;
    int64_t k = finder->k;
    CKM_ASSERT(!earlier.k || (earlier.k <= k && earlier.width >= lists.width));
    scanning self = {finder,
                     labels,
                     earlier,
                     lists,
                     ckm_open_ranking_room(finder),
                     .of_workers = CKM_ZEROS(context, list, context->n_threads)};
    for (int worker = 0; worker < context->n_threads && !context->status; worker++)
        self.of_workers[worker] = (list){CKM_NEW(context, int32_t, k + 1),
                                         CKM_ZEROS(context, uint32_t, k),
                                         .scores = CKM_NEW(context, float, k)};
    self.most = (int64_t)(ckm_tuned("candidates.per_place", 17) * (double)lists.width);
    double work = ckm_scan_work(finder, (double)(earlier.k ? 16 * lists.width : k)), looked_at = 0;
    self.n_tasks = ckm_task_count(context, ckm_divide_up(lists.count, CHUNK), work);
    ckm_parallel(context, self.n_tasks, work, rank_share, &self);
    for (int worker = 0; worker < context->n_threads && !context->status; worker++)
        looked_at += self.of_workers[worker].work;
    return ckm_scan_work(finder, looked_at / (double)lists.count);
}
