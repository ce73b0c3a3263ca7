/* Exact scan among thousands of centres. They are put in about 2 sqrt(k) groups, each inside a
 * ball around its *head*. Rows are sorted by their nearest head, so that those of a tile lie
 * together. Their own groups give each an upper bound, and only the balls within it are opened.
 *
 * How the groups are made changes no label. */
#include "nearest/finder.h"

/* Measured on map points and on blobs in 2 to 64 columns: below these, groups cost what
 * they save. */
enum { FROM_K = 640, ROWS_PER_GROUP = 32, GROUPING_ROUNDS = 3 };
/* If the first tiles of a block open most of the centres, the rest are scanned in full. */
enum { TRIAL_TILES = 16, PROBES = 16 };
static const double MOST_OPENED = 0.8;

typedef struct {
    int32_t *keys, *sorted;   /* per row of a block */
    int32_t *starts, *opened; /* per group */
    int32_t *ids;
} scratch;

struct ckm_groups {
    int64_t count;
    bool are_used;
    ckm_finder of_heads;
    double *heads;
    float *radii;
    int32_t *group_of;         /* per centre */
    int32_t *members, *starts; /* the centres, by group */
    scratch *scratch;          /* one per worker */
};

static int64_t count_groups(int64_t k) { return CKM_MIN(k, (int64_t)(2 * sqrt((double)k))); }

void ckm_groups_open(ckm_finder *finder, int64_t capacity) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    int64_t most = count_groups(capacity), n_rows = CKM_MIN(rows->n, CKM_BLOCK_ROWS);
    if (capacity < FROM_K || rows->n < ROWS_PER_GROUP * most || !ckm_scores_by_list(rows)) return;
    ckm_groups *self = CKM_ZEROS(context, ckm_groups, 1);
    if (context->status) return;
    self->heads = CKM_ZEROS(context, double, most * rows->stride);
    self->of_heads = ckm_finder_beside(finder, self->heads, most);
    self->radii = CKM_NEW(context, float, most);
    self->group_of = CKM_NEW(context, int32_t, capacity);
    self->members = CKM_NEW(context, int32_t, capacity);
    self->starts = CKM_NEW(context, int32_t, most + 1);
    self->scratch = CKM_NEW(context, scratch, context->n_threads);
    for (int worker = 0; worker < context->n_threads && !context->status; worker++) {
        scratch *own = &self->scratch[worker];
        own->keys = CKM_NEW(context, int32_t, n_rows);
        own->sorted = CKM_NEW(context, int32_t, n_rows);
        own->starts = CKM_NEW(context, int32_t, most + 1);
        own->opened = CKM_NEW(context, int32_t, most);
        own->ids = CKM_NEW(context, int32_t, capacity);
    }
    if (!context->status) finder->groups = self;
}

/* Moves each head to the mean of its members. */
static void follow_members(const ckm_finder *finder, ckm_groups *self) {
    const ckm_rows *rows = &finder->space->rows;
    for (int64_t g = 0; g < self->count; g++) {
        int32_t size = self->starts[g + 1] - self->starts[g];
        double *head = self->heads + g * rows->stride, share = 1 / (double)CKM_MAX(size, 1);
        if (size) ckm_clear(head, rows->d);
        for (int32_t at = self->starts[g]; at < self->starts[g + 1]; at++) {
            const double *center = ckm_finder_center(finder, self->members[at]);
            for (int64_t j = 0; j < rows->d; j++) head[j] += share * CKM_ROUND_DOWN * center[j];
        }
        for (int64_t j = 0; size && j < rows->d; j++)
            head[j] = CKM_MAX(-DBL_MAX, CKM_MIN(head[j] / CKM_ROUND_DOWN, DBL_MAX));
    }
    ckm_finder_load(&self->of_heads, self->count, NULL);
}

