/* A stable most-significant-digit radix sort. Each round divides the range that its values really
 * span. The top one divides it evenly, which suits most data; the lower ones divide the range of
 * the bit patterns, which bounds the depth for any data. */
#include "optimal1d/optimal1d.h"

enum { MOST_BITS = 11, INSERTION_UP_TO = 24, POLL_EVERY = 1 << 18 };
/* Atoms that stay in cache can be dealt to more buckets, which leaves less to insertion. */
enum { CACHED_ATOMS = 1 << 15, CACHED_BITS = 13 };

typedef struct {
    ckm_context *context;
    int worker;
} sorter;

static inline bool gives_up(sorter self, int64_t i) {
    return i % POLL_EVERY == POLL_EVERY - 1 && ckm_interrupted(self.context, self.worker);
}

typedef struct {
    double low, per_unit; /* per_unit is 0 to divide by bit pattern */
    uint64_t low_key;
    int shift;
} digits;

static inline uint32_t digit_of(digits by, double value) {
    return by.per_unit > 0 ? (uint32_t)((value - by.low) * by.per_unit)
                           : (uint32_t)((ckm_order_key(value) - by.low_key) >> by.shift);
}

static void insertion_sort(const ckm_atom *from, ckm_atom *to, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        ckm_atom next = from[i];
        int64_t at = i;
        for (; at && to[at - 1].value > next.value; at--) to[at] = to[at - 1];
        to[at] = next;
    }
}

/* Deals `from` into buckets in `to` and records where each ends. Returns their number, or 0 if all
 * the values are equal or the call is cancelled. */
static int deal(sorter self, const ckm_atom *from, ckm_atom *to, int64_t count, bool evenly,
                int most_buckets, uint32_t *ends) {
    double low = from[0].value, high = low;
    for (int64_t i = 1; i < count; i++) {
        low = CKM_MIN(low, from[i].value);
        high = CKM_MAX(high, from[i].value);
    }
    if (low == high) return 0;
    int n_buckets = 16;
    while (n_buckets < most_buckets && n_buckets < (evenly ? 2 : 1) * count) n_buckets *= 2;
    digits by = {low, evenly && high - low > 0x1p-900 ? (n_buckets - 1) / (high - low) : 0,
                 ckm_order_key(low), 0};
    while ((ckm_order_key(high) - by.low_key) >> by.shift >= (uint64_t)n_buckets) by.shift++;
    memset(ends, 0, (size_t)n_buckets * sizeof *ends);
    for (int64_t i = 0; i < count; i++) {
        if (gives_up(self, i)) return 0;
        ends[digit_of(by, from[i].value)]++;
    }
    for (uint32_t bucket = 0, start = 0; bucket < (uint32_t)n_buckets; bucket++) {
        uint32_t size = ends[bucket];
        ends[bucket] = start;
        start += size;
    }
    /* The first few writes would otherwise fault in all the fresh pages, with no poll between. */
    for (int64_t i = 0; evenly && count >= POLL_EVERY && i < count; i += 4096 / sizeof *to) {
        if (gives_up(self, i - 1)) return 0;
        to[i].value = 0;
    }
    for (int64_t i = 0; i < count; i++) {
        if (gives_up(self, i)) return 0;
        to[ends[digit_of(by, from[i].value)]++] = from[i];
    }
    return n_buckets;
}

/* Finishes nearly sorted atoms. After a cancellation they may not be, which would take for ever. */
static void finish(sorter self, const ckm_atom *from, ckm_atom *to, int64_t count) {
    if (count < POLL_EVERY || !ckm_interrupted(self.context, self.worker))
        insertion_sort(from, to, count);
}

/* Sorts `atoms` in place. */
static void sort_range(sorter self, ckm_atom *atoms, ckm_atom *spare, int64_t count) {
    uint32_t ends[1 << MOST_BITS];
    int n_buckets = deal(self, atoms, spare, count, false, 1 << MOST_BITS, ends);
    for (uint32_t bucket = 0, start = 0; bucket < (uint32_t)n_buckets; start = ends[bucket++])
        if (ends[bucket] - start > INSERTION_UP_TO)
            sort_range(self, spare + start, atoms + start, ends[bucket] - start);
    if (n_buckets) finish(self, spare, atoms, count);
}

typedef struct {
    ckm_context *context;
    ckm_atom *atoms, *spare;
    uint32_t *ends;
    int64_t n_buckets, n_tasks;
} buckets;

static void sort_buckets(void *job, int64_t task, int worker) {
    buckets *self = job;
    sorter own = {self->context, worker};
    ckm_range part = ckm_piece(self->n_buckets, self->n_tasks, task);
    int64_t first = part.begin ? self->ends[part.begin - 1] : 0, start = first;
    for (int64_t bucket = part.begin; bucket < part.end; start = self->ends[bucket++])
        if (self->ends[bucket] - start > INSERTION_UP_TO)
            sort_range(own, self->spare + start, self->atoms + start, self->ends[bucket] - start);
    finish(own, self->spare + first, self->atoms + first, start - first);
}

int64_t ckm_sort_atoms(ckm_context *context, ckm_atom *atoms, int64_t count) {
    ckm_block *mark = ckm_mark(context);
    bool is_cached = count <= CACHED_ATOMS;
    int most_buckets = 1 << (is_cached ? CACHED_BITS : MOST_BITS);
    buckets job = {.context = context, .atoms = atoms};
    job.spare = CKM_NEW(context, ckm_atom, count);
    job.ends = CKM_NEW(context, uint32_t, CKM_MIN(most_buckets, 4 * count + 16));
    if (context->status || !count) return 0;
    job.n_buckets =
        deal((sorter){context, 0}, atoms, job.spare, count, true, most_buckets, job.ends);
    job.n_tasks = is_cached ? CKM_MIN(job.n_buckets, 1) : job.n_buckets;
    ckm_parallel(context, job.n_tasks, 30 * (double)count, sort_buckets, &job);
    ckm_release(context, mark);
    if (ckm_interrupted(context, 0)) return 0;
    int64_t last = 0;
    for (int64_t i = 1; i < count; i++) {
        if (atoms[i].value == atoms[last].value)
            atoms[last].weight += atoms[i].weight;
        else
            atoms[++last] = atoms[i];
    }
    return last + 1;
}
