/* Each row looks only at its own centre and at its *shortlist*: the few that it could join most
 * cheaply when they were last scanned. Joining a small cluster is cheaper than the distance says,
 * since its mean comes to meet the row.
 *
 * A scan looks at all centres, or at a list (nearest/near.h) of those that are near the row's own
 * or were on the last shortlists in its cluster. It is put off until the shortlists are needed. */
#include "assignment/assignments.h"

#include "nearest/near.h"
#include "runtime/roster.h"
#include "runtime/tuned.h"

enum { NEIGHBORS = 8 };
/* Between two scans a row is measured against this many times its shortlist, in all. */
enum { USES_PER_SCAN = 4, CYCLES_PER_USE = 30 };
/* Where rows are sparse or few, the passes over the dense centres take most of the time. */
enum { CYCLES_PER_COORDINATE = 16 };

typedef struct {
    ckm_state *state;
    ckm_shortlists lists;
    bool are_outdated;
    bool are_related; /* to the present centres, though they may be outdated */
    int64_t room, n_tasks;
    double scan_work;   /* of the last scan */
    float *discounts;   /* per cluster */
    int32_t *neighbors; /* per cluster: itself, then those on most of its rows' shortlists */
    int32_t *starts;    /* of each cluster among the shortlists */
    int32_t *votes;     /* per worker, for each cluster; zero between uses */
} shortlists;

static const ckm_assignment by_shortlists;

static double work_of_a_use(const ckm_state *state) {
    const shortlists *self = state->of_assignment;
    return (double)(state->rows->n * self->room) *
           (CYCLES_PER_USE + ckm_scored_entries(&state->tracker.finder) / 4);
}

static double work_between_scans(const ckm_state *state) {
    return USES_PER_SCAN * work_of_a_use(state) +
           CYCLES_PER_COORDINATE * (double)(state->k * state->rows->d);
}

static double pass_work(const ckm_state *state) {
    return ((const shortlists *)state->of_assignment)->scan_work + work_between_scans(state);
}

/* ---- The neighbours ---- */

static void elect_neighbors(const shortlists *self, int32_t cluster, int32_t *votes) {
    enum { MOST_VOTERS = 16 };
    const int32_t *lists = self->lists.centers + self->starts[cluster] * self->lists.width;
    int64_t size = self->starts[cluster + 1] - self->starts[cluster], step = 1 + size / MOST_VOTERS;
    int32_t *elected = self->neighbors + cluster * NEIGHBORS;
    int64_t width = self->lists.width, counts[NEIGHBORS] = {0};
    for (int i = 0; i < NEIGHBORS; i++) elected[i] = (cluster + i) % (int32_t)self->state->k;
    for (int64_t voter = 0; voter < size; voter += step)
        for (int64_t i = 0; i < width; i++) votes[lists[voter * width + i]]++;
    votes[cluster] = 0;
    for (int64_t voter = 0; voter < size; voter += step)
        for (int64_t i = 0; i < width; i++) {
            int32_t other = lists[voter * width + i], count = votes[other];
            int at = NEIGHBORS;
            votes[other] = 0;
            for (; count && at > 1; at--) {
                if (counts[at - 1] > count || (counts[at - 1] == count && elected[at - 1] < other))
                    break;
                if (at == NEIGHBORS) continue;
                counts[at] = counts[at - 1];
                elected[at] = elected[at - 1];
            }
            if (at == NEIGHBORS) continue;
            counts[at] = count;
            elected[at] = other;
        }
}

static void elect_for_some(void *job, int64_t task, int worker) {
    const shortlists *self = job;
    ckm_range part = ckm_piece(self->state->k, self->n_tasks, task);
    for (int64_t c = part.begin; c < part.end; c++)
        elect_neighbors(self, (int32_t)c, self->votes + worker * self->state->capacity);
}

static void elect_all(shortlists *self) {
    ckm_state *state = self->state;
    double work = 256 * (double)(state->k * self->lists.width);
    self->n_tasks = ckm_task_count(state->context, state->k, work);
    ckm_parallel(state->context, self->n_tasks, work, elect_for_some, self);
}