/* A few rounds of Lloyd's algorithm on the centres. */
static void regroup(const ckm_finder *finder, ckm_groups *self) {
    const ckm_rows *rows = &finder->space->rows;
    ckm_space of_centers = ckm_space_of_points(finder->space, finder->centers, finder->k, NULL);
    self->count = count_groups(finder->k);
    for (int64_t g = 0; g < self->count; g++)
        ckm_copy(self->heads + g * rows->stride,
                 ckm_finder_center(finder, g * finder->k / self->count), rows->stride);
    ckm_finder_load(&self->of_heads, self->count, NULL);
    for (int round = 0; round < GROUPING_ROUNDS; round++) {
        if (round) follow_members(finder, self);
        ckm_finder among = ckm_finder_over(&self->of_heads, &of_centers);
        ckm_finder_label(&among, self->group_of, NULL);
        if (finder->context->status) return;
        ckm_sort_by_label(self->group_of, finder->k, self->count, self->starts, self->members);
    }
}

/* The share of a full scan that the groups would take, by a few evenly spaced rows. A tile
 * scores the heads twice, and opens about twice the groups that one row would. */
static double estimate_cost(const ckm_finder *finder, const ckm_groups *self) {
    const ckm_rows *rows = &finder->space->rows;
    double opened = 0;
    for (int64_t i = 0; i < PROBES; i++) {
        int64_t row = rows->n / PROBES * i;
        if (ckm_is_omitted(rows, row)) continue;
        float *to_heads = self->of_heads.tiles->scores, reach = INFINITY;
        int64_t own = 0;
        for (int64_t g = 0; g < self->count; g++) {
            to_heads[g] = ckm_most_root(finder->space, ckm_exact_distance(&self->of_heads, row, g));
            if (to_heads[g] < to_heads[own]) own = g;
        }
        for (int32_t at = self->starts[own]; at < self->starts[own + 1]; at++) {
            float root =
                ckm_most_root(finder->space, ckm_exact_distance(finder, row, self->members[at]));
            reach = CKM_MIN(reach, root);
        }
        for (int64_t g = 0; g < self->count; g++)
            if (!(to_heads[g] - self->radii[g] > reach))
                opened += self->starts[g + 1] - self->starts[g];
    }
    return (2 * (double)self->count + 2 * opened / PROBES) / (double)finder->k;
}

/* The same if no group were opened, with the rounds that make them. Those score the centres as
 * rows, in floats. */
static double least_cost(const ckm_finder *finder) {
    double k = (double)finder->k, n = (double)finder->space->rows.n;
    return 2 * (double)count_groups(finder->k) * (1 / k + GROUPING_ROUNDS / n);
}

bool ckm_groups_are_used(const ckm_finder *finder) {
    return finder->groups && finder->groups->are_used;
}

void ckm_groups_update(ckm_finder *finder, bool anew, double other_cost) {
    ckm_groups *self = finder->groups;
    if (!self || finder->context->status || !(anew || self->are_used)) return;
    if (anew && other_cost < 1 && least_cost(finder) >= other_cost) {
        self->are_used = false;
        return;
    }
    if (anew) regroup(finder, self);
    if (finder->context->status) return;
    follow_members(finder, self);
    for (int64_t g = 0; g < self->count; g++) {
        double farthest = 0;
        for (int32_t at = self->starts[g]; at < self->starts[g + 1]; at++) {
            double distance =
                ckm_point_distance(finder->space, ckm_finder_center(finder, self->members[at]),
                                   ckm_finder_center(&self->of_heads, g));
            farthest = CKM_MAX(farthest, distance);
        }
        self->radii[g] = ckm_most_root(finder->space, farthest);
    }
    if (anew) self->are_used = other_cost >= 1 || estimate_cost(finder, self) < other_cost;
}

int64_t ckm_groups_tasks(const ckm_finder *finder) {
    int64_t n = finder->space->rows.n;
    int n_threads = finder->context->n_threads;
    /* Tasks differ in time, so each thread gets a few, if their rows still fill a group's tiles. */
    int64_t most = n / (ROWS_PER_GROUP * finder->groups->count);
    double work = ckm_pass_work(&finder->space->rows, finder->groups->count);
    int64_t for_balance = ckm_task_count(finder->context, CKM_MAX(most, 1), work);
    return CKM_MIN(n,
                   ckm_round_up(CKM_MAX(ckm_divide_up(n, CKM_BLOCK_ROWS), for_balance), n_threads));
}

