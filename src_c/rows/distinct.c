/* Rows are read as runs of (column, non-zero value), so dense and sparse ones share the code. */
#include "rows/distinct.h"

#include "runtime/random.h"

typedef struct {
    ckm_entries entries;
    int64_t row, next, column;
    double value;
} cursor;

static cursor open_row(const ckm_rows *rows, int64_t row) {
    return (cursor){.entries = rows->layout->entries(rows, row), .row = row};
}

/* Multiples of one direction normalise to values that differ in their last bits, so those are
 * rounded away. Under cosine a small coordinate has digits of its own, and keeps twelve bits. */
static double round_direction(const ckm_rows *rows, double value) {
    double grid = rows->single ? 0x1p22 : 0x1p44;
    if (rows->metric == CKM_METRIC_COSINE && fabs(value) * grid < 0x1p12 && value != 0) {
        int bits = 12 - ilogb(value);
        return ldexp(rint(ldexp(value, bits)), -bits);
    }
    return rint(value * grid) / grid;
}

static inline bool advance(const ckm_rows *rows, cursor *self) {
    const ckm_storage *storage = &rows->storage;
    while (self->next < self->entries.count) {
        int64_t i = self->next++;
        self->value = ckm_has_filter(rows) ? ckm_entry(rows, self->entries, i)
                                           : rows->layout->unfiltered->cell(rows, self->row, i);
        if (storage->gains)
            self->value = round_direction(rows, (self->value - storage->offsets[self->row]) *
                                                    storage->gains[self->row]);
        if (self->value == 0) continue;
        self->column = self->entries.columns ? self->entries.columns[i] : i;
        return true;
    }
    return false;
}

bool ckm_rows_equal(const ckm_rows *rows, int64_t a, int64_t b) {
    cursor left = open_row(rows, a), right = open_row(rows, b);
    while (advance(rows, &left))
        if (!advance(rows, &right) || left.column != right.column || left.value != right.value)
            return false;
    return !advance(rows, &right);
}

static uint64_t hash_row(const ckm_rows *rows, int64_t row) {
    uint64_t hash = 0, bits;
    for (cursor entry = open_row(rows, row); advance(rows, &entry);) {
        memcpy(&bits, &entry.value, sizeof bits);
        hash += ckm_mix(bits + (uint64_t)entry.column * UINT64_C(0x9e3779b97f4a7c15));
    }
    return hash;
}

void ckm_row_set_open(ckm_context *context, ckm_row_set *set, const ckm_rows *rows,
                      int64_t capacity) {
    int64_t n_slots = 4;
    while (n_slots < 2 * capacity) n_slots *= 2;
    *set = (ckm_row_set){.rows = rows, .capacity = capacity, .mask = (uint64_t)n_slots - 1};
    set->members = CKM_NEW(context, int64_t, capacity);
    set->slots = CKM_ZEROS(context, int64_t, n_slots);
}

int64_t ckm_row_set_find(ckm_row_set *set, int64_t row, bool add) {
    uint64_t slot = hash_row(set->rows, row) & set->mask;
    for (; set->slots[slot]; slot = (slot + 1) & set->mask)
        if (ckm_rows_equal(set->rows, set->members[set->slots[slot] - 1], row))
            return set->slots[slot] - 1;
    if (!add) return -1;
    CKM_ASSERT(set->count < set->capacity);
    set->members[set->count++] = row;
    set->slots[slot] = set->count;
    return set->count - 1;
}

void ckm_first_distinct(ckm_context *context, ckm_row_set *set, const ckm_rows *rows,
                        int64_t limit) {
    ckm_row_set_open(context, set, rows, limit);
    for (int64_t row = 0; row < rows->n && set->count < limit; row++) {
        if (row % 256 == 0 && ckm_interrupted(context, 0)) return;
        if (ckm_weight(rows, row) > 0) ckm_row_set_find(set, row, true);
    }
}

int64_t ckm_count_distinct(ckm_context *context, const ckm_rows *rows, int64_t limit) {
    ckm_block *mark = ckm_mark(context);
    ckm_row_set distinct;
    ckm_first_distinct(context, &distinct, rows, limit);
    ckm_release(context, mark);
    return distinct.count;
}

bool ckm_rows_repeat_often(ckm_context *context, const ckm_rows *rows, int64_t probes,
                           double share) {
    ckm_block *mark = ckm_mark(context);
    ckm_row_set seen;
    probes = CKM_MIN(probes, rows->n);
    ckm_row_set_open(context, &seen, rows, probes);
    int64_t n_tried = 0;
    for (int64_t i = 0; i < probes && !context->status; i++) {
        int64_t row = ckm_piece(rows->n, probes, i).begin;
        if (ckm_weight(rows, row) == 0) continue;
        ckm_row_set_find(&seen, row, true);
        n_tried++;
    }
    ckm_release(context, mark);
    return !context->status && (double)(n_tried - seen.count) > share * (double)n_tried;
}

ckm_sample ckm_merge_duplicates(ckm_context *context, const ckm_rows *rows, int64_t most) {
    ckm_row_set set;
    ckm_row_set_open(context, &set, rows, most + 1);
    double *weights = CKM_ZEROS(context, double, most + 1);
    for (int64_t row = 0; row < rows->n; row++) {
        if (set.count > most || (row % 256 == 0 && ckm_interrupted(context, 0)))
            return (ckm_sample){0};
        double weight = ckm_weight(rows, row);
        if (weight > 0) weights[ckm_row_set_find(&set, row, true)] += weight;
    }
    return (ckm_sample){set.count, set.members, weights, .unit = 1};
}
