/* Compressed sparse rows, in time proportional to their stored entries.
 *
 * A distance is the stored entries' part, plus the centre's squared length, less the part of that
 * length which the entries cover. The sums are compensated, so that the difference keeps its digits
 * and equal distances come out equal. An anchor is zero outside the entries of one member row. */
#include "rows/layouts.h"

/* Below this share of a centre's squared length, even a compensated difference is too coarse. */
static const double CANCELLATION = 0x1p-44;
enum { LENGTH, LENGTH_ERROR, NONZEROS, MEMBER }; /* a point's notes */

/* A sum, and the rounding errors of its additions (Knuth's two-sum). */
typedef struct {
    double sum, error;
} compensated;

static inline void add(compensated *total, double term) {
    double sum = total->sum + term;
    double taken = sum - total->sum;
    total->error += (total->sum - (sum - taken)) + (term - taken);
    total->sum = sum;
}

static inline double square(double value) { return value * value; }
static inline int64_t notes_at(int64_t d) { return ckm_round_up(d, CKM_POINT_PADDING); }

static const void *value_at(const ckm_rows *rows, int64_t at) {
    return (const char *)rows->storage.values + at * (rows->storage.single ? 4 : 8);
}

static ckm_entries entries(const ckm_rows *rows, int64_t row) {
    int64_t first = rows->storage.starts[row], count = rows->storage.starts[row + 1] - first;
    return (ckm_entries){first, 1, count, count ? rows->storage.columns + first : NULL};
}

static double magnitude(const ckm_rows *rows, ckm_range range) {
    int64_t first = rows->storage.starts[range.begin];
    int64_t count = rows->storage.starts[range.end] - first;
    return count ? rows->kernels->magnitude(value_at(rows, first), rows->storage.single, count) : 0;
}

static double sum_squares(const ckm_rows *rows, int64_t row) {
    ckm_entries own = entries(rows, row);
    if (!own.count) return 0;
    return rows->kernels->sum_squares(value_at(rows, own.first), rows->storage.single, own.count);
}

static void prefetch(const ckm_rows *rows, int64_t row) {
    CKM_PREFETCH(rows->storage.starts + row);
}

static void load(const ckm_rows *rows, int64_t row, double *point) {
    ckm_entries own = entries(rows, row);
    double gain = ckm_row_gain(rows, row);
    ckm_clear(point, rows->d);
    for (int64_t i = 0; i < own.count; i++)
        point[own.columns[i]] = ckm_stored_value(&rows->storage, own.first + i) * gain;
}

static void gather(ckm_context *context, const ckm_rows *rows, const int64_t *picks, int64_t count,
                   ckm_storage *copy) {
    size_t size = rows->storage.single ? sizeof(float) : sizeof(double);
    int64_t *starts = CKM_ZEROS(context, int64_t, count + 1);
    if (context->status) return;
    for (int64_t i = 0; i < count; i++) starts[i + 1] = starts[i] + entries(rows, picks[i]).count;
    char *values = ckm_alloc(context, starts[count], size);
    int32_t *columns = CKM_NEW(context, int32_t, starts[count]);
    for (int64_t i = 0; i < count; i++) {
        if (i % 4096 == 0 && ckm_interrupted(context, 0)) return;
        ckm_entries own = entries(rows, picks[i]);
        if (!own.count) continue;
        memcpy(values + (size_t)starts[i] * size, value_at(rows, own.first),
               (size_t)own.count * size);
        memcpy(columns + starts[i], own.columns, (size_t)own.count * sizeof *columns);
    }
    copy->values = values;
    copy->starts = starts;
    copy->columns = columns;
}

static void annotate(const ckm_frame *frame, double *point) {
    compensated length = {0, 0};
    double nonzeros = 0, unit = frame->scale[0];
    for (int64_t j = 0; j < frame->d; j++) {
        if (point[j] == 0) continue; /* as most are, among many clusters */
        add(&length, square(point[j] * unit));
        nonzeros += 1;
    }
    ckm_clear(point + frame->d, frame->stride - frame->d);
    double *notes = point + notes_at(frame->d);
    notes[LENGTH] = length.sum;
    notes[LENGTH_ERROR] = length.error;
    notes[NONZEROS] = nonzeros;
}

/* The centre's squared length outside a row's entries, column by column. */
static double uncovered_length(const ckm_frame *frame, ckm_entries own, const double *point) {
    double length = 0;
    for (int64_t j = 0, i = 0; j < frame->d; j++) {
        if (i < own.count && own.columns[i] == j)
            i++;
        else
            length += square(point[j] * frame->scale[0]);
    }
    return length;
}

