/* The best partition when each cluster has a penalty: best[j] = penalty + min over i of best[i] +
 * cost(i, j).
 *
 * It advances in blocks. With best known up to a pivot, the positions after it are solved against
 * the cuts up to it, by divide and conquer, since the cost is Monge and so the best cut never moves
 * left. A cut beyond the pivot would cost at least best[pivot] + penalty, so each answer up to that
 * is final.
 *
 * Every cluster considered holds the pivot's atom. Its cost is put together from the part on each
 * side of it, as a sum of non-negative terms: there are no prefix sums to cancel, whatever the
 * range. */
#include "optimal1d/optimal1d.h"

typedef struct {
    const ckm_kernels *kernels;
    ckm_sides sides; /* by position */
    double *best;
    int32_t *previous;
    double penalty, limit;
} block;

void ckm_program_open(ckm_context *context, ckm_program *program, const ckm_atom *atoms,
                      int64_t count) {
    int64_t room = count + 1 + CKM_CUTS_AT_ONCE;
    *program = (ckm_program){.context = context, .atoms = atoms, .count = count};
    program->best = CKM_NEW(context, double, count + 1);
    program->previous = CKM_NEW(context, int32_t, count + 1);
    double *sides = CKM_NEW(context, double, 3 * room);
    if (sides) program->sides = (ckm_sides){sides, sides + room, sides + 2 * room};
}

/* Welford's update, outward from the pivot: `direction` is 1 or -1. The first goes to `at`. */
CKM_INLINE void measure_sides(const ckm_atom *atoms, double pivot, int64_t count, int direction,
                              const double *base, ckm_sides sides, int64_t at) {
    double weight = 0, sum = 0, cost = 0, mean = 0;
    for (int64_t i = 0; i != count * direction; i += direction) {
        double distance = (atoms[i].value - pivot) * direction;
        double lightness = 1 / (weight + atoms[i].weight);
        cost += (distance - mean) * (distance - mean) * (atoms[i].weight * (weight * lightness));
        weight += atoms[i].weight;
        sum += atoms[i].weight * distance;
        mean = sum * lightness;
        sides.costs[at + i] = base ? cost + base[i] : cost;
        sides.distances[at + i] = mean;
        sides.lightness[at + i] = lightness;
    }
}

/* Gives the lanes past the last position ordinary numbers to work on. */
static void pad_sides(ckm_sides sides, int64_t end) {
    for (int64_t at = end; at < end + CKM_CUTS_AT_ONCE; at++) {
        sides.costs[at] = sides.distances[at] = 0;
        sides.lightness[at] = 1;
    }
}

/* Records a position's best cut, and returns whether that is final. */
CKM_INLINE bool record(const block *self, int64_t position, int64_t cut, double least) {
    double cost = least + self->sides.costs[position];
    self->best[position] = cost + self->penalty;
    self->previous[position] = (int32_t)cut;
    return cost <= self->limit;
}

/* Like solve_range, but takes the positions in order, a vector of them at a time. */
static int64_t solve_in_order(const block *self, int64_t first, int64_t last, int64_t low,
                              int64_t high, bool certain) {
    double least[CKM_CUTS_AT_ONCE], cuts[CKM_CUTS_AT_ONCE];
    for (; first <= last; first += CKM_CUTS_AT_ONCE) {
        int64_t count = CKM_MIN(CKM_CUTS_AT_ONCE, last + 1 - first), n_final = 0;
        self->kernels->best_cuts(&self->sides, low, high, first, least, cuts);
        for (int64_t i = 0; i < count; i++) {
            bool is_final = record(self, first + i, (int64_t)cuts[i], least[i]);
            n_final = is_final ? i + 1 : n_final;
        }
        if (!certain && n_final < count) return first + n_final - 1;
        low = (int64_t)cuts[count - 1];
    }
    return last;
}

/* Solves positions [first, last] with cuts in [low, high]. Returns the last one that is final; with
 * `certain`, all are known to be. */
static int64_t solve_range(const block *self, int64_t first, int64_t last, int64_t low,
                           int64_t high, bool certain) {
    enum { MOST_IN_ORDER = 3 * CKM_CUTS_AT_ONCE, FEW_CUTS = 3 }; /* measured on AVX2 and AVX-512 */
    while (last - first >= MOST_IN_ORDER && high - low >= FEW_CUTS) {
        /* The left part is of whole vectors. */
        int64_t middle = first + (last - first) / 2 / CKM_CUTS_AT_ONCE * CKM_CUTS_AT_ONCE;
        double least;
        int64_t cut = self->kernels->best_cut(&self->sides, low, high, middle, &least);
        if (record(self, middle, cut, least) || certain) {
            solve_range(self, first, middle - 1, low, cut, true);
            first = middle + 1;
            low = cut;
        } else {
            last = middle - 1;
            high = cut;
        }
    }
    return solve_in_order(self, first, last, low, high, certain);
}

void ckm_program_solve(ckm_program *program, double penalty) {
    enum { POLL_EVERY = 1 << 14, LONGEST_BLOCK = 1 << 19 };
    const ckm_kernels *kernels = ckm_choose_kernels();
    const ckm_atom *atoms = program->atoms;
    ckm_sides sides = program->sides;
    double *best = program->best;
    best[0] = 0;
    program->previous[0] = 0;
    for (int64_t pivot = 0, length = 8, polled = 0; pivot < program->count;) {
        /* Positions here count from the earliest cut that can still be best. */
        int64_t start = program->previous[pivot], behind = pivot - start;
        int64_t ahead = CKM_MIN(length, program->count - pivot);
        sides.costs[behind] = best[pivot];
        sides.distances[behind] = 0;
        sides.lightness[behind] = INFINITY;
        if (behind)
            measure_sides(atoms + pivot - 1, atoms[pivot].value, behind, -1, best + pivot - 1,
                          sides, behind - 1);
        measure_sides(atoms + pivot, atoms[pivot].value, ahead, 1, NULL, sides, behind + 1);
        pad_sides(sides, behind + 1 + ahead);
        block self = {kernels, sides,      best + start, program->previous + start,
                      penalty, best[pivot]};
        int64_t advance = solve_range(&self, behind + 1, behind + ahead, 0, behind, false) - behind;
        /* One atom alone adds no cost, so only rounding can leave none final. */
        advance = CKM_MAX(advance, 1);
        for (int64_t j = pivot + 1; j <= pivot + advance; j++)
            program->previous[j] += (int32_t)start;
        pivot += advance;
        length = CKM_MIN(advance == ahead ? 2 * advance : advance + advance / 2 + 2, LONGEST_BLOCK);
        if (pivot - polled < POLL_EVERY) continue;
        if (ckm_interrupted(program->context, 0)) return;
        polled = pivot;
    }
}
