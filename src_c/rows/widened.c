/* Dense rows of a narrow type, or that lie where the kernels cannot find them. A few at a time are
 * widened to plain floats or doubles, so every result has the bits of a plain copy. */
#include "runtime/platform.h"

#include "rows/layouts.h"

enum { MOST_ROWS = 128, AHEAD = 8 };

/* Rows are widened on the stack if they have at most this many columns. */
enum { STACK_VALUES = 4096 };

/* Room for at least one row. Wider ones borrow from a pool that has one for each thread. */
struct ckm_room_pool {
    int count;
    int64_t *is_lent; /* atomic */
    double *values;
};

typedef struct {
    int64_t *is_lent;
    union {
        float floats[STACK_VALUES];
        double doubles[STACK_VALUES];
    } own;
} room;

void ckm_widened_open(ckm_context *context, ckm_rows *rows) {
    if (rows->d <= STACK_VALUES) return;
    ckm_room_pool *pool = CKM_NEW(context, ckm_room_pool, 1);
    if (!pool) return;
    pool->count = context->n_threads;
    pool->is_lent = CKM_ZEROS(context, int64_t, pool->count);
    pool->values = CKM_NEW(context, double, pool->count * rows->stride);
    rows->rooms = pool;
}

static inline void *enter(const ckm_rows *rows, room *self) {
    const ckm_room_pool *pool = rows->rooms;
    self->is_lent = NULL;
    if (!pool) return &self->own;
    int i = 0;
    while (!ckm_atomic_replace(pool->is_lent + i, 0, 1)) i = (i + 1) % pool->count;
    self->is_lent = pool->is_lent + i;
    return pool->values + i * rows->stride;
}

static inline void leave(room *self) {
    if (self->is_lent) ckm_atomic_store(self->is_lent, 0);
}

static int64_t rows_per_room(const ckm_rows *rows) {
    return ckm_clamp(STACK_VALUES / rows->d, 1, MOST_ROWS);
}

/* Some rows as a storage of their own. `normals` has room for an offset and a gain for each. */
static ckm_storage widen(const ckm_rows *rows, const int64_t *picks, int64_t count, void *values,
                         double *normals) {
    const ckm_storage *own = &rows->storage;
    ckm_storage copy = ckm_plain_storage(values, own->single, count, rows->d);
    rows->kernels->widen(own, rows->d, picks, count, values);
    if (!own->gains || !normals) return copy;
    for (int64_t i = 0; i < count; i++) {
        normals[i] = own->offsets[picks[i]];
        normals[count + i] = own->gains[picks[i]];
    }
    copy.offsets = normals;
    copy.gains = normals + count;
    return copy;
}

static double magnitude(const ckm_rows *rows, ckm_range range) {
    const ckm_storage *own = &rows->storage;
    bool is_unsigned = own->type == CKM_UINT8 || own->type == CKM_UINT16;
    double largest = 0, top_bit = own->type == CKM_UINT8 ? 128 : 32768;
    room spare;
    void *values = enter(rows, &spare);
    int64_t picks[MOST_ROWS];
    for (int64_t first = range.begin; first < range.end; first += rows_per_room(rows)) {
        int64_t count = CKM_MIN(rows_per_room(rows), range.end - first);
        for (int64_t i = 0; i < count; i++) picks[i] = first + i;
        widen(rows, picks, count, values, NULL);
        double found = rows->kernels->magnitude(values, own->single, count * rows->d);
        largest = CKM_MAX(largest, found);
        if (!is_unsigned || largest < top_bit) continue;
        largest = 2 * top_bit - 1; /* the rest need no look */
        break;
    }
    leave(&spare);
    return largest;
}

static double sum_squares(const ckm_rows *rows, int64_t row) {
    room spare;
    void *values = enter(rows, &spare);
    widen(rows, &row, 1, values, NULL);
    double sum = rows->kernels->sum_squares(values, rows->storage.single, rows->d);
    leave(&spare);
    return sum;
}

static void prefetch(const ckm_rows *rows, int64_t row) {
    ckm_footprint own = ckm_rows_footprint(rows);
    if (rows->storage.picks) row = rows->storage.picks[row];
    if (own.bytes) ckm_prefetch_bytes(own.start + row * own.step, own.bytes);
}

static void load(const ckm_rows *rows, int64_t row, double *point) {
    room spare;
    void *values = enter(rows, &spare);
    double normals[2];
    ckm_storage copy = widen(rows, &row, 1, values, normals);
    ckm_dense_load(&copy, rows->d, 0, point);
    leave(&spare);
}

