/* A rough graph of nearest neighbours, by NN-descent (Dong, Charikar and Li, 2011). A row first
 * meets the rows of its nearest cells, for as long as those bring it any, and then, in rounds, the
 * neighbours of its neighbours.
 *
 * The rounds find the neighbours that lie across the borders of any partition. Those are the ones
 * that an index misses, so a graph from probing cells alone teaches it little. */
#include "assignment/candidates.h"
#include "lists/lists.h"
#include "runtime/tuned.h"

enum { SEEN_SLOTS = 4096, AT_ONCE = 64, IDLE_CELLS = 2, FETCHED_BYTES = 128 };

/* A link is twice a row's number, plus 1 if the last round made it. */
static inline int32_t row_of(uint32_t link) { return (int32_t)(link >> 1); }
static const uint32_t NO_LINK = UINT32_MAX - 1;

typedef struct {
    const ckm_finder *finder;
    ckm_graph graph;
    ckm_panel panel; /* has a coder, and a copy of every row, if bytes suit them */
    int64_t n, width, n_tasks;
    uint32_t *nearest; /* `width` links for each row, in order */
    uint32_t *links;   /* twice as many: those of the last round, and then links back */
    /* For the first round: each row's cells, and each cell's rows in graph.order. */
    ckm_shortlists cells;
    int32_t *starts;
    bool is_first;
    uint64_t *seen; /* per worker: recent pairs, by a hash */
} descent;

/* One row's search. */
typedef struct {
    const descent *self;
    int32_t row, ids[AT_ONCE];
    int64_t count;
    ckm_single_row copy;
    double *point;
    bool has_point, has_gained;
    uint64_t *seen, best[CKM_WIDEST_GRAPH];
} search;

static void score_met(search *own, uint32_t is_new) {
    const ckm_space *space = own->self->finder->space;
    int64_t last = own->self->width - 1;
    float distances[AT_ONCE];
    ckm_guess_distances(&own->self->panel, &own->copy, own->ids, own->count, distances);
    for (int64_t i = 0; i < own->count; i++) {
        if (distances[i] < 0) {
            if (!own->has_point) ckm_load_row(space, own->row, own->point);
            own->has_point = true;
            distances[i] = ckm_filtered_distance(space, own->ids[i], own->point);
        }
        uint64_t key = ckm_key(distances[i], (uint32_t)own->ids[i] << 1);
        if (key >= own->best[last]) continue;
        int64_t at = last;
        while (at > 0 && own->best[at - 1] >= key) at--;
        if (own->best[at] >> 1 == key >> 1) continue;
        memmove(own->best + at + 1, own->best + at, (size_t)(last - at) * sizeof key);
        own->best[at] = key | is_new;
        own->has_gained = true;
    }
    own->count = 0;
}

static inline void meet(search *own, int32_t other) {
    const descent *self = own->self;
    uint64_t pair = (uint64_t)own->row << 32 | (uint32_t)other,
             *slot = own->seen + other % SEEN_SLOTS;
    if (*slot == pair || other == own->row) return;
    *slot = pair;
    if (self->panel.coder)
        ckm_prefetch_bytes(ckm_center_codes(&self->panel, other),
                           CKM_MIN(ckm_code_bytes(&self->panel), FETCHED_BYTES));
    own->ids[own->count++] = other;
    if (own->count == AT_ONCE) score_met(own, 1);
}

/* Meets so many of the rows in a range of the order, from a place that depends on the row. */
static void meet_some(search *own, ckm_range range, int64_t most) {
    const ckm_graph *graph = &own->self->graph;
    int64_t size = range.end - range.begin, at = size ? own->row % size : 0;
    for (; size > 0 && most > 0; size--) {
        int32_t other = graph->order[range.begin + at];
        at = range.begin + at + 1 < range.end ? at + 1 : 0;
        if (graph->is_held_out[other] || other == own->row) continue;
        meet(own, other);
        most--;
    }
}

static void meet_in_cells(search *own) {
    const descent *self = own->self;
    int64_t most = (int64_t)ckm_tuned("graph.met_in_cell", 80);
    for (int64_t i = 0, idle = 0; i < self->cells.width && idle < IDLE_CELLS; i++) {
        own->has_gained = false;
        int32_t cell = self->cells.centers[own->row * self->cells.width + i];
        meet_some(own, (ckm_range){self->starts[cell], self->starts[cell + 1]}, most);
        score_met(own, 1);
        idle = own->has_gained ? 0 : idle + 1;
    }
    if (own->best[self->width - 1] == UINT64_MAX)
        meet_some(own, (ckm_range){0, self->n}, self->width);
}

