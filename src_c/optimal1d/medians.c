/* Exact k-medians for one column, by the same search over penalties.
 *
 * A cluster's cost has two parts, from the atoms left of a median and right of it. Any
 * atom may be tried as the median. So one penalty takes two interleaved recurrences: from a cut to
 * a median, and from a median to the next cut. Each is the lower envelope of lines that come in the
 * order of their slopes and are read from left to right, which takes constant time per atom. */
#include "optimal1d/optimal1d.h"

/* The lines that may still be lowest. Each is so from its `start` on. */
typedef struct {
    int32_t *lines;
    double *starts;
    int64_t first, end;
} envelope;

typedef struct ckm_medians {
    /* Sums of weight, and of weight x (value - middle), from the middle atom to each position.
     * Taken outward, they keep outliers from costing the other atoms digits. */
    double *weights, *moments, middle;
    double *to_median;   /* per atom: the least cost of all before it, if it is a median */
    int32_t *cut_before; /* the cut that achieves it */
    envelope cuts, medians;
} medians;

/* The cost of atoms [first, end) about one that lies beside them. */
static double cost_about(const ckm_program *program, int64_t first, int64_t end, int64_t median) {
    const medians *self = program->medians;
    if (end - first == 1)
        return program->atoms[first].weight *
               fabs(program->atoms[first].value - program->atoms[median].value);
    double weight = self->weights[end] - self->weights[first];
    return fabs(self->moments[end] - self->moments[first] -
                weight * (program->atoms[median].value - self->middle));
}

static void push(envelope *self, int64_t line, double start) {
    self->lines[self->end] = (int32_t)line;
    self->starts[self->end++] = start;
}

static int32_t lowest_at(envelope *self, double position) {
    while (self->end - self->first > 1 && self->starts[self->first + 1] <= position) self->first++;
    return self->lines[self->first];
}

/* A cut's line is in the value of the median that follows it. */
static void add_cut(ckm_program *program, int64_t cut) {
    medians *self = program->medians;
    double start = -INFINITY;
    for (; self->cuts.end > self->cuts.first; self->cuts.end--, start = -INFINITY) {
        int32_t last = self->cuts.lines[self->cuts.end - 1];
        double excess =
            program->best[cut] - program->best[last] - cost_about(program, last, cut, cut);
        start = program->atoms[cut].value +
                excess / CKM_MAX(self->weights[cut] - self->weights[last], CKM_LIGHTEST);
        if (excess > 0) start = CKM_MAX(start, nextafter(program->atoms[cut].value, INFINITY));
        if (start > self->cuts.starts[self->cuts.end - 1]) break;
    }
    push(&self->cuts, cut, start);
}

/* A median's line is in the weight up to the cut that follows it. */
static void add_median(ckm_program *program, int64_t median) {
    medians *self = program->medians;
    double start = -INFINITY;
    for (; self->medians.end > self->medians.first; self->medians.end--, start = -INFINITY) {
        int32_t last = self->medians.lines[self->medians.end - 1];
        double excess = self->to_median[median] - self->to_median[last] -
                        cost_about(program, last + 1, median + 1, last);
        start = self->weights[median + 1] +
                excess / (program->atoms[median].value - program->atoms[last].value);
        if (excess > 0) start = CKM_MAX(start, nextafter(self->weights[median + 1], INFINITY));
        if (start > self->medians.starts[self->medians.end - 1]) break;
    }
    push(&self->medians, median, start);
}

void ckm_medians_solve(ckm_program *program, double penalty) {
    medians *self = program->medians;
    self->cuts.first = self->cuts.end = self->medians.first = self->medians.end = 0;
    program->best[0] = 0;
    for (int64_t at = 0; at < program->count; at++) {
        if (at % 65536 == 65535 && ckm_interrupted(program->context, 0)) return;
        add_cut(program, at);
        int32_t cut = lowest_at(&self->cuts, program->atoms[at].value);
        self->to_median[at] = program->best[cut] + cost_about(program, cut, at, at);
        self->cut_before[at] = cut;
        add_median(program, at);
        int32_t median = lowest_at(&self->medians, self->weights[at + 1]);
        program->best[at + 1] =
            self->to_median[median] + cost_about(program, median + 1, at + 1, median) + penalty;
        program->previous[at + 1] = self->cut_before[median];
    }
}