/* Sets each row's key to a group near it, or to -1 if it is omitted. */
static void find_keys(const ckm_finder *finder, ckm_listing rows, int worker, int32_t *keys) {
    const ckm_groups *self = finder->groups;
    if (rows.hints) {
        for (int64_t i = 0; i < rows.count; i++)
            keys[i] = self->group_of[rows.hints[rows.first_row + rows.positions[i]]];
        return;
    }
    CKM_ASSERT(!rows.positions);
    ckm_tile *tile = &finder->tiles[worker];
    memset(keys, 0xff, (size_t)rows.count * sizeof *keys);
    int64_t next = rows.first_row;
    while (ckm_tile_fill(finder, tile, &next, rows.first_row + rows.count, NULL)) {
        ckm_tile_pack(finder, tile);
        ckm_tile_rank(&self->of_heads, tile, NULL, self->count);
        for (int lane = 0; lane < tile->count; lane++)
            keys[tile->rows[lane] - rows.first_row] = tile->labels[lane];
    }
}

static int64_t list_members(const ckm_groups *self, const int32_t *groups, int64_t n_groups,
                            int32_t *ids) {
    int64_t count = 0;
    for (int64_t i = 0; i < n_groups; i++)
        for (int32_t at = self->starts[groups[i]]; at < self->starts[groups[i] + 1]; at++)
            ids[count++] = self->members[at];
    return count;
}

/* Scans a packed tile whose rows lie near the first `n_own` of own->opened. Returns how many
 * centres were opened. */
static int64_t scan_tile(const ckm_finder *finder, ckm_tile *tile, scratch *own, int64_t n_own) {
    const ckm_groups *self = finder->groups;
    const ckm_kernels *kernels = finder->kernels;
    float reach[CKM_MAX_TILE_ROWS], beyond[CKM_MAX_TILE_ROWS], error = finder->panel.error.relative;
    int64_t count = list_members(self, own->opened, n_own, own->ids);
    if (count) ckm_tile_rank(finder, tile, own->ids, count);
    for (int lane = 0; lane < kernels->tile_rows; lane++) {
        bool is_bound = count && tile->upper[lane] * tile->upper[lane] < CKM_SCORE_CEILING;
        reach[lane] = is_bound ? tile->upper[lane] : INFINITY;
    }
    ckm_tile_score(&self->of_heads, tile, NULL, self->count);
    int64_t n_opened =
        kernels->reachable(tile, self->count, error, self->radii, reach, own->opened, beyond);
    count = list_members(self, own->opened, n_opened, own->ids);
    ckm_tile_choose(finder, tile, own->ids, count);
    for (int lane = 0; lane < tile->count; lane++)
        tile->lower[lane] = CKM_MIN(tile->lower[lane], beyond[lane]);
    return count;
}

void ckm_groups_scan(const ckm_finder *finder, ckm_listing rows, int worker, ckm_visit *visit,
                     void *job) {
    const ckm_groups *self = finder->groups;
    scratch *own = &self->scratch[worker];
    ckm_tile *tile = &finder->tiles[worker];
    CKM_ASSERT(rows.count <= CKM_BLOCK_ROWS);
    find_keys(finder, rows, worker, own->keys);
    ckm_sort_by_label(own->keys, rows.count, self->count, own->starts, own->sorted);

    int64_t count = own->starts[self->count], lanes = finder->kernels->tile_rows;
    double tiles = 0, opened = 0;
    for (int64_t first = 0; first < count; first += lanes) {
        if (first / lanes % 16 == 0 && ckm_interrupted(finder->context, worker)) return;
        int64_t n_own = 0;
        tile->count = (int)CKM_MIN(lanes, count - first);
        for (int lane = 0; lane < tile->count; lane++) {
            int32_t i = own->sorted[first + lane];
            tile->rows[lane] = rows.first_row + (rows.positions ? rows.positions[i] : i);
            if (!n_own || own->opened[n_own - 1] != own->keys[i])
                own->opened[n_own++] = own->keys[i];
        }
        ckm_tile_pack(finder, tile);
        if (tiles < TRIAL_TILES || opened <= MOST_OPENED * tiles * (double)finder->k) {
            opened += (double)scan_tile(finder, tile, own, n_own);
            tiles += 1;
        } else {
            ckm_tile_choose(finder, tile, NULL, finder->k);
        }
        visit(job, tile);
    }
}