static const int32_t *neighbors(const ckm_state *state, int64_t cluster, int64_t *count) {
    const shortlists *self = state->of_assignment;
    *count = NEIGHBORS;
    CKM_ASSERT(self->lists.width > 0); /* there has been a scan */
    return self->neighbors + cluster * NEIGHBORS;
}

/* ---- The borders ---- */

typedef struct {
    const shortlists *of;
    int32_t *starts, *places; /* the last shortlists, by the cluster that each row is in now */
    ckm_borders borders;
    int64_t n_tasks;
} gathering;

static void gather_for_some(void *job, int64_t task, int worker) {
    const gathering *self = job;
    const ckm_state *state = self->of->state;
    const ckm_shortlists lists = self->of->lists;
    int32_t *votes = self->of->votes + worker * state->capacity, *known = self->borders.centers;
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    for (int64_t c = part.begin; c < part.end; c++) {
        int64_t begin = self->starts[c] * lists.width, end = begin;
        for (int32_t at = self->starts[c]; at < self->starts[c + 1]; at++)
            for (int64_t i = 0; i < lists.width; i++) {
                int32_t other = known[end] = lists.centers[self->places[at] * lists.width + i];
                end += !votes[other] & (other < state->k);
                votes[other] = other < state->k;
            }
        for (int64_t at = begin; at < end; at++) votes[known[at]] = 0;
        self->borders.places[c] = (ckm_range){begin, end};
    }
}

/* A cluster borders on the centres that any of its rows had on its last shortlist. */
static ckm_borders gather_borders(const shortlists *of) {
    ckm_state *state = of->state;
    ckm_context *context = state->context;
    int64_t count = of->lists.count;
    gathering self = {of, CKM_NEW(context, int32_t, state->k + 1),
                      .places = CKM_NEW(context, int32_t, count)};
    self.borders.centers = CKM_NEW(context, int32_t, count * of->lists.width);
    self.borders.places = CKM_NEW(context, ckm_range, state->k);
    if (context->status) return (ckm_borders){0};
    int32_t *labels = self.borders.centers; /* the room is free until the sort is done */
    for (int64_t at = 0; at < count; at++) labels[at] = state->labels[of->lists.rows[at]];
    ckm_sort_rows(context, labels, count, state->k, self.starts, self.places);
    double work = 4 * (double)(count * of->lists.width);
    self.n_tasks = ckm_task_count(context, state->k, work);
    ckm_parallel(context, self.n_tasks, work, gather_for_some, &self);
    for (int64_t c = 0; c < state->k && !context->status; c++) {
        ckm_range own = self.borders.places[c];
        double share = (double)(self.starts[c + 1] - self.starts[c]) / (double)count;
        self.borders.mean_count += share * (double)(own.end - own.begin);
    }
    return context->status ? (ckm_borders){0} : self.borders;
}

/* ---- The scan ---- */

/* What joining costs a row of the mean weight, as a share of its squared distance. */
static void find_discounts(shortlists *self) {
    const ckm_state *state = self->state;
    double total = 0;
    for (int64_t c = 0; c < state->k; c++) total += ckm_cluster_weight(state, c);
    for (int64_t c = 0; c < state->k; c++) {
        double own = ckm_cluster_weight(state, c),
               share = own / (own + total / (double)state->rows->n_kept);
        self->discounts[c] = (float)CKM_MAX(share, 0.5);
    }
}

static ckm_lists choose_lists(const shortlists *self) {
    const ckm_state *state = self->state;
    const ckm_finder *finder = &state->tracker.finder;
    int64_t least = (int64_t)(ckm_tuned("lists.least", 3) * (double)self->room);
    ckm_lists lists = {.length = CKM_MAX(least, self->room)};
    if (self->are_related && ckm_lists_may_pay(finder, lists) && ckm_tuned("borders", 1))
        lists.borders = gather_borders(self);
    lists.length = ckm_choose_list_length(finder, state->labels, lists, work_between_scans(state));
    return lists;
}