static double median_of(const ckm_atom *atoms, int64_t count) {
    double total = 0, below = 0;
    for (int64_t i = 0; i < count; i++) total += atoms[i].weight;
    int64_t at = 0;
    while (at < count - 1 && (below += atoms[at].weight) < total / 2) at++;
    return atoms[at].value;
}

double ckm_medians_cost(const ckm_program *program, const int32_t *cuts, int64_t k) {
    double cost = 0;
    for (int64_t c = 0; c < k; c++) {
        double median = median_of(program->atoms + cuts[c], cuts[c + 1] - cuts[c]);
        for (int32_t i = cuts[c]; i < cuts[c + 1]; i++)
            cost += program->atoms[i].weight * fabs(program->atoms[i].value - median);
    }
    return cost;
}

static void open_medians(ckm_program *program, medians *self) {
    ckm_context *context = program->context;
    const ckm_atom *atoms = program->atoms;
    int64_t count = program->count, middle = count / 2;
    *self = (medians){.middle = atoms[middle].value};
    self->weights = CKM_ZEROS(context, double, count + 1);
    self->moments = CKM_ZEROS(context, double, count + 1);
    self->to_median = CKM_NEW(context, double, count);
    self->cut_before = CKM_NEW(context, int32_t, count);
    self->cuts.lines = CKM_NEW(context, int32_t, count);
    self->cuts.starts = CKM_NEW(context, double, count);
    self->medians.lines = CKM_NEW(context, int32_t, count);
    self->medians.starts = CKM_NEW(context, double, count);
    if (context->status) return;
    for (int64_t i = middle; i < count; i++) {
        self->weights[i + 1] = self->weights[i] + atoms[i].weight;
        self->moments[i + 1] = self->moments[i] + atoms[i].weight * (atoms[i].value - self->middle);
    }
    for (int64_t i = middle - 1; i >= 0; i--) {
        self->weights[i] = self->weights[i + 1] - atoms[i].weight;
        self->moments[i] = self->moments[i + 1] - atoms[i].weight * (atoms[i].value - self->middle);
    }
    program->medians = self;
}

int64_t ckm_optimal_medians(ckm_context *context, const ckm_space *space, int64_t k,
                            double *centers) {
    const ckm_rows *rows = &space->rows;
    ckm_block *mark = ckm_mark(context);
    ckm_atom *atoms = CKM_NEW(context, ckm_atom, rows->n);
    int64_t count = 0;
    for (int64_t row = 0; atoms && row < rows->n; row++)
        if (ckm_weight(rows, row) > 0)
            atoms[count++] = (ckm_atom){ckm_value(rows, row) * space->frame.scale[0] + 0.0,
                                        CKM_MAX(ckm_weight(rows, row), CKM_LIGHTEST)};
    count = ckm_sort_atoms(context, atoms, count);
    if (!count) ckm_fail(context, CKM_ERROR_WEIGHTS);
    if (context->status) return 0;
    k = CKM_MIN(k, count);
    ckm_program program;
    medians self;
    ckm_program_open(context, &program, atoms, count);
    open_medians(&program, &self);
    int32_t *cuts = CKM_NEW(context, int32_t, k + 1);
    ckm_partition(&program, k, cuts);
    for (int64_t c = 0; c < k && !context->status; c++)
        centers[c] = median_of(atoms + cuts[c], cuts[c + 1] - cuts[c]) * space->unscale[0];
    ckm_release(context, mark);
    return k;
}
