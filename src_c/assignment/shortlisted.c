/* Each row looks only at the few centres that were nearest to it at the last restart, and at its
 * own. In many columns these are far better candidates than the centres near its own centre.
 *
 * A restart scans all centres. Among thousands it scans only a long list of those near the row's
 * own, unless some probe rows show that this misses too much. */
#include "assignment/assignments.h"

enum { NEIGHBORS = 8 };
/* The share of the cost that lists may miss, at the start and later. On embeddings they miss 0.05
 * and 0.02. Where clusters lie at equal distances, they miss 0.1 and more. */
static const double MOST_MISSED_AT_FIRST = 0.07, MOST_MISSED = 0.03;

typedef struct {
    ckm_state *state;
    ckm_shortlists lists;
    ckm_near nearby; /* has no room if every restart is a full scan */
    int64_t room, n_tasks;
    int32_t *neighbors;       /* per cluster: itself, then those on most of its rows' shortlists */
    int32_t *starts, *roster; /* the rows, by cluster */
    int32_t *votes;           /* per worker, for each cluster; zero between uses */
} shortlists;

static const ckm_assignment by_shortlists;

/* The projection about halves a full scan. With sparse rows, most of the time goes to the dense
 * centres. */
static double pass_work(const ckm_state *state) {
    const shortlists *self = state->of_assignment;
    int64_t scanned = self->nearby.room ? self->nearby.room : state->k / 2;
    return ckm_pass_work(state->rows, scanned) + 32 * (double)(state->k * state->rows->d);
}

static void elect_neighbors(const shortlists *self, int32_t cluster, int32_t *votes) {
    const int32_t *first = self->roster + self->starts[cluster],
                  *end = self->roster + self->starts[cluster + 1];
    int32_t *elected = self->neighbors + cluster * NEIGHBORS;
    int64_t width = self->lists.width, counts[NEIGHBORS] = {0};
    for (int i = 0; i < NEIGHBORS; i++) elected[i] = (cluster + i) % (int32_t)self->state->k;
    for (const int32_t *row = first; row < end; row++)
        for (int64_t i = 0; i < width; i++) votes[self->lists.centers[*row * width + i]]++;
    votes[cluster] = 0;
    for (const int32_t *row = first; row < end; row++)
        for (int64_t i = 0; i < width; i++) {
            int32_t other = self->lists.centers[*row * width + i], count = votes[other];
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

static void take_nearest(const shortlists *self) {
    ckm_state *state = self->state;
    for (int64_t row = 0; row < state->rows->n && !state->context->status; row++)
        state->labels[row] =
            ckm_is_omitted(state->rows, row) ? -1 : self->lists.centers[row * self->lists.width];
}

static void conclude_restart(shortlists *self) {
    ckm_state *state = self->state;
    if (state->context->status) return;
    ckm_sort_by_label(state->labels, state->rows->n, state->k, self->starts, self->roster);
    double work = 8 * (double)(state->rows->n * self->lists.width);
    self->n_tasks = ckm_task_count(state->context, state->k, work);
    ckm_parallel(state->context, self->n_tasks, work, elect_for_some, self);
    state->work += pass_work(state);
}

static void scan_first(shortlists *self, int64_t count) {
    ckm_finder *finder = &self->state->tracker.finder;
    ckm_finder_load(finder, count, NULL);
    ckm_finder_rank(finder, self->lists.width, self->lists.centers, NULL);
    take_nearest(self);
}

/* Scans the lists of the rows' present centres. Returns whether that missed little enough. */
static bool scan_lists(shortlists *self, double most_missed) {
    ckm_near_relist(&self->nearby, self->state->k, self->nearby.room);
    ckm_near_rank(&self->nearby, self->state->labels, self->lists.width, self->lists.centers);
    take_nearest(self);
    return ckm_measure_missed(&self->state->tracker.finder, self->state->labels) <= most_missed;
}

static bool has_lists(const shortlists *self) {
    return self->nearby.room && self->state->k > 2 * self->nearby.room;
}

static void restart_near(ckm_state *state) {
    shortlists *self = state->of_assignment;
    self->lists.width = CKM_MIN(self->room, state->k);
    if (!has_lists(self) || !scan_lists(self, MOST_MISSED)) scan_first(self, state->k);
    conclude_restart(self);
}

/* Without labels to go by, the nearest of the first few centres leads each row to a list. */
static void restart(ckm_state *state) {
    shortlists *self = state->of_assignment;
    self->lists.width = CKM_MIN(self->room, state->k);
    if (has_lists(self)) scan_first(self, self->nearby.room);
    if (!has_lists(self) || !scan_lists(self, MOST_MISSED_AT_FIRST)) scan_first(self, state->k);
    conclude_restart(self);
}

static void label_part(void *job, int64_t task, int worker) {
    const shortlists *self = job;
    const ckm_state *state = self->state;
    ckm_range part = ckm_piece(state->rows->n, self->n_tasks, task);
    (void)worker;
    for (int64_t row = part.begin; row < part.end; row++) {
        int32_t own = state->counted[row], label = own;
        if (own < 0) continue;
        double least = ckm_distance(state->space, row, ckm_center(state, own));
        for (int64_t i = 0; i < self->lists.width; i++) {
            int32_t c = self->lists.centers[row * self->lists.width + i];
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
    double work = ckm_pass_work(state->rows, 16 * self->lists.width);
    self->n_tasks = ckm_task_count(state->context, state->rows->n, work);
    ckm_parallel(state->context, self->n_tasks, work, label_part, self);
    state->work += work;
    return state->loss->follow(state);
}

static const int32_t *neighbors(const ckm_state *state, int64_t cluster, int64_t *count) {
    *count = NEIGHBORS;
    return ((const shortlists *)state->of_assignment)->neighbors + cluster * NEIGHBORS;
}

static const ckm_assignment by_shortlists = {
    .restart = restart,
    .follow = follow,
    .pass_work = pass_work,
    .is_approximate = true,
    .restart_near = restart_near,
    .neighbors = neighbors,
};

void ckm_assign_by_shortlists(ckm_state *state, int64_t width, int64_t list_room) {
    ckm_context *context = state->context;
    shortlists *self = CKM_ZEROS(context, shortlists, 1);
    if (!self) return;
    CKM_ASSERT(state->rows->n <= INT32_MAX && width <= CKM_LONGEST_SHORTLIST);
    CKM_ASSERT(state->labels != state->counted);
    *self = (shortlists){.state = state, .room = width};
    self->lists.centers = CKM_NEW(context, int32_t, state->rows->n * width);
    self->neighbors = CKM_NEW(context, int32_t, state->capacity * NEIGHBORS);
    self->starts = CKM_NEW(context, int32_t, state->capacity + 1);
    self->roster = CKM_NEW(context, int32_t, state->rows->n);
    self->votes = CKM_ZEROS(context, int32_t, context->n_threads * state->capacity);
    if (list_room) ckm_near_open(&self->nearby, &state->tracker.finder, state->capacity, list_room);
    state->assignment = &by_shortlists;
    state->of_assignment = self;
}

const ckm_shortlists *ckm_shortlists_of(const ckm_state *state) {
    const shortlists *self = state->of_assignment;
    return state->assignment == &by_shortlists ? &self->lists : NULL;
}