static void scan(shortlists *self) {
    ckm_state *state = self->state;
    ckm_finder *finder = &state->tracker.finder;
    ckm_block *mark = ckm_mark(state->context);
    ckm_finder_load(finder, state->k, NULL);
    ckm_lists lists = choose_lists(self);
    self->lists.width = CKM_MIN(self->room, state->k);
    ckm_ranks ranks = {.count = self->lists.width, .centers = self->lists.centers};
    find_discounts(self);
    if (ckm_tuned("discounts", 1)) finder->discounts = self->discounts;
    finder->trusts_bytes = ckm_has_bytes(finder);
    ckm_sort_rows(state->context, state->labels, state->rows->n, state->k, self->starts,
                  self->lists.rows);
    ckm_rank_near(finder, self->starts, self->lists.rows, lists, ranks);
    finder->discounts = NULL;
    finder->trusts_bytes = false;
    elect_all(self);
    self->scan_work = ckm_ranking_work(finder, lists);
    ckm_release(state->context, mark);
    state->work += self->scan_work + CYCLES_PER_COORDINATE * (double)(state->k * state->rows->d);
    self->are_outdated = false;
    self->are_related = true;
}

ckm_shortlists ckm_shortlists_of(ckm_state *state) {
    shortlists *self = state->of_assignment;
    if (state->context->status) return (ckm_shortlists){0};
    CKM_ASSERT(state->assignment == &by_shortlists);
    if (self->are_outdated) scan(self);
    return self->lists;
}

void ckm_outdate_shortlists(ckm_state *state) {
    CKM_ASSERT(state->assignment == &by_shortlists);
    ((shortlists *)state->of_assignment)->are_outdated = true;
}

/* ---- Labelling ---- */

static void restart(ckm_state *state) {
    ckm_nearest_assignment.restart(state);
    ((shortlists *)state->of_assignment)->are_related = false;
    ckm_outdate_shortlists(state);
}

static void label_part(void *job, int64_t task, int worker) {
    const shortlists *self = job;
    const ckm_state *state = self->state;
    ckm_range part = ckm_piece(self->lists.count, self->n_tasks, task);
    (void)worker;
    for (int64_t at = part.begin; at < part.end; at++) {
        int32_t row = self->lists.rows[at], own = state->counted[row], label = own;
        double least = ckm_distance(state->space, row, ckm_center(state, own));
        for (int64_t i = 0; i < self->lists.width; i++) {
            int32_t c = self->lists.centers[at * self->lists.width + i];
            double distance =
                c == own ? INFINITY : ckm_distance(state->space, row, ckm_center(state, c));
            if (distance > least || (distance == least && c > label)) continue;
            least = distance;
            label = c;
        }
        state->labels[row] = label;
    }
}

static int64_t follow(ckm_state *state) {
    shortlists *self = state->of_assignment;
    double work = work_of_a_use(state);
    ckm_shortlists_of(state);
    self->n_tasks = ckm_task_count(state->context, self->lists.count, work);
    ckm_parallel(state->context, self->n_tasks, work, label_part, self);
    state->work += work;
    return state->context->status ? 0 : state->loss->follow(state);
}

static const ckm_assignment by_shortlists = {
    .restart = restart,
    .follow = follow,
    .pass_work = pass_work,
    .is_approximate = true,
    .restart_near = ckm_outdate_shortlists,
    .neighbors = neighbors,
};

void ckm_assign_by_shortlists(ckm_state *state, int64_t width) {
    ckm_context *context = state->context;
    shortlists *self = CKM_ZEROS(context, shortlists, 1);
    if (!self) return;
    CKM_ASSERT(state->rows->n <= INT32_MAX && width <= CKM_LONGEST_SHORTLIST);
    CKM_ASSERT(state->labels != state->counted);
    *self = (shortlists){.state = state, .room = width, .are_outdated = true};
    self->lists.centers = CKM_NEW(context, int32_t, state->rows->n * width);
    self->discounts = CKM_NEW(context, float, state->capacity);
    self->neighbors = CKM_ZEROS(context, int32_t, state->capacity * NEIGHBORS);
    self->starts = CKM_NEW(context, int32_t, state->capacity + 1);
    self->lists.count = state->rows->n_kept;
    self->lists.rows = CKM_NEW(context, int32_t, state->rows->n);
    self->votes = CKM_ZEROS(context, int32_t, context->n_threads * state->capacity);
    state->assignment = &by_shortlists;
    state->of_assignment = self;
}