static void meet_by_links(search *own) {
    const descent *self = own->self;
    int64_t span = 2 * self->width;
    const uint32_t *links = self->links + own->row * span;
    for (int64_t i = 0; i < self->width; i++) meet(own, row_of(links[i]));
    score_met(own, 0);
    for (int64_t i = 0; i < span && links[i] != NO_LINK; i++)
        ckm_prefetch_bytes(self->links + row_of(links[i]) * span, 4 * span);
    for (int64_t i = 0; i < span && links[i] != NO_LINK; i++) {
        const uint32_t *further = self->links + row_of(links[i]) * span;
        if (links[i] & 1) meet(own, row_of(links[i]));
        for (int64_t j = 0; j < span && further[j] != NO_LINK; j++)
            if ((links[i] | further[j]) & 1) meet(own, row_of(further[j]));
    }
}

static void search_rows(void *job, int64_t task, int worker) {
    const descent *self = job;
    const ckm_tile *tile = &self->finder->tiles[worker];
    ckm_range part = ckm_piece(self->n, self->n_tasks, task);
    for (int64_t at = part.begin; at < part.end; at++) {
        search own = {self, self->graph.order[at], .point = tile->point,
                      .seen = self->seen + worker * SEEN_SLOTS};
        if (self->panel.coder) own.copy = ckm_read_single_row(self->finder, own.row, tile);
        memset(own.best, 0xff, sizeof own.best);
        (self->is_first ? meet_in_cells : meet_by_links)(&own);
        score_met(&own, 1);
        CKM_ASSERT(own.best[self->width - 1] != UINT64_MAX);
        float sum = 0;
        for (int64_t i = 0; i < self->width; i++) {
            self->nearest[own.row * self->width + i] = (uint32_t)own.best[i];
            if (i < CKM_NEIGHBORS) sum += ckm_cost_of_key(own.best[i]);
        }
        self->graph.radii[own.row] = sum / CKM_NEIGHBORS;
    }
}

static void run_round(descent *self) {
    ckm_context *context = self->finder->context;
    double work = ckm_scan_work(self->finder, 1000);
    if (context->status) return;
    memset(self->seen, 0xff, (size_t)context->n_threads * SEEN_SLOTS * sizeof *self->seen);
    self->n_tasks = ckm_task_count(context, self->n, work);
    ckm_parallel(context, self->n_tasks, work, search_rows, self);
}

/* Gives each row its own links, and those to it that it lacks, the nearest first while there is
 * room. Returns the share of the neighbours that are new. */
static double link_both_ways(const descent *self) {
    int64_t width = self->width, n_new = 0;
    for (int64_t row = 0; row < self->n; row++)
        for (int64_t i = 0; i < width; i++) {
            uint32_t link = self->links[2 * row * width + i] = self->nearest[row * width + i];
            self->links[(2 * row + 1) * width + i] = NO_LINK;
            n_new += i < CKM_NEIGHBORS && link & 1;
        }
    for (int64_t at = 0; at < self->n; at++) {
        int32_t row = self->graph.order[at];
        if (at % 4096 == 0 && ckm_interrupted(self->finder->context, 0)) return 0;
        for (int64_t i = 0; i < width && !self->graph.is_held_out[row]; i++) {
            uint32_t link = self->nearest[row * width + i],
                     *back = self->links + 2 * width * row_of(link);
            int64_t place = 0;
            while (place < 2 * width && back[place] != NO_LINK && row_of(back[place]) != row)
                place++;
            if (place < 2 * width && back[place] == NO_LINK)
                back[place] = (uint32_t)row << 1 | (link & 1);
        }
    }
    return (double)n_new / (double)(self->n * CKM_NEIGHBORS);
}

/* The cells are those of random rows, so they are small where the rows are dense. */
static void find_cells(descent *self, ckm_random *random) {
    ckm_context *context = self->finder->context;
    const ckm_space *space = self->finder->space;
    int64_t n = self->n, count = (int64_t)(ckm_tuned("graph.cells_per_root", 2) * sqrt((double)n));
    int64_t width = ckm_clamp((int64_t)ckm_tuned("graph.cells_probed", 10), 1, count);
    self->cells = (ckm_shortlists){NULL, CKM_NEW(context, int32_t, n * width), n, width};
    self->starts = CKM_NEW(context, int32_t, count + 1);
    ckm_block *mark = ckm_mark(context);
    double *points = CKM_ZEROS(context, double, count * space->rows.stride);
    int32_t *labels = CKM_NEW(context, int32_t, n);
    ckm_finder finder;
    for (int64_t c = 0; c < count && !context->status; c++)
        ckm_load_row(space, ckm_random_below(random, n), points + c * space->rows.stride);
    ckm_finder_open(context, &finder, space, points,
                    (ckm_finder_options){.capacity = count, .at_once = count, .use = CKM_TO_LABEL});
    ckm_finder_load(&finder, count, NULL);
    ckm_finder_rank(&finder, (ckm_ranks){width, self->cells.centers,
                                         CKM_NEW(context, double, n * width)});
    if (context->status) return;
    for (int64_t row = 0; row < n; row++) labels[row] = self->cells.centers[row * width];
    ckm_sort_by_label(labels, n, count, self->starts, self->graph.order);
    ckm_release(context, mark);
}

