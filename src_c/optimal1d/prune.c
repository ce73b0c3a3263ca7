/* Rules out boundaries by solving a coarse copy of the problem.
 *
 * Items are gathered into bins, and each bin's weight is spread to its two ends. For fixed centres
 * the cost, less the sum of x^2 that all partitions share, is concave in each x; so spreading can
 * only lower it, and leaves it unchanged for a bin that no boundary cuts. Hence the best coarse
 * partition through a place bounds from below every real one with a boundary there, while any
 * coarse partition that cuts no bin is a real one. A place is closed if the first exceeds the
 * second. With a penalty per cluster, one pass in each direction bounds all places. */
#include "optimal1d/optimal1d.h"

/* About k^2 / bins of the weight survives a round. */
enum { BINS_PER_K2 = 16, LEAST_BINS_PER_K2 = 2, LEAST_BINS = 512, ITEMS_PER_BIN = 8 };
enum { POLL_EVERY = 1 << 18 };
static const double ROUNDING_MARGIN = 1e-9;

bool ckm_can_prune(int64_t count, int64_t k) {
    return k > 1 &&
           (double)count >=
               ITEMS_PER_BIN * CKM_MAX(LEAST_BINS / 2, LEAST_BINS_PER_K2 * (double)k * (double)k);
}

static inline ckm_bin item_at(ckm_sequence items, int64_t i) {
    return items.bins
               ? items.bins[i]
               : (ckm_bin){items.atoms[i].value, items.atoms[i].value, items.atoms[i].weight, 0};
}

static ckm_bin gather(ckm_sequence items, int64_t begin, int64_t end) {
    ckm_bin all = {item_at(items, begin).low, item_at(items, end - 1).high, 0, 0};
    if (end - begin == 1) return item_at(items, begin);
    for (int64_t i = begin; i < end; i++) {
        ckm_bin item = item_at(items, i);
        all.low_weight +=
            item.low_weight * (all.high - item.low) + item.high_weight * (all.high - item.high);
        all.high_weight +=
            item.low_weight * (item.low - all.low) + item.high_weight * (item.high - all.low);
    }
    all.low_weight /= all.high - all.low;
    all.high_weight /= all.high - all.low;
    return all;
}

/* Bins of about equal weight x width, none holding over twice its share of the items. Returns their
 * number, at most 3 * target + 2. */
static int64_t make_bins(ckm_context *context, ckm_sequence items, int64_t target, ckm_run *bins) {
    int64_t most = 2 * items.count / target, n_bins = 0, begin = 0;
    double total = 0, filled = 0;
    for (int pass = 0; pass < 2; pass++)
        for (int64_t i = 1; i < items.count; i++) {
            if (i % POLL_EVERY == 0 && ckm_interrupted(context, 0)) return 0;
            ckm_bin left = item_at(items, i - 1), right = item_at(items, i);
            double weight =
                CKM_MAX(left.low_weight + left.high_weight, right.low_weight + right.high_weight);
            double measure = sqrt(weight * (right.high - left.high));
            if (!pass)
                total += measure;
            else if ((filled += measure) * (double)target > total || i - begin >= most) {
                bins[n_bins++] = (ckm_run){i, false, gather(items, begin, i)};
                begin = i;
                filled = 0;
            }
        }
    bins[n_bins] = (ckm_run){items.count, false, gather(items, begin, items.count)};
    return n_bins + 1;
}

/* The cost of the coarse optimum once each cut inside a bin is moved to the bin's lighter end. */
static double feasible_cost(const ckm_atom *ends, const uint8_t *inside, int32_t *cuts, int64_t k) {
    int64_t kept = 0;
    for (int64_t c = 1; c <= k; c++) {
        int32_t cut = cuts[c];
        if (inside[cut]) cut += ends[cut - 1].weight < ends[cut].weight ? -1 : 1;
        if (cut > cuts[kept]) cuts[++kept] = cut;
    }
    return ckm_partition_cost(ends, cuts, kept);
}

