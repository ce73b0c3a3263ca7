/* A pass down the boxes. */
#include "nearest/boxes.h"

/* Leads are measured up to this. More would rule out little else in a pass of Hartigan-Wong. */
static const float LONGEST_LEAD = 1.5f;
enum { CYCLES_PER_ROW = 6, CYCLES_PER_CENTER = 60, LONG_LIST = 64 };
enum { LEAST_TASK = 4 }; /* times the work at the root */

typedef struct {
    ckm_boxes *boxes;
    int32_t *labels; /* NULL if leads are wanted */
    const float *drifts;
    int64_t n_tasks;
} pass;

typedef struct {
    const pass *pass;
    ckm_boxes *boxes;
    const ckm_finder *finder;
    ckm_tile *tile; /* its columns point into the boxes */
    int worker, lanes;
    ckm_range share; /* of the nodes of tier 0 */
} descent;

typedef struct {
    const int32_t *ids; /* NULL for the first `count` */
    int64_t count;
} candidates;

static void point_tile_at(const descent *self, int64_t at, float length) {
    ckm_tile *tile = self->tile;
    tile->columns = self->boxes->columns + at * self->finder->panel.d * self->lanes;
    for (int lane = 0; lane < CKM_MAX_TILE_ROWS; lane++) tile->lengths[lane] = length;
    for (int lane = 0; lane < self->lanes; lane++)
        tile->rows[lane] = self->boxes->order[at * self->lanes + lane];
}

static void label_whole_tile(const descent *self, int64_t at, int32_t center) {
    ckm_boxes *boxes = self->boxes;
    if (boxes->soles[at] == center) return;
    boxes->soles[at] = center;
    int32_t *own = boxes->labels + at * self->lanes, *labels = self->pass->labels;
    const int32_t *rows = boxes->order + at * self->lanes;
    for (int lane = 0; lane < self->lanes; lane++)
        if (own[lane] != center) labels[rows[lane]] = own[lane] = center;
}

static void label_tile(const descent *self, int64_t at, float length, candidates kept) {
    const ckm_finder *finder = self->finder;
    ckm_boxes *boxes = self->boxes;
    ckm_tile *tile = self->tile;
    int32_t *own = boxes->labels + at * self->lanes, *labels = self->pass->labels;
    const int32_t *rows = boxes->order + at * self->lanes;
    boxes->soles[at] = -1;
    ckm_relabelled lanes = finder->kernels->relabel(
        &finder->panel, kept.ids, kept.count, boxes->columns + at * finder->panel.d * self->lanes,
        finder->panel.error.per_length * length + CKM_SCORE_FLOOR, own, tile->labels);
    if (lanes.doubtful || !(length < CKM_FAR_ROW)) {
        point_tile_at(self, at, length);
        ckm_tile_choose(finder, tile, kept.ids, kept.count);
        lanes.changed = ckm_tile_lanes(tile);
    }
    for (; lanes.changed; lanes.changed &= lanes.changed - 1) {
        int lane = ckm_lowest_bit(lanes.changed);
        labels[rows[lane]] = own[lane] = tile->labels[lane];
    }
}

static void measure_leads(const descent *self, int64_t at, float length, candidates kept) {
    ckm_tile *tile = self->tile;
    const int32_t *rows = self->boxes->order + at * self->lanes;
    float *leads = self->boxes->leads;
    if (kept.count == 1) {
        for (int lane = 0; lane < self->lanes; lane++) leads[rows[lane]] = LONGEST_LEAD;
        return;
    }
    point_tile_at(self, at, length);
    ckm_tile_rank(self->finder, tile, kept.ids, kept.count);
    for (int lane = 0; lane < self->lanes; lane++) {
        float upper = tile->upper[lane], lead = tile->lower[lane] / upper * CKM_ROUND_DOWN;
        leads[rows[lane]] = upper * upper < CKM_SCORE_CEILING ? CKM_MIN(lead, LONGEST_LEAD) : 0;
    }
}

/* Whether a node of tier 0 kept these same centres in the last pass, and none of their moves can
 * have changed a label. Remembers them for the next. */
static bool is_unchanged(const descent *self, int64_t node, candidates kept) {
    ckm_box_memory *memory = &self->boxes->memories[node];
    const float *drifts = self->pass->drifts;
    if (kept.count > CKM_REMEMBERED_CENTERS || !kept.ids) {
        memory->count = 0;
        return false;
    }
    bool is_same = drifts && memory->count == kept.count;
    for (int64_t i = 0; i < kept.count; i++) {
        int32_t id = kept.ids[i];
        is_same = is_same && memory->ids[i] == id && (kept.count == 1 || drifts[id] == 0);
        memory->ids[i] = id;
    }
    memory->count = (int32_t)kept.count;
    return is_same;
}

/* Lists the centres that any of a node's boxes keep, each with the lanes of those boxes. */
static int64_t sift(const descent *self, ckm_node node, candidates from, ckm_hit *hits) {
    const ckm_finder *finder = self->finder;
    ckm_tile *tile = self->tile;
    if (from.count == 1) {
        hits[0] = (ckm_hit){from.ids ? from.ids[0] : 0, UINT32_MAX};
        return 1;
    }
    tile->columns = node.middles;
    memcpy(tile->lengths, node.lengths, (size_t)self->lanes * sizeof(float));
    ckm_tile_rank(finder, tile, from.ids, from.count);
    float lead = self->pass->labels ? 1 : LONGEST_LEAD;
    return finder->kernels->sift(&finder->panel, from.ids, from.count, tile, node.halves, lead,
                                 hits);
}

