/* Labels one column by the thresholds between its centres, and measures the clusters on the way. */
#include "optimal1d/optimal1d.h"

enum {
    SEGMENT_ROWS = 1 << 15,
    ROWS_PER_CLASS = 32,
    MAX_SEGMENTS = 32,
    POLL_EVERY = 1 << 16,
    AT_ONCE = 8
};

typedef struct {
    ckm_context *context;
    const ckm_space *space;
    int64_t k, n_segments, span; /* span: k, rounded up to a power of two */
    double *thresholds;          /* the highest value of each class; infinity from k - 1 on */
    ckm_class *partials;
    int32_t *labels;
} labelling;

/* By the same arithmetic as any other assignment, with a tie going to the lower centre. */
static bool goes_low(double value, double low, double high, double unit) {
    double below = (value - low) * unit, above = (value - high) * unit;
    return below * below <= above * above;
}

static double threshold(double low, double high, double unit) {
    uint64_t yes = ckm_order_key(low), no = ckm_order_key(high),
             middle = ckm_order_key(low / 2 + high / 2);
    /* It is nearly always at the midpoint or beside it, so look there before bisecting. */
    for (int turn = 0; no > yes + 1; turn++) {
        if (turn > 2 || middle <= yes || middle >= no) middle = yes + (no - yes) / 2;
        if (goes_low(ckm_from_order_key(middle), low, high, unit))
            yes = middle++;
        else
            no = middle--;
    }
    return ckm_from_order_key(yes);
}

static void label_segment(void *job, int64_t task, int worker) {
    labelling *self = job;
    const ckm_rows rows = self->space->rows;
    const double *thresholds = self->thresholds, unit = self->space->frame.scale[0];
    ckm_class *classes = self->partials + task * self->k;
    ckm_range part = ckm_piece(rows.n, self->n_segments, task);
    for (int64_t first = part.begin; first < part.end; first += AT_ONCE) {
        if ((first - part.begin) % POLL_EVERY == POLL_EVERY - AT_ONCE &&
            ckm_interrupted(self->context, worker))
            return;
        /* Several bisections side by side, without branches, hide each other's latency. */
        double values[AT_ONCE];
        int64_t found[AT_ONCE] = {0};
        CKM_FOR_UNROLLED (int i = 0; i < AT_ONCE; i++)
            values[i] = ckm_value(&rows, CKM_MIN(first + i, part.end - 1));
        for (int64_t step = self->span / 2; step; step /= 2) {
            CKM_FOR_UNROLLED (int i = 0; i < AT_ONCE; i++)
                found[i] += step & -(int64_t)(values[i] > thresholds[found[i] + step - 1]);
        }
        for (int64_t i = 0, row = first; i < AT_ONCE && row < part.end; i++, row++) {
            self->labels[row] = ckm_is_omitted(&rows, row) ? -1 : (int32_t)found[i];
            ckm_class *own = &classes[found[i]];
            double weight = ckm_weight(&rows, row), difference = (values[i] - own->center) * unit;
            if (weight == 0) {
                own->size += !ckm_is_omitted(&rows, row);
                continue;
            }
            own->weight += weight;
            own->offset += weight * difference;
            own->cost += weight * difference * difference;
            own->low = CKM_MIN(own->low, values[i]);
            own->high = CKM_MAX(own->high, values[i]);
            own->members++;
        }
    }
}

void ckm_label_1d(ckm_context *context, const ckm_space *space, ckm_class *classes, int64_t k,
                  int32_t *labels) {
    ckm_block *mark = ckm_mark(context);
    labelling self = {.context = context, .space = space, .k = k, .span = 1, .labels = labels};
    while (self.span < k) self.span *= 2;
    self.n_segments =
        ckm_clamp(space->rows.n / CKM_MAX(SEGMENT_ROWS, ROWS_PER_CLASS * k), 1, MAX_SEGMENTS);
    self.thresholds = CKM_NEW(context, double, self.span);
    self.partials =
        self.n_segments > 1 ? CKM_NEW(context, ckm_class, self.n_segments * k) : classes;
    if (context->status) return;
    for (int64_t c = 0; c < self.span; c++)
        self.thresholds[c] =
            c < k - 1 ? threshold(classes[c].center, classes[c + 1].center, space->frame.scale[0])
                      : INFINITY;
    for (int64_t i = 0; i < self.n_segments * k; i++)
        self.partials[i] =
            (ckm_class){.center = classes[i % k].center, .low = INFINITY, .high = -INFINITY};
    ckm_parallel(context, self.n_segments, 20 * (double)space->rows.n, label_segment, &self);
    for (int64_t c = 0; c < k; c++) {
        ckm_class all = self.partials[c];
        for (int64_t segment = 1; segment < self.n_segments; segment++) {
            const ckm_class *part = &self.partials[segment * k + c];
            all.weight += part->weight;
            all.offset += part->offset;
            all.cost += part->cost;
            all.low = CKM_MIN(all.low, part->low);
            all.high = CKM_MAX(all.high, part->high);
            all.size += part->size;
            all.members += part->members;
        }
        all.size += all.members;
        classes[c] = all;
    }
    ckm_release(context, mark);
}