ckm_run *ckm_prune(ckm_context *context, ckm_sequence items, int64_t k, int64_t *n_runs) {
    if (!ckm_can_prune(items.count, k)) return NULL;
    int64_t target = CKM_MIN(CKM_MAX(BINS_PER_K2 * k * k, LEAST_BINS), items.count / ITEMS_PER_BIN),
            room = 3 * target + 2;
    ckm_run *runs = CKM_NEW(context, ckm_run, room);
    ckm_block *mark = ckm_mark(context);
    ckm_atom *ends = CKM_NEW(context, ckm_atom, 2 * room),
             *mirrored = CKM_NEW(context, ckm_atom, 2 * room);
    uint8_t *inside = CKM_ZEROS(context, uint8_t, 2 * room + 1); /* by cut position */
    int32_t *cuts = CKM_NEW(context, int32_t, k + 1);
    if (context->status) return NULL;
    int64_t n_bins = make_bins(context, items, target, runs), count = 0;
    for (int64_t b = 0; b < n_bins; b++) {
        ckm_bin bin = runs[b].bin;
        ends[count++] = (ckm_atom){bin.low, CKM_MAX(bin.low_weight, CKM_LIGHTEST)};
        if (bin.high == bin.low) continue;
        inside[count] = 1;
        ends[count++] = (ckm_atom){bin.high, CKM_MAX(bin.high_weight, CKM_LIGHTEST)};
    }
    for (int64_t i = 0; i < count; i++)
        mirrored[count - 1 - i] = (ckm_atom){-ends[i].value, ends[i].weight};

    ckm_program forward, backward;
    ckm_program_open(context, &forward, ends, count);
    ckm_program_open(context, &backward, mirrored, count);
    double penalty = ckm_partition(&forward, k, cuts);
    if (context->status) return NULL;
    ckm_program_solve(&backward, penalty);
    if (context->status) return NULL;
    double limit =
        (feasible_cost(ends, inside, cuts, k) + penalty * (double)k) * (1 + ROUNDING_MARGIN);

    *n_runs = 0;
    for (int64_t b = 0, at = 0; b < n_bins; b++, at += 1 + inside[at + 1]) {
        bool edge_open = forward.best[at] + backward.best[count - at] <= limit;
        bool open = inside[at + 1] && forward.best[at + 1] + backward.best[count - at - 1] <= limit;
        ckm_run *last = *n_runs ? &runs[*n_runs - 1] : NULL;
        if (last && !last->open && !open && !edge_open) {
            ckm_bin pair[2] = {last->bin, runs[b].bin};
            *last = (ckm_run){runs[b].end, false, gather((ckm_sequence){NULL, pair, 2}, 0, 2)};
        } else {
            runs[(*n_runs)++] = (ckm_run){runs[b].end, open, runs[b].bin};
        }
    }
    ckm_release(context, mark);
    return runs;
}

int ckm_contract(ckm_bin bin, ckm_atom *atoms) {
    double weight = bin.low_weight + bin.high_weight;
    bool from_low = bin.low_weight >= bin.high_weight;
    double end = from_low ? bin.low : bin.high;
    double offset =
        (bin.high - bin.low) * ((from_low ? bin.high_weight : -bin.low_weight) / weight);
    double mean = end + offset, missed = offset - (mean - end);
    double other = nextafter(mean, missed > 0 ? bin.high : bin.low);
    double share = other == mean ? 0 : missed / (other - mean);
    if (!(share * weight > CKM_LIGHTEST && share < 1)) {
        atoms[0] = (ckm_atom){mean, weight};
        return 1;
    }
    atoms[other < mean] = (ckm_atom){mean, weight * (1 - share)};
    atoms[other > mean] = (ckm_atom){other, weight * share};
    return 2;
}

int64_t ckm_prune_atoms(ckm_context *context, ckm_atom *atoms, int64_t count, int64_t k) {
    ckm_block *mark = ckm_mark(context);
    for (int64_t before = INT64_MAX, n_runs; count < before / 2;) {
        ckm_run *runs = ckm_prune(context, (ckm_sequence){atoms, NULL, count}, k, &n_runs);
        if (!runs) break;
        before = count;
        count = 0;
        for (int64_t r = 0, begin = 0; r < n_runs; begin = runs[r++].end) {
            if (runs[r].open || runs[r].end - begin <= 2)
                for (; begin < runs[r].end; begin++) atoms[count++] = atoms[begin];
            else
                count += ckm_contract(runs[r].bin, atoms + count);
        }
        ckm_release(context, mark);
    }
    return count;
}
