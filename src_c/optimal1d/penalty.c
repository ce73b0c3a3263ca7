/* Searches for the penalty at which the penalised optimum has k clusters.
 *
 * The least cost is convex in the number of clusters, so every count is optimal at some penalty.
 * Two partitions bracket k. The next penalty comes from the law that holds for smooth densities,
 * penalty ~ 1 / k^3, and when that fails to narrow the bracket, from the chord between the two. If
 * even the chord finds no count between them, both are optimal at that penalty, and so is a splice
 * of them with k. */
#include "optimal1d/optimal1d.h"

typedef struct {
    int32_t *cuts;
    int64_t k;
    double penalty; /* 0 for the two trivial partitions, whose cuts are not written yet */
} solution;

double ckm_atoms_mean(const ckm_atom *atoms, int64_t count, double *cost) {
    double mean = atoms[0].value, weight = 0, sum = 0, squares = 0;
    /* The second pass is about the first one's mean, and corrects it. */
    for (int pass = 0; pass < 2; pass++) {
        weight = sum = squares = 0;
        for (int64_t i = 0; i < count; i++) {
            double difference = atoms[i].value - mean;
            weight += atoms[i].weight;
            sum += atoms[i].weight * difference;
            squares += atoms[i].weight * difference * difference;
        }
        mean += sum / weight;
    }
    if (cost) *cost = CKM_MAX(squares - sum * (sum / weight), 0);
    return mean;
}

double ckm_partition_cost(const ckm_atom *atoms, const int32_t *cuts, int64_t k) {
    double total = 0, cost;
    for (int64_t c = 0; c < k; c++) {
        ckm_atoms_mean(atoms + cuts[c], cuts[c + 1] - cuts[c], &cost);
        total += cost;
    }
    return total;
}

static double cost_of(const ckm_program *program, const int32_t *cuts, int64_t k) {
    return program->medians ? ckm_medians_cost(program, cuts, k)
                            : ckm_partition_cost(program->atoms, cuts, k);
}

/* Bennett's formula: the cost is near (integral of density^(1/3))^3 / (12 k^2), and the penalty is
 * minus its slope in k. */
static double guess_penalty(const ckm_atom *atoms, int64_t count, int64_t k) {
    int64_t group = ckm_clamp(CKM_MAX(count / (4 * k), CKM_MIN(count / (2 * k), 4)), 1, 64);
    double integral = 0;
    for (int64_t first = 0; first < count - 1; first += group) {
        int64_t last = CKM_MIN(first + group, count - 1);
        double weight = (atoms[last].weight - atoms[first].weight) / 2,
               width = atoms[last].value - atoms[first].value;
        for (int64_t i = first; i < last; i++) weight += atoms[i].weight;
        integral += cbrt(weight * width * width);
    }
    integral /= (double)k;
    return integral * integral * integral / 6;
}

/* The same for absolute differences, with (integral of density^(1/2))^2 / (4 k). */
static double guess_penalty_of_medians(const ckm_atom *atoms, int64_t count, int64_t k) {
    double integral = 0;
    for (int64_t i = 1; i < count; i++)
        integral += sqrt(atoms[i].weight * (atoms[i].value - atoms[i - 1].value));
    return integral * integral / (4 * (double)k * (double)k);
}

static void solve(ckm_program *program, double penalty, solution *found) {
    if (program->medians)
        ckm_medians_solve(program, penalty);
    else
        ckm_program_solve(program, penalty);
    if (program->context->status) return;
    found->penalty = penalty;
    found->k = 0;
    for (int64_t j = program->count; j; j = program->previous[j]) found->k++;
    found->cuts[found->k] = (int32_t)program->count;
    for (int64_t c = found->k; c; c--) found->cuts[c - 1] = program->previous[found->cuts[c]];
}

static double chord_penalty(const ckm_program *program, solution *few, solution *many) {
    for (int32_t i = 0; many->k == program->count && i <= many->k; i++) many->cuts[i] = i;
    double fall = cost_of(program, few->cuts, few->k) - cost_of(program, many->cuts, many->k);
    return CKM_MAX(fall, 0) / (double)(many->k - few->k);
}

static double model_penalty(const solution *few, const solution *many, int64_t k, int power) {
    if (few->penalty > 0 && many->penalty > 0) {
        double along = log((double)k / (double)few->k) / log((double)many->k / (double)few->k);
        return pow(few->penalty, 1 - along) * pow(many->penalty, along);
    }
    const solution *known = few->penalty > 0 ? few : many;
    return known->penalty * pow((double)known->k / (double)k, power);
}

/* Where a cluster of `many` lies within one of `few`, crossing from one to the other
 * costs nothing. */
static void splice(const solution *few, const solution *many, int64_t k, int32_t *cuts) {
    int64_t extra = k - few->k, i = 0;
    while (many->cuts[i + extra + 1] > few->cuts[i + 1]) i++;
    memcpy(cuts, many->cuts, (size_t)(i + extra + 1) * sizeof *cuts);
    memcpy(cuts + i + extra + 1, few->cuts + i + 1, (size_t)(few->k - i) * sizeof *cuts);
}

double ckm_partition(ckm_program *program, int64_t k, int32_t *cuts) {
    /* A penalty far above the cost would drown the differences between partitions in rounding. */
    const double SAFE_PENALTY = 16;
    ckm_context *context = program->context;
    int64_t count = program->count;
    if (context->status) return 0;
    if (k == 1 || k == count) {
        for (int32_t i = 0; i < k; i++) cuts[i] = i;
        cuts[k] = (int32_t)count;
        return 0;
    }
    ckm_block *mark = ckm_mark(context);
    solution few = {CKM_NEW(context, int32_t, count + 1), 1, 0};
    solution many = {CKM_NEW(context, int32_t, count + 1), count, 0};
    solution found = {CKM_NEW(context, int32_t, count + 1), 0, 0};
    if (context->status) return 0;
    few.cuts[0] = 0;
    few.cuts[1] = (int32_t)count;

    double penalty =
        (program->medians ? guess_penalty_of_medians : guess_penalty)(program->atoms, count, k);
    for (int misses = 0, by_chord = false;;) {
        solve(program, penalty, &found);
        if (context->status) return 0;
        bool narrower = found.k > few.k && found.k < many.k;
        if (found.k == k) {
            memcpy(cuts, found.cuts, (size_t)(k + 1) * sizeof *cuts);
            /* One more cluster saves at most the whole cost, so any penalty above that also
             * gives k. */
            double cost = cost_of(program, cuts, k);
            if (penalty <= SAFE_PENALTY * cost || cost == 0) break;
            penalty = 2 * cost;
            by_chord = false;
            continue;
        }
        if (by_chord && !narrower) {
            splice(&few, &many, k, cuts);
            break;
        }
        solution *end = found.k < k ? &few : &many, replaced = *end;
        if (found.k >= few.k && found.k <= many.k) {
            *end = found;
            found = replaced;
        }
        misses += !narrower;
        by_chord = (!narrower && few.penalty > 0 && many.penalty > 0) || misses > 2;
        penalty = by_chord ? chord_penalty(program, &few, &many)
                           : model_penalty(&few, &many, k, program->medians ? 2 : 3);
    }
    ckm_release(context, mark);
    return penalty;
}
