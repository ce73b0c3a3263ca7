/* Puts the steps of optimal1d.h together, for one k or for a range. */
#include "optimal1d/optimal1d.h"

static double as_stored(const ckm_space *space, double value) {
    return space->rows.single ? (float)value : value;
}

/* Sets the centres of the optimal partition. Returns k, or the number of distinct values
 * if less. */
static int64_t find_centers(ckm_context *context, const ckm_space *space, int64_t k,
                            ckm_class *classes) {
    ckm_block *mark = ckm_mark(context);
    int64_t count;
    ckm_atom *atoms = ckm_screen(context, space, k, &count);
    count = ckm_sort_atoms(context, atoms, count);
    if (!count) ckm_fail(context, CKM_ERROR_WEIGHTS);
    if (context->status) return 0;
    k = CKM_MIN(k, count);
    count = ckm_prune_atoms(context, atoms, count, k);
    ckm_program program;
    ckm_program_open(context, &program, atoms, count);
    int32_t *cuts = CKM_NEW(context, int32_t, k + 1);
    ckm_partition(&program, k, cuts);
    for (int64_t c = 0; c < k && !context->status; c++)
        classes[c].center =
            as_stored(space, ckm_atoms_mean(atoms + cuts[c], cuts[c + 1] - cuts[c], NULL) *
                                 space->unscale[0]);
    ckm_release(context, mark);
    return k;
}

static int64_t solve(ckm_context *context, const ckm_space *space, int64_t k, ckm_class *classes,
                     int32_t *labels) {
    if (k > 1) {
        k = find_centers(context, space, k, classes);
        ckm_label_1d(context, space, classes, k, labels);
    } else {
        /* One cluster needs no order: measure from a value, then from the mean, and then correct
         * it. */
        int64_t row = 0;
        while (row < space->rows.n && ckm_weight(&space->rows, row) == 0) row++;
        if (row == space->rows.n) ckm_fail(context, CKM_ERROR_WEIGHTS);
        for (int pass = 0; pass < 2 && !context->status; pass++) {
            classes->center =
                pass ? as_stored(space, classes->center +
                                            classes->offset / classes->weight * space->unscale[0])
                     : ckm_value(&space->rows, row);
            ckm_label_1d(context, space, classes, 1, labels);
        }
    }
    /* Values that differ by less than the rounding of their squares can leave a class no rows. */
    int64_t kept = 0;
    for (int64_t c = 0; c < k && !context->status; c++)
        if (classes[c].members) classes[kept++] = classes[c];
    if (kept < k) ckm_label_1d(context, space, classes, kept, labels);
    return kept;
}

static void describe(ckm_context *context, const ckm_space *space, double divisor,
                     const ckm_class *classes, int64_t k, ckm_result *result) {
    /* The divisor's exponent is applied together with the others, so that no step overflows. */
    ckm_space units = *space;
    units.exponent += ilogb(divisor);
    divisor = ldexp(divisor, -ilogb(divisor));
    double weight = 0, mean = 0, total = 0;
    result->inertia = 0;
    for (int32_t c = 0; c < k; c++) {
        const ckm_class *own = &classes[c];
        double withinss = ckm_unscale_cost(&units, own->cost / divisor / divisor);
        result->centers[c] = own->center;
        result->inertia += withinss;
        if (result->sizes) result->sizes[c] = own->size;
        if (result->weights) result->weights[c] = own->weight / space->rows.weight_unit;
        if (result->withinss) result->withinss[c] = withinss;
        if (result->order) result->order[c] = c;
        if (result->ranges) {
            result->ranges[2 * c] = own->low;
            result->ranges[2 * c + 1] = own->high;
        }
        double offset = own->offset / own->weight,
               gap = (own->center - classes->center) * space->frame.scale[0] + offset - mean;
        double share = own->weight / (weight + own->weight);
        total += own->cost - own->offset * offset + gap * gap * weight * share;
        mean += gap * share;
        weight += own->weight;
    }
    result->totss = ckm_unscale_cost(&units, total / divisor / divisor);
    result->k = k;
    result->n_iter = result->converged = 1;
    result->stop_reason = CKM_STOP_TOLERANCE;
    if (!isfinite(result->totss)) ckm_fail(context, CKM_ERROR_OVERFLOW);
}

/* The optimum is shown as the start and as the one step. */
static void report(ckm_context *context, const ckm_options *options, const ckm_result *result) {
    ckm_step step = {
        0, -1, 0, result->k, result->inertia, result->centers, result->withinss, result->labels};
    for (; step.iteration < 2 && !context->status; step.iteration++)
        if (options->on_step(options->user, &step)) return;
}

void ckm_optimal_1d(ckm_context *context, const ckm_space *space, double divisor, int64_t k_low,
                    int64_t k_high, const ckm_options *options, ckm_result *result, double *bic) {
    if (k_low > space->rows.n_kept) ckm_fail(context, CKM_ERROR_TOO_FEW_ROWS);
    int64_t most = CKM_MIN(k_high, space->rows.n_kept), chosen = k_low, found = 0;
    ckm_class *classes = CKM_NEW(context, ckm_class, most);
    ckm_result own = *result;
    if (options->on_step && !own.withinss) own.withinss = CKM_NEW(context, double, most);
    for (int64_t k = k_low; bic && k <= k_high; k++) bic[k - k_low] = NAN;
    double best = -INFINITY, log_unit = log(space->frame.scale[0]) + log(divisor);
    for (int64_t k = k_low; k <= most && (bic || k_low < k_high) && !ckm_interrupted(context, 0);
         k++) {
        found = solve(context, space, k, classes, own.labels);
        if (found < k) break;
        double score = ckm_bic(context, space, classes, k, log_unit);
        if (bic) bic[k - k_low] = score;
        if (score > best) {
            best = score;
            chosen = k;
        }
    }
    if (found != chosen && !context->status)
        found = solve(context, space, chosen, classes, own.labels);
    if (context->status) return;
    describe(context, space, divisor, classes, found, &own);
    if (options->on_step) report(context, options, &own);
    own.withinss = result->withinss;
    *result = own;
}
