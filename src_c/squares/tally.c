#include "squares/tally.h"

enum { SEGMENT_ROWS = 8192, MAX_SEGMENTS = 64, SCAN_ROWS = 512, REBUILDS = 2 };
/* Sums may lose this factor of their precision, so costs keep about twelve digits. */
static const double TOLERATED_LOSS = 4096;

void ckm_tally_open(ckm_context *context, ckm_tally *tally, const ckm_space *space,
                    int64_t capacity, int32_t *labels) {
    int64_t record_size =
        space->rows.stride + (space->rows.stride <= 2 ? CKM_TOTALS : CKM_POINT_PADDING);
    /* Combining segments must stay cheap beside one look at the labels. */
    int64_t n_segments = ckm_clamp(
        space->rows.n / CKM_MAX(SEGMENT_ROWS, 4 * capacity * record_size), 1, MAX_SEGMENTS);
    *tally = (ckm_tally){
        .context = context, .space = space, .record_size = record_size, .n_segments = n_segments};
    tally->shares_labels = labels != NULL;
    tally->counted = labels ? labels : CKM_NEW(context, int32_t, space->rows.n);
    tally->records = CKM_NEW(context, double, capacity * record_size);
    if (n_segments > 1)
        tally->partials = CKM_ZEROS(context, double, n_segments * capacity * record_size);
    tally->anchors = CKM_NEW(context, double, capacity * space->rows.stride);
    tally->anchor_rows = CKM_NEW(context, int64_t, capacity);
    tally->costs = CKM_NEW(context, double, capacity);
    tally->spread = CKM_NEW(context, double, capacity);
    tally->shifts = CKM_NEW(context, double, capacity);
    tally->moved = CKM_NEW(context, uint8_t, capacity);
    tally->stale = CKM_NEW(context, uint8_t, capacity);
    tally->changes = CKM_NEW(context, int64_t, n_segments * context->n_threads);
}

static double *record_of(const ckm_tally *tally, int64_t cluster) {
    return tally->records + cluster * tally->record_size;
}

void ckm_tally_clear(ckm_tally *tally, int64_t cluster, const double *point) {
    const ckm_rows *rows = &tally->space->rows;
    ckm_clear(record_of(tally, cluster), tally->record_size);
    ckm_copy(ckm_anchor(tally, cluster), point, rows->stride);
    rows->layout->make_anchor(rows, -1, ckm_anchor(tally, cluster));
}

void ckm_tally_reset(ckm_tally *tally, const double *centers, int64_t k) {
    const ckm_rows *rows = &tally->space->rows;
    tally->k = k;
    if (!tally->shares_labels)
        memset(tally->counted, 0xff, (size_t)rows->n * sizeof *tally->counted);
    memset(tally->moved, 1, (size_t)k);
    ckm_clear(tally->costs, k);
    ckm_clear(tally->spread, k);
    for (int64_t c = 0; c < k; c++) ckm_tally_clear(tally, c, centers + c * rows->stride);
}

/* A task takes one segment's rows, and of those the share of the clusters that is its own. */
typedef struct {
    ckm_tally *tally;
    const int32_t *labels;
    bool recounts;   /* instead of following changes */
    bool only_stale; /* of the clusters */
    int64_t n_shares;
} counting;

/* Lists the rows of a range that may need a transfer, as positions from its first. */
static int64_t list_rows(const counting *self, ckm_range range, int32_t *listed) {
    const ckm_tally *tally = self->tally;
    const int32_t *labels = self->labels + range.begin;
    const uint8_t *stale = self->only_stale ? tally->stale : NULL;
    int64_t length = range.end - range.begin, count = 0;
    if (!self->recounts)
        return tally->space->rows.kernels->differences(labels, tally->counted + range.begin, length,
                                                       listed);
    for (int32_t i = 0; i < length; i++) {
        listed[count] = i;
        count += labels[i] >= 0 && (!stale || stale[labels[i]]);
    }
    return count;
}

static inline bool is_within(ckm_range range, int64_t cluster) {
    return (uint64_t)(cluster - range.begin) < (uint64_t)(range.end - range.begin);
}