static void copy_rows(void *job, int64_t task, int worker) {
    const descent *self = job;
    const ckm_space *space = self->finder->space;
    float *floats = self->finder->tiles[worker].staging, *zeros = self->panel.values, length;
    ckm_range part = ckm_piece(self->n, self->n_tasks, task);
    for (int64_t row = part.begin; row < part.end; row++) {
        space->rows.layout->filter_row(&space->rows, &space->frame, row, floats);
        space->rows.kernels->measure_means(floats, zeros, self->panel.stride, &(int32_t){0}, 1,
                                           &length);
        bool is_far = !(length < CKM_FAR_ROW);
        ckm_copy_center(&self->panel, row, is_far ? zeros : floats, 1,
                        is_far ? CKM_PARKED : length);
    }
}

static void open_panel(descent *self) {
    ckm_context *context = self->finder->context;
    if (!ckm_has_bytes(self->finder)) return;
    self->panel = self->finder->panel;
    self->panel.values = CKM_ZEROS(context, float, self->panel.stride);
    ckm_open_copies(context, &self->panel, self->n);
    double work = ckm_pass_work(&self->finder->space->rows, 0);
    self->n_tasks = ckm_task_count(context, self->n, work);
    ckm_parallel(context, self->n_tasks, work, copy_rows, self);
}

/* Adds the fifth percentile of the radii that are not zero to all of them. */
static void raise_radii(float *radii, int64_t n) {
    enum { SAMPLED = 1024 };
    ckm_ranked sample[SAMPLED];
    int64_t count = 0;
    for (int64_t row = 0; row < n; row += ckm_divide_up(n, SAMPLED))
        if (radii[row] > CKM_SCORE_FLOOR) sample[count++] = (ckm_ranked){radii[row], row};
    ckm_sort_ranked(sample, count);
    for (int64_t row = 0; row < n; row++) radii[row] += count ? (float)sample[count / 20].key : 1;
}

static void find_askers(ckm_context *context, ckm_graph *graph, int64_t n) {
    graph->starts = CKM_ZEROS(context, int32_t, n + 1);
    graph->askers = CKM_NEW(context, int32_t, n * CKM_NEIGHBORS);
    if (context->status) return;
    for (int64_t at = 0; at < n * CKM_NEIGHBORS; at++)
        graph->starts[graph->neighbors[at]] += !graph->is_held_out[at / CKM_NEIGHBORS];
    for (int64_t row = 0; row < n; row++) graph->starts[row + 1] += graph->starts[row];
    for (int64_t at = n * CKM_NEIGHBORS; at-- > 0;)
        if (!graph->is_held_out[at / CKM_NEIGHBORS])
            graph->askers[--graph->starts[graph->neighbors[at]]] = (int32_t)(at / CKM_NEIGHBORS);
}

ckm_graph ckm_find_graph(const ckm_finder *finder, const uint8_t *is_held_out, double effort,
                         ckm_random *random) {
    ckm_context *context = finder->context;
    int64_t n = finder->space->rows.n;
    descent self = {finder, {.is_held_out = is_held_out}, .n = n, .is_first = true};
    double care = sqrt(sqrt(effort));
    self.width = (int64_t)CKM_MAX(
        CKM_MIN(ckm_tuned("graph.width", 12) * care, (double)CKM_MIN(n / 2, CKM_WIDEST_GRAPH)),
        CKM_NEIGHBORS);
    self.graph.order = CKM_NEW(context, int32_t, n);
    self.graph.neighbors = CKM_NEW(context, int32_t, n * CKM_NEIGHBORS);
    self.graph.radii = CKM_NEW(context, float, n);
    ckm_block *mark = ckm_mark(context);
    find_cells(&self, random);
    open_panel(&self);
    self.nearest = CKM_NEW(context, uint32_t, n * self.width);
    self.links = CKM_NEW(context, uint32_t, 2 * n * self.width);
    self.seen = CKM_NEW(context, uint64_t, context->n_threads * SEEN_SLOTS);
    run_round(&self);
    self.is_first = false;
    while (!context->status && link_both_ways(&self) > ckm_tuned("graph.settled", 0.15) / care)
        run_round(&self);
    if (context->status) return self.graph;
    for (int64_t row = 0; row < n; row++)
        for (int64_t i = 0; i < CKM_NEIGHBORS; i++)
            self.graph.neighbors[row * CKM_NEIGHBORS + i] =
                row_of(self.nearest[row * self.width + i]);
    ckm_release(context, mark);
    raise_radii(self.graph.radii, n);
    find_askers(context, &self.graph, n);
    return self.graph;
}