static candidates kept_by(const ckm_hit *hits, int64_t n_hits, int lane, int32_t *ids) {
    int64_t count = 0;
    for (int64_t i = 0; i < n_hits; i++) {
        ids[count] = hits[i].position;
        count += hits[i].lanes >> lane & 1;
    }
    CKM_ASSERT(count >= 1);
    return (candidates){ids, count};
}

/* Labels those of a node's tiles that keep one centre. Returns the lanes of the others. */
static uint32_t label_whole_tiles(const descent *self, int64_t first, uint32_t lanes,
                                  const ckm_hit *hits, int64_t n_hits) {
    uint32_t once = 0, twice = 0;
    for (int64_t i = 0; i < n_hits; i++) {
        twice |= once & hits[i].lanes;
        once |= hits[i].lanes;
    }
    for (int64_t i = 0; i < n_hits; i++)
        for (uint32_t own = hits[i].lanes & lanes & ~twice; own; own &= own - 1)
            label_whole_tile(self, first + ckm_lowest_bit(own), hits[i].position);
    return lanes & twice;
}

/* `span` is the number of nodes of tier 0 under each of this node's boxes, if it is above them. */
static void descend(const descent *self, int tier, int64_t node, int64_t span, candidates from) {
    ckm_boxes *boxes = self->boxes;
    bool labels_tiles = tier == 0 && self->pass->labels;
    if (labels_tiles && is_unchanged(self, node, from)) return;
    if (from.count > LONG_LIST && ckm_interrupted(self->finder->context, self->worker)) return;
    int64_t room = (self->worker * boxes->n_tiers + tier) * boxes->room;
    ckm_hit *hits = boxes->hits + room;
    ckm_node own = ckm_node_at(boxes, tier, node);
    int64_t n_hits = sift(self, own, from, hits), first = node * self->lanes;
    uint32_t lanes = UINT32_MAX >> (32 - CKM_MIN(self->lanes, boxes->n_boxes[tier] - first));
    if (labels_tiles) lanes = label_whole_tiles(self, first, lanes, hits, n_hits);

    for (; lanes; lanes &= lanes - 1) {
        int lane = ckm_lowest_bit(lanes);
        int64_t box = first + lane;
        if (tier && ((box + 1) * span <= self->share.begin || box * span >= self->share.end))
            continue;
        candidates kept = kept_by(hits, n_hits, lane, boxes->ids + room);
        if (tier)
            descend(self, tier - 1, box, span / self->lanes, kept);
        else if (labels_tiles)
            label_tile(self, box, own.lengths[lane], kept);
        else
            measure_leads(self, box, own.lengths[lane], kept);
    }
}

static int64_t count_lowest_nodes(const ckm_boxes *boxes) {
    return boxes->n_tiers > 1 ? boxes->n_boxes[1] : 1;
}

static void descend_share(void *job, int64_t task, int worker) {
    const pass *whole = job;
    ckm_boxes *boxes = whole->boxes;
    const ckm_finder *finder = boxes->finder;
    int lanes = finder->kernels->tile_rows;
    ckm_tile tile = finder->tiles[worker];
    tile.count = lanes;
    descent self = {.pass = whole,
                    .boxes = boxes,
                    .finder = finder,
                    .tile = &tile,
                    .worker = worker,
                    .lanes = lanes,
                    .share = ckm_piece(count_lowest_nodes(boxes), whole->n_tasks, task)};
    int64_t span = 1;
    for (int tier = 2; tier < boxes->n_tiers; tier++) span *= lanes;
    descend(&self, boxes->n_tiers - 1, 0, span, (candidates){NULL, finder->k});
}

static void run(pass self) {
    const ckm_finder *finder = self.boxes->finder;
    /* Every task sifts all centres at the root, which must stay a small part of it. */
    double at_root = CYCLES_PER_CENTER * (double)finder->k;
    double work = CYCLES_PER_ROW * (double)self.boxes->n + 2 * LEAST_TASK * at_root;
    int64_t most_tasks =
        CKM_MIN(count_lowest_nodes(self.boxes), (int64_t)(work / (LEAST_TASK * at_root)));
    self.n_tasks = ckm_task_count(finder->context, most_tasks, work);
    ckm_parallel(finder->context, self.n_tasks, work, descend_share, &self);
}

void ckm_boxes_label(ckm_boxes *self, int32_t *labels, const float *drifts) {
    const ckm_rows *rows = &self->finder->space->rows;
    if (!self->is_built) ckm_boxes_build(self);
    if (!drifts) {
        int64_t padded = self->n_boxes[0] * self->finder->kernels->tile_rows;
        memset(self->labels, 0xff, (size_t)padded * sizeof *labels);
        memset(self->soles, 0xff, (size_t)self->n_boxes[0] * sizeof *labels);
        if (rows->omitted) memset(labels, 0xff, (size_t)rows->n * sizeof *labels);
    }
    run((pass){.boxes = self, .labels = labels, .drifts = drifts});
}

void ckm_boxes_measure_leads(ckm_boxes *self) { run((pass){.boxes = self}); }