/* Counts some rows in the `own` clusters' records, and returns how many joined one. */
static int64_t count_range(const counting *self, ckm_range range, ckm_range own, double *records) {
    const ckm_rows rows = self->tally->space->rows;
    const int32_t *labels = self->labels;
    int32_t listed[SCAN_ROWS + CKM_MAX_LANES], *counted = self->tally->counted;
    ckm_transfer transfers[2 * SCAN_ROWS];
    int64_t count = list_rows(self, range, listed), n_transfers = 0, joined = 0;
    bool recounts = self->recounts, marks = self->n_shares == 1 && !recounts;
    for (int64_t i = 0; i < count; i++) {
        int64_t row = range.begin + listed[i];
        int32_t from = recounts ? -1 : counted[row], to = labels[row];
        CKM_ASSERT(to < self->tally->k);
        if (marks) counted[row] = to;
        double weight = ckm_weight(&rows, row);
        if (weight == 0) continue;
        if (is_within(own, from)) transfers[n_transfers++] = (ckm_transfer){row, from, -weight, 0};
        if (!is_within(own, to)) continue;
        transfers[n_transfers++] = (ckm_transfer){row, to, weight, 0};
        joined++;
    }
    if (n_transfers) ckm_tally_apply(self->tally, transfers, n_transfers, records);
    return joined;
}

static void count_rows(void *job, int64_t task, int worker) {
    counting *self = job;
    ckm_tally *tally = self->tally;
    const ckm_rows *rows = &tally->space->rows;
    int64_t segment = task / self->n_shares, size = tally->record_size, changes = 0;
    ckm_range part = ckm_piece(rows->n, tally->n_segments, segment);
    ckm_range own = ckm_piece(tally->k, self->n_shares, task % self->n_shares);
    double *records =
        tally->partials ? tally->partials + segment * tally->k * size : tally->records;
    double unpolled = 0;
    for (int64_t first = part.begin; first < part.end; first += SCAN_ROWS) {
        ckm_range range = {first, CKM_MIN(first + SCAN_ROWS, part.end)};
        int64_t joined = count_range(self, range, own, records);
        changes += joined;
        unpolled += SCAN_ROWS + (double)joined * rows->entries;
        if (unpolled < 1e6) continue;
        if (ckm_interrupted(tally->context, worker)) return;
        unpolled = 0;
    }
    tally->changes[task] = changes;
}

static int64_t count(ckm_tally *tally, const int32_t *labels, bool only_stale) {
    ckm_context *context = tally->context;
    const ckm_rows *rows = &tally->space->rows;
    /* Every share scans all of its segment's labels, which only long rows repay. */
    int64_t most_shares = rows->entries < 32 ? 1 : (int64_t)rows->entries / 4;
    int64_t n_shares = ckm_clamp(
        CKM_MIN(ckm_divide_up(context->n_threads, tally->n_segments), most_shares), 1, tally->k);
    counting job = {tally, labels, only_stale || tally->shares_labels, only_stale, n_shares};
    int64_t n_tasks = tally->n_segments * n_shares, changes = 0, size = tally->record_size;
    ckm_parallel(context, n_tasks, (double)rows->n * (1 + rows->entries / 8), count_rows, &job);
    if (context->status) return 0;
    if (n_shares > 1 && labels != tally->counted)
        memcpy(tally->counted, labels, (size_t)rows->n * sizeof *labels);
    for (int64_t task = 0; task < n_tasks; task++) changes += tally->changes[task];
    for (int64_t segment = 0; tally->partials && segment < tally->n_segments; segment++)
        for (int64_t c = 0; c < tally->k; c++) {
            double *partial = tally->partials + (segment * tally->k + c) * size,
                   *record = record_of(tally, c);
            if (partial[rows->stride + CKM_TOUCHES] == 0) continue;
            for (int64_t j = 0; j < size; j++) record[j] += partial[j];
            ckm_clear(partial, size);
        }
    return changes;
}

bool ckm_tally_is_stale(ckm_tally *tally, int64_t cluster) {
    double *totals = ckm_totals(tally, cluster), weight = totals[CKM_WEIGHT];
    tally->costs[cluster] = tally->spread[cluster] = 0;
    if (totals[CKM_MEMBERS] == 0) {
        ckm_clear(record_of(tally, cluster), tally->record_size);
        return false;
    }
    if (!(weight * TOLERATED_LOSS >= totals[CKM_GROSS_WEIGHT])) return true;
    const ckm_rows *rows = &tally->space->rows;
    double pull = rows->kernels->sum_squares(record_of(tally, cluster), false, rows->d) / weight;
    double cost = totals[CKM_SCATTER] - pull;
    if (!isfinite(cost)) return true; /* the anchor is a far centre that the caller gave */
    tally->costs[cluster] = CKM_MAX(cost, 0);
    tally->spread[cluster] = tally->costs[cluster] / weight;
    return cost * TOLERATED_LOSS < totals[CKM_GROSS_SCATTER];
}

/* A member row is an exact anchor for duplicates. It is the heaviest, because a sparse anchor can
 * follow the mean only in that row's columns. */