static double distance(const ckm_rows *rows, const ckm_frame *frame, int64_t row,
                       const double *point) {
    if (rows->callers_d <= CKM_SHORT_SPARSE) {
        double values[CKM_SHORT_SPARSE];
        load(rows, row, values);
        return rows->kernels->point_distance(frame, values, point);
    }
    ckm_entries own = entries(rows, row);
    const double *notes = point + notes_at(frame->d);
    double unit = frame->scale[0], gain = ckm_row_gain(rows, row), nonzeros = 0;
    compensated total = {0, 0}, covered = {0, 0};
    for (int64_t i = 0; i < own.count; i++) {
        double center = point[own.columns[i]];
        double value = ckm_stored_value(&rows->storage, own.first + i) * gain;
        add(&total, square((value - center) * unit));
        add(&covered, square(center * unit));
        nonzeros += center != 0;
    }
    if (!(total.sum <= DBL_MAX)) return INFINITY;
    double stored = total.sum + total.error;
    if (nonzeros == notes[NONZEROS]) return stored;
    compensated uncovered = {notes[LENGTH], notes[LENGTH_ERROR] - covered.error};
    add(&uncovered, -covered.sum);
    add(&total, uncovered.sum);
    double whole = total.sum + (total.error + uncovered.error);
    if (whole > CANCELLATION * notes[LENGTH]) return whole;
    return stored + uncovered_length(frame, own, point);
}

static void own_distances(const ckm_rows *rows, const ckm_frame *frame, const ckm_tile *tile,
                          const double *points, double *out) {
    for (int lane = 0; lane < tile->count; lane++)
        out[lane] =
            distance(rows, frame, tile->rows[lane], points + tile->labels[lane] * frame->stride);
}

static void make_anchor(const ckm_rows *rows, int64_t member, double *point) {
    int64_t from = 0;
    ckm_entries own = member < 0 ? (ckm_entries){0} : entries(rows, member);
    for (int64_t i = 0; i < own.count; i++) {
        ckm_clear(point + from, own.columns[i] - from);
        from = own.columns[i] + 1;
    }
    ckm_clear(point + from, rows->d - from);
    point[notes_at(rows->d) + MEMBER] = (double)member;
}

/* Adds the weighted differences from the anchor to `sums`, and returns the sum of their squares. */
static double tally_row(const ckm_rows *rows, double unit, const ckm_transfer *transfer,
                        const double *anchor, double *sums) {
    int64_t member = (int64_t)anchor[notes_at(rows->d) + MEMBER];
    ckm_entries own = entries(rows, transfer->row);
    ckm_entries anchored = member < 0 ? (ckm_entries){0} : entries(rows, member);
    double gain = ckm_row_gain(rows, transfer->row), squares = 0;
    for (int64_t i = 0; i < own.count; i++) {
        double value = ckm_stored_value(&rows->storage, own.first + i) * gain;
        double difference = (member < 0 ? value : value - anchor[own.columns[i]]) * unit;
        sums[own.columns[i]] += transfer->weight * difference;
        squares += square(difference);
    }
    for (int64_t a = 0, i = 0; a < anchored.count; a++) {
        int32_t column = anchored.columns[a];
        while (i < own.count && own.columns[i] < column) i++;
        if (i < own.count && own.columns[i] == column) continue;
        double difference = -anchor[column] * unit;
        sums[column] += transfer->weight * difference;
        squares += square(difference);
    }
    return squares;
}

static void tally(const ckm_rows *rows, const ckm_frame *frame, ckm_transfer *transfers,
                  int64_t count, const ckm_ledger *ledger) {
    for (ckm_transfer *one = transfers; one < transfers + count; one++) {
        double *record = ledger->records + one->cluster * ledger->record_size;
        const double *anchor = ledger->anchors + one->cluster * frame->stride;
        one->squares = tally_row(rows, frame->scale[0], one, anchor, record);
        ckm_count_row(record + frame->stride, one->weight, one->squares);
    }
}

static void place(const ckm_frame *frame, const double *points, ckm_range range, ckm_panel *panel) {
    double unit = frame->filter_scale[0] * -2;
    for (int64_t j = 0; j < frame->d; j++)
        for (int64_t c = range.begin; c < range.end; c++)
            panel->values[j * panel->width + c] =
                panel->lengths[c] == CKM_PARKED ? 0 : (float)(points[c * frame->stride + j] * unit);
}

/* Scores come straight from the entries. */
static void pack(const ckm_rows *rows, const ckm_frame *frame, ckm_tile *tile) {
    (void)rows;
    (void)frame;
    (void)tile;
}

static void score(const ckm_rows *rows, const ckm_frame *frame, const ckm_panel *panel,
                  const int32_t *ids, int64_t count, ckm_tile *tile) {
    CKM_ASSERT(!ids);
    rows->kernels->score_sparse(&rows->storage, frame, panel, count, tile);
}

const ckm_layout ckm_sparse_layout = {
    .entries = entries,
    .magnitude = magnitude,
    .sum_squares = sum_squares,
    .prefetch = prefetch,
    .load = load,
    .gather = gather,
    .annotate = annotate,
    .distance = distance,
    .own_distances = own_distances,
    .make_anchor = make_anchor,
    .tally = tally,
    .place = place,
    .pack = pack,
    .score = score,
    .filter_row = NULL,
};
