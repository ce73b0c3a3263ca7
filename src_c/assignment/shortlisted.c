/* Each row looks only at the few centres that were nearest to it at the last restart, and at its
 * own. In many columns these are far better candidates than the centres near its own centre. A
 * restart is a full scan, so the labels are exact then, and approximate afterwards. */
#include "assignment/assignments.h"

enum { NEIGHBORS = 8 };

typedef struct {
    ckm_state *state;
    ckm_shortlists lists;
    int64_t room, n_tasks;
    int32_t *neighbors;       /* per cluster: itself, then those on most of its rows' shortlists */
    int32_t *starts, *roster; /* the rows, by cluster */
    int32_t *votes;           /* per worker, for each cluster; zero between uses */
} shortlists;

static const ckm_assignment by_shortlists;

/* The projection about halves a scan. With sparse rows, most of the time goes to the dense centres.
 */
static double pass_work(const ckm_state *state) {
    return ckm_pass_work(state->rows, state->k / 2) + 32 * (double)(state->k * state->rows->d);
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

static void restart(ckm_state *state) {
    shortlists *self = state->of_assignment;
    ckm_finder *finder = &state->tracker.finder;
    int64_t n = state->rows->n, width = self->lists.width = CKM_MIN(self->room, state->k);
    ckm_finder_load(finder, state->k, NULL);
    ckm_finder_rank(finder, width, self->lists.centers, NULL);
    if (state->context->status) return;
    for (int64_t row = 0; row < n; row++) state->labels[row] = self->lists.centers[row * width];
    ckm_sort_by_label(state->labels, n, state->k, self->starts, self->roster);
    double work = 8 * (double)(n * width);
    self->n_tasks = ckm_task_count(state->context, state->k, work);
    ckm_parallel(state->context, self->n_tasks, work, elect_for_some, self);
    state->work += pass_work(state);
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

static void pass_on(const ckm_state *state, ckm_state *other) {
    ckm_assign_by_shortlists(other, ((const shortlists *)state->of_assignment)->room);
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
    .pass_on = pass_on,
    .neighbors = neighbors,
};

void ckm_assign_by_shortlists(ckm_state *state, int64_t width) {
    ckm_context *context = state->context;
    shortlists *self = CKM_ZEROS(context, shortlists, 1);
    if (!self) return;
    CKM_ASSERT(state->rows->n <= INT32_MAX && width <= CKM_LONGEST_SHORTLIST);
    *self = (shortlists){.state = state, .room = width};
    self->lists.centers = CKM_NEW(context, int32_t, state->rows->n *width);
    self->neighbors = CKM_NEW(context, int32_t, state->capacity *NEIGHBORS);
    self->starts = CKM_NEW(context, int32_t, state->capacity + 1);
    self->roster = CKM_NEW(context, int32_t, state->rows->n);
    self->votes = CKM_ZEROS(context, int32_t, context->n_threads * state->capacity);
    state->assignment = &by_shortlists;
    state->of_assignment = self;
}

const ckm_shortlists *ckm_shortlists_of(const ckm_state *state) {
    const shortlists *self = state->of_assignment;
    return state->assignment == &by_shortlists ? &self->lists : NULL;
}