static void anchor_at_members(ckm_tally *tally, int64_t n_stale) {
    const ckm_rows *rows = &tally->space->rows;
    for (int64_t row = 0; (n_stale || rows->weights) && row < rows->n; row++) {
        int32_t c = tally->counted[row];
        if (c < 0 || !tally->stale[c]) continue;
        int64_t held = tally->anchor_rows[c];
        if (ckm_weight(rows, row) <= (held < 0 ? 0 : ckm_weight(rows, held))) continue;
        tally->anchor_rows[c] = row;
        n_stale -= held < 0;
    }
    for (int64_t c = 0; c < tally->k; c++) {
        if (!tally->stale[c] || tally->anchor_rows[c] < 0) continue;
        rows->layout->load(rows, tally->anchor_rows[c], ckm_anchor(tally, c));
        rows->layout->make_anchor(rows, tally->anchor_rows[c], ckm_anchor(tally, c));
    }
}

/* For clusters whose member proved to be an outlier. */
static void anchor_at_means(ckm_tally *tally) {
    const ckm_rows *rows = &tally->space->rows;
    for (int64_t c = 0; c < tally->k; c++) {
        if (!tally->stale[c]) continue;
        ckm_tally_mean(tally, c, ckm_anchor(tally, c));
        rows->layout->make_anchor(rows, tally->anchor_rows[c], ckm_anchor(tally, c));
    }
}

void ckm_tally_review(ckm_tally *tally) {
    for (int round = 0; !tally->context->status; round++) {
        int64_t n_stale = 0;
        for (int64_t c = 0; c < tally->k; c++) {
            tally->stale[c] = 0;
            if (ckm_totals(tally, c)[CKM_TOUCHES] == 0) continue;
            ckm_totals(tally, c)[CKM_TOUCHES] = 0;
            tally->moved[c] = 1;
            tally->stale[c] = ckm_tally_is_stale(tally, c);
            n_stale += tally->stale[c];
            if (round == 0) tally->anchor_rows[c] = -1;
        }
        if (!n_stale || round == REBUILDS) return;
        if (round == 0)
            anchor_at_members(tally, n_stale);
        else
            anchor_at_means(tally);
        for (int64_t c = 0; c < tally->k; c++)
            if (tally->stale[c]) ckm_clear(record_of(tally, c), tally->record_size);
        count(tally, tally->counted, true);
    }
}

int64_t ckm_tally_sync(ckm_tally *tally, const int32_t *labels) {
    int64_t changes = count(tally, labels, false);
    ckm_tally_review(tally);
    return changes;
}

void ckm_tally_resize(ckm_tally *tally, const double *centers, int64_t k, const int32_t *labels) {
    CKM_ASSERT(!tally->shares_labels);
    for (; tally->k < k; tally->k++) {
        ckm_tally_clear(tally, tally->k, centers + tally->k * tally->space->rows.stride);
        tally->costs[tally->k] = tally->spread[tally->k] = 0;
    }
    ckm_tally_sync(tally, labels); /* which empties any clusters from k on */
    tally->k = k;
    memset(tally->moved, 1, (size_t)k);
}

void ckm_tally_move(ckm_tally *tally, int64_t row, int32_t to) {
    double weight = ckm_weight(&tally->space->rows, row);
    ckm_transfer both[2] = {{row, tally->counted[row], -weight, 0}, {row, to, weight, 0}};
    ckm_tally_apply(tally, both, 2, tally->records);
    tally->counted[row] = to;
}

void ckm_tally_mean(const ckm_tally *tally, int64_t cluster, double *point) {
    const double *sums = record_of(tally, cluster), *anchor = ckm_anchor(tally, cluster),
                 *unscale = tally->space->unscale;
    double weight = ckm_totals(tally, cluster)[CKM_WEIGHT];
    for (int64_t j = 0, d = tally->space->rows.d; j < d; j++)
        point[j] = anchor[j] + sums[j] / weight * unscale[j];
}

double ckm_tally_offset(const ckm_tally *tally, int64_t cluster, const double *point) {
    const double *sums = record_of(tally, cluster), *anchor = ckm_anchor(tally, cluster),
                 *scale = tally->space->frame.scale;
    double weight = ckm_totals(tally, cluster)[CKM_WEIGHT], squares[2] = {0, 0};
    int64_t d = tally->space->rows.d, j = 0;
    for (; j + 2 <= d; j += 2)
        for (int i = 0; i < 2; i++) {
            double difference =
                (point[j + i] - anchor[j + i]) * scale[j + i] - sums[j + i] / weight;
            squares[i] += difference * difference;
        }
    double last = j < d ? (point[j] - anchor[j]) * scale[j] - sums[j] / weight : 0;
    return squares[0] + squares[1] + last * last;
}
