/* Each row looks only at its own centre and at its *shortlist*: the few that it could join most
 * cheaply when they were last scanned. Joining a small cluster is cheaper than the distance says,
 * since its mean comes to meet the row.
 *
 * A scan looks at all centres while they are few, and otherwise at each row's candidates. It is put
 * off until the shortlists are needed. */
#include "assignment/assignments.h"

#include "assignment/candidates.h"
#include "runtime/roster.h"
#include "runtime/tuned.h"

/* The search asks only for the first few of a cluster's neighbours. */
enum { FIRST_NEIGHBORS = 8, MOST_VOTERS = 32 };
/* Between two scans a row is measured against this many times its shortlist, in all. */
enum { USES_PER_SCAN = 4, CYCLES_PER_USE = 30 };
/* Where rows are sparse or few, the passes over the dense centres take most of the time. */
enum { CYCLES_PER_COORDINATE = 16 };

typedef struct {
    ckm_state *state;
    ckm_shortlists lists;
    bool are_outdated;
    int64_t scanned_k; /* the centres at the last scan, or 0 if all have jumped since */
    int64_t room, degree, n_tasks;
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

/* A cluster's neighbours are the centres that most of its rows have on their shortlists. */
static void elect_neighbors(const shortlists *self, int32_t cluster, int32_t *votes) {
    const int32_t *lists = self->lists.centers + self->starts[cluster] * self->lists.width;
    int64_t size = self->starts[cluster + 1] - self->starts[cluster], step = 1 + size / MOST_VOTERS;
    int64_t width = self->lists.width, degree = self->degree, count = 0;
    uint64_t keys[MOST_VOTERS * CKM_LONGEST_SHORTLIST];
    for (int64_t voter = 0; voter < size; voter += step)
        for (int64_t i = 0; i < width; i++) {
            keys[count] = (uint64_t)lists[voter * width + i];
            count += !votes[lists[voter * width + i]]++;
        }
    int64_t kept = 0;
    for (int64_t i = 0; i < count; i++) {
        int32_t other = (int32_t)keys[i];
        uint64_t key = (uint64_t)(MOST_VOTERS - votes[other]) << 32 | (uint32_t)other;
        votes[other] = 0;
        if (other == cluster || (kept == degree - 1 && key > keys[kept - 1])) continue;
        int64_t at = CKM_MIN(kept, degree - 2);
        for (kept = at + 1; at > 0 && keys[at - 1] > key; at--) keys[at] = keys[at - 1];
        keys[at] = key;
    }
    int32_t *elected = self->neighbors + cluster * degree;
    for (int64_t i = 0; i < degree; i++) {
        int64_t other = i < FIRST_NEIGHBORS ? (cluster + i) % self->state->k : cluster;
        elected[i] = (int32_t)(i && i <= kept ? (int64_t)(keys[i - 1] & INT32_MAX) : other);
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
    *count = FIRST_NEIGHBORS;
    CKM_ASSERT(self->lists.width > 0); /* there has been a scan */
    return self->neighbors + cluster * self->degree;
}

/* ---- What the last scan tells of the next ---- */

/* Without a last scan, a row has the centres that are nearest to its own. */
static ckm_earlier from_centers(shortlists *self) {
    const ckm_state *state = self->state;
    int64_t k = state->k, count = self->degree;
    int32_t *starts = CKM_ZEROS(state->context, int32_t, k + 1);
    ckm_space space = ckm_space_of_points(state->space, state->centers, k, NULL);
    ckm_finder finder = ckm_finder_over(&state->tracker.finder, &space);
    ckm_finder_rank(&finder, (ckm_ranks){count, self->neighbors,
                                         CKM_NEW(state->context, double, k * count)});
    return (ckm_earlier){k,      count, count, self->neighbors, state->labels, self->neighbors,
                         starts, NULL};
}

static ckm_earlier from_last_scan(shortlists *self) {
    const ckm_state *state = self->state;
    ckm_context *context = state->context;
    ckm_shortlists lists = self->lists;
    int64_t k = state->k;
    int32_t *centers = CKM_NEW(context, int32_t, lists.count * lists.width);
    int32_t *places = CKM_NEW(context, int32_t, state->rows->n);
    int32_t *parents = CKM_ZEROS(context, int32_t, k),
            *leads = CKM_ZEROS(context, int32_t, k);
    int32_t *starts = CKM_NEW(context, int32_t, k + 1),
            *offspring = CKM_NEW(context, int32_t, k);
    if (context->status) return (ckm_earlier){0};
    memcpy(centers, lists.centers, (size_t)(lists.count * lists.width) * sizeof *centers);
    /* Boyer and Moore's vote finds the earlier cluster that had most of each one's rows. */
    for (int32_t then = 0, at = 0; then < self->scanned_k; then++)
        for (; at < self->starts[then + 1]; at++) {
            int32_t now = state->labels[lists.rows[at]];
            places[lists.rows[at]] = at;
            if (!leads[now]) parents[now] = then;
            leads[now] += parents[now] == then ? 1 : -1;
        }
    for (int32_t c = 0; c < k; c++)
        if (parents[c] == c) parents[c] = -1;
    ckm_sort_by_label(parents, k, k, starts, offspring);
    /* After much growth the offspring are many, and the old neighbours far away. */
    bool steps = k < 2 * self->scanned_k && ckm_tuned("graph", 1);
    return (ckm_earlier){self->scanned_k, lists.width, self->degree,
                         centers,         places,      steps ? self->neighbors : NULL,
                         starts,          offspring};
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

/* Clusters of very few rows have too few voters to elect a graph that can be searched. */
bool ckm_looks_at_all(const ckm_rows *rows, int64_t k, int64_t width) {
    return !ckm_scores_by_list(rows) || !ckm_tuned("candidates", 1) || rows->n < width * k ||
           (double)k <= ckm_tuned("candidates.from_k", 30) * (double)width;
}

static void scan(shortlists *self) {
    ckm_state *state = self->state;
    ckm_finder *finder = &state->tracker.finder;
    ckm_block *mark = ckm_mark(state->context);
    ckm_earlier earlier = {0};
    ckm_finder_load(finder, state->k, NULL);
    if (!ckm_looks_at_all(state->rows, state->k, self->room))
        earlier = self->scanned_k >= self->room && self->scanned_k <= state->k
                      ? from_last_scan(self)
                      : from_centers(self);
    self->lists.width = CKM_MIN(self->room, state->k);
    find_discounts(self);
    if (ckm_tuned("discounts", 1)) finder->discounts = self->discounts;
    finder->trusts_bytes = ckm_has_bytes(finder);
    ckm_sort_rows(state->context, state->labels, state->rows->n, state->k, self->starts,
                  self->lists.rows);
    if (state->context->status) return;
    self->scan_work = ckm_rank_candidates(finder, state->labels, earlier, self->lists);
    finder->discounts = NULL;
    finder->trusts_bytes = false;
    elect_all(self);
    ckm_release(state->context, mark);
    state->work += self->scan_work + CYCLES_PER_COORDINATE * (double)(state->k * state->rows->d);
    self->are_outdated = false;
    self->scanned_k = state->k;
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
    ((shortlists *)state->of_assignment)->scanned_k = 0;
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
    self->degree = CKM_MAX(FIRST_NEIGHBORS,
                           (int64_t)(ckm_tuned("candidates.degree", 8) * (double)(width - 3)));
    self->lists.centers = CKM_NEW(context, int32_t, state->rows->n * width);
    self->discounts = CKM_NEW(context, float, state->capacity);
    self->neighbors = CKM_ZEROS(context, int32_t, state->capacity * self->degree);
    self->starts = CKM_NEW(context, int32_t, state->capacity + 1);
    self->lists.count = state->rows->n_kept;
    self->lists.rows = CKM_NEW(context, int32_t, state->rows->n);
    self->votes = CKM_ZEROS(context, int32_t, context->n_threads * state->capacity);
    state->assignment = &by_shortlists;
    state->of_assignment = self;
}
