/* Packs the sorted rows, and measures their boxes. */
#include "nearest/boxes.h"

/* Measured on pixels, blobs and noise with AVX2. Outside these, bounds are as quick. */
enum { FROM_K = 8, FROM_ROWS = 1000, ROWS_PER_CENTER = 16 };
enum { CYCLES_PER_ROW = 16 };

/* A side ends here at the latest. That is past every row that is not far, and squares finitely. */
static const float FARTHEST = 0x1p60f;

/* No box can rule out a centre for a far row, as bounds can. */
static bool has_many_far_rows(const ckm_finder *finder) {
    enum { PROBES = 128, MOST_FAR = 1 };
    const ckm_space *space = finder->space;
    int n_far = 0;
    for (int64_t i = 0; i < PROBES; i++) {
        int64_t row = space->rows.n / PROBES * i;
        if (ckm_is_omitted(&space->rows, row)) continue;
        n_far += !(ckm_read_single_row(finder, row, finder->tiles).length < CKM_FAR_ROW);
    }
    return n_far > MOST_FAR;
}

ckm_boxes *ckm_boxes_open(const ckm_finder *finder, int64_t capacity, double budget) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    int64_t n = rows->n_kept, d = rows->d, lanes = finder->kernels->tile_rows;
    if (context->status || d > CKM_BOX_COLUMNS || !ckm_scores_by_list(rows)) return NULL;
    if (capacity < FROM_K || n < CKM_MAX(FROM_ROWS, ROWS_PER_CENTER * capacity)) return NULL;
    if (rows->n > INT32_MAX || (double)rows->n * (double)(4 * d + 16) > budget) return NULL;
    if (has_many_far_rows(finder)) return NULL;
    ckm_boxes *self = CKM_ZEROS(context, ckm_boxes, 1);
    if (context->status) return NULL;
    CKM_ASSERT(finder->panel.by_differences);

    int64_t padded = ckm_round_up(n, lanes), count = padded / lanes;
    self->finder = finder;
    self->n = n;
    self->order = CKM_NEW(context, int32_t, (d + 2) * padded); /* one block gets huge pages */
    self->soles = CKM_NEW(context, int32_t, count);
    self->leads = CKM_NEW(context, float, rows->n);
    self->memories = CKM_NEW(context, ckm_box_memory, ckm_divide_up(count, lanes));
    do {
        self->n_boxes[self->n_tiers] = count;
        count = ckm_divide_up(count, lanes);
        self->nodes[self->n_tiers++] = CKM_ZEROS(context, float, count * (2 * d + 1) * lanes);
    } while (count > 1);
    self->room = ckm_round_up(capacity + 1, CKM_MAX_LANES);
    self->ids = CKM_NEW(context, int32_t, context->n_threads * self->n_tiers * self->room);
    self->hits = CKM_NEW(context, ckm_hit, context->n_threads * self->n_tiers * self->room);
    if (context->status) return NULL;
    self->labels = self->order + padded;
    self->columns = (float *)(self->labels + padded);
    return self;
}

/* Sets a box around `count` boxes, or around as many points if `halves` is NULL. */
static void enclose(const ckm_boxes *self, int tier, int64_t box, const float *middles,
                    const float *halves, int count) {
    const ckm_kernels *kernels = self->finder->kernels;
    int64_t lanes = kernels->tile_rows, lane = box % lanes;
    ckm_node node = ckm_node_at(self, tier, box / lanes);
    float length = 0;
    for (int64_t j = 0; j < self->finder->panel.d; j++) {
        ckm_interval side = kernels->span(middles + j * lanes, count);
        for (int i = 0; halves && i < count; i++) {
            float middle = middles[j * lanes + i], half = halves[j * lanes + i];
            side.low = CKM_MIN(side.low, nextafterf(middle - half, -INFINITY));
            side.high = CKM_MAX(side.high, nextafterf(middle + half, INFINITY));
        }
        float low = CKM_MIN(CKM_MAX(side.low, -FARTHEST), FARTHEST);
        float high = CKM_MIN(CKM_MAX(side.high, -FARTHEST), FARTHEST);
        float middle = (low + high) / 2, farthest = CKM_MAX(-low, high);
        node.middles[j * lanes + lane] = middle;
        node.halves[j * lanes + lane] = CKM_MAX(high - middle, middle - low) * CKM_ROUND_UP;
        length += farthest * farthest;
    }
    node.lengths[lane] = length * CKM_ROUND_UP;
}

typedef struct {
    ckm_boxes *boxes;
    int64_t n_tasks;
} packing;

static void pack_tiles(void *job, int64_t task, int worker) {
    const packing *self = job;
    ckm_boxes *boxes = self->boxes;
    const ckm_finder *finder = boxes->finder;
    ckm_tile *tile = &finder->tiles[worker];
    int64_t lanes = finder->kernels->tile_rows, size = finder->panel.d * lanes;
    ckm_range part = ckm_piece(boxes->n_boxes[0], self->n_tasks, task);
    tile->count = (int)lanes;
    for (int64_t at = part.begin; at < part.end; at++) {
        for (int64_t lane = 0; lane < lanes; lane++)
            tile->rows[lane] = boxes->order[at * lanes + lane];
        ckm_tile_pack(finder, tile);
        memcpy(boxes->columns + at * size, tile->columns, (size_t)size * sizeof(float));
        enclose(boxes, 0, at, tile->columns, NULL, tile->count);
    }
}

void ckm_boxes_build(ckm_boxes *self) {
    ckm_context *context = self->finder->context;
    int64_t lanes = self->finder->kernels->tile_rows;
    ckm_sort_neighbors(self);
    if (context->status) return;
    for (int64_t at = self->n; at % lanes; at++) self->order[at] = self->order[at - 1];
    double work = CYCLES_PER_ROW * (double)self->n;
    packing job = {self, ckm_task_count(context, self->n_boxes[0], work)};
    ckm_parallel(context, job.n_tasks, work, pack_tiles, &job);
    for (int tier = 1; tier < self->n_tiers && !context->status; tier++)
        for (int64_t box = 0; box < self->n_boxes[tier]; box++) {
            ckm_node below = ckm_node_at(self, tier - 1, box);
            int count = (int)CKM_MIN(lanes, self->n_boxes[tier - 1] - box * lanes);
            enclose(self, tier, box, below.middles, below.halves, count);
        }
    self->is_built = true;
}