static void copy_widened(const ckm_rows *rows, const int64_t *picks, ckm_range part, char *values) {
    size_t bytes = (size_t)rows->d * (rows->storage.single ? sizeof(float) : sizeof(double));
    for (int64_t i = part.begin; i < part.end; i += AHEAD) {
        int64_t next[AHEAD], length = CKM_MIN(AHEAD, part.end - i);
        for (int64_t at = 0; at < length; at++) {
            next[at] = picks ? picks[i + at] : i + at;
            if (picks && i + at + AHEAD < part.end) prefetch(rows, picks[i + at + AHEAD]);
        }
        widen(rows, next, length, values + (size_t)i * bytes, NULL);
    }
}

static void gather(ckm_context *context, const ckm_rows *rows, const int64_t *picks, int64_t count,
                   ckm_storage *copy) {
    void *values = ckm_copy_rows(context, rows, picks, count, copy_widened);
    *copy = ckm_plain_storage(values, rows->storage.single, count, rows->d);
}

static double distance(const ckm_rows *rows, const ckm_frame *frame, int64_t row,
                       const double *point) {
    room spare;
    void *values = enter(rows, &spare);
    double normals[2];
    ckm_storage copy = widen(rows, &row, 1, values, normals);
    double found = rows->kernels->distance(&copy, frame, 0, point);
    leave(&spare);
    return found;
}

static void own_distances(const ckm_rows *rows, const ckm_frame *frame, const ckm_tile *tile,
                          const double *points, double *out) {
    double normals[2 * CKM_MAX_TILE_ROWS];
    ckm_storage copy = widen(rows, tile->rows, tile->count, tile->widened, normals);
    rows->kernels->distances(&copy, frame, NULL, tile->labels, tile->count, points, out);
}

static void tally(const ckm_rows *rows, const ckm_frame *frame, ckm_transfer *transfers,
                  int64_t count, const ckm_ledger *ledger) {
    room spare;
    void *values = enter(rows, &spare);
    double normals[2 * MOST_ROWS];
    int64_t picks[MOST_ROWS];
    for (int64_t first = 0; first < count; first += rows_per_room(rows)) {
        int64_t length = CKM_MIN(rows_per_room(rows), count - first);
        ckm_transfer *batch = transfers + first;
        for (int64_t i = 0; i < length; i++) {
            picks[i] = batch[i].row;
            batch[i].row = i;
        }
        ckm_storage copy = widen(rows, picks, length, values, normals);
        rows->kernels->tally(&copy, frame, batch, length, ledger);
        for (int64_t i = 0; i < length; i++) batch[i].row = picks[i];
    }
    leave(&spare);
}

static void pack(const ckm_rows *rows, const ckm_frame *frame, ckm_tile *tile) {
    int64_t picks[CKM_MAX_TILE_ROWS], lanes = rows->kernels->tile_rows;
    double normals[2 * CKM_MAX_TILE_ROWS];
    memcpy(picks, tile->rows, sizeof picks);
    ckm_storage copy = widen(rows, picks, lanes, tile->widened, normals);
    copy.n += CKM_FEW_COLUMNS; /* the tile has room for reads past the last row */
    for (int64_t lane = 0; lane < lanes; lane++) tile->rows[lane] = lane;
    rows->kernels->pack(&copy, frame, tile);
    memcpy(tile->rows, picks, sizeof picks);
}

static float filter_row(const ckm_rows *rows, const ckm_frame *frame, int64_t row, float *out) {
    room spare;
    void *values = enter(rows, &spare);
    double normals[2];
    ckm_storage copy = widen(rows, &row, 1, values, normals);
    float length = rows->kernels->filter_row(&copy, frame, 0, out);
    leave(&spare);
    return length;
}

const ckm_layout ckm_widened_layout = {
    .is_widened = true,
    .entries = ckm_dense_entries,
    .magnitude = magnitude,
    .sum_squares = sum_squares,
    .prefetch = prefetch,
    .load = load,
    .gather = gather,
    .annotate = ckm_dense_annotate,
    .distance = distance,
    .own_distances = own_distances,
    .make_anchor = ckm_dense_make_anchor,
    .tally = tally,
    .place = ckm_dense_place,
    .pack = pack,
    .score = ckm_dense_score,
    .filter_row = filter_row,
};
