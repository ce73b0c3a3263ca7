/* Packed labels follow no prices exactly. So one offset after another goes to the place at which it
 * gives the most rows their own labels. */
#include "loads/loads.h"
#include "nearest/ranking.h"

enum { SWEEPS = 4, MOST_BARS = 96 };

/* The offset below which the row of a choice takes it, and what that does for the row: 1 if it is
 * its own cluster, -1 if it would otherwise take its own, and else 0. */
static int weigh_choice(const ckm_loader *loader, const double *offsets, int64_t place,
                        double *bar) {
    int64_t row = place / loader->width;
    int32_t label = loader->state->labels[row], rival = -1;
    double least = INFINITY;
    for (int64_t at = row * loader->width; at < (row + 1) * loader->width; at++) {
        double cost = loader->costs[at] + offsets[loader->choices[at]];
        if (at == place || !(cost < least)) continue;
        least = cost;
        rival = loader->choices[at];
    }
    *bar = least - loader->costs[place];
    return isfinite(*bar) ? (loader->choices[place] == label) - (rival == label) : 0;
}

static void place_offset(const ckm_loader *loader, const int32_t *takers, int64_t count,
                         double *offsets, int32_t cluster) {
    ckm_ranked near[2][MOST_BARS]; /* the bars below the offset and above it, by their distance */
    int64_t counts[2] = {0}, most = 0;
    double bar, present = offsets[cluster];
    for (int64_t i = 0; i < count; i++) {
        int gain = weigh_choice(loader, offsets, takers[i], &bar), is_above = bar > present;
        if (gain)
            counts[is_above] =
                ckm_keep_lowest(near[is_above], counts[is_above], MOST_BARS,
                                (ckm_ranked){fabs(bar - present), is_above ? -gain : gain});
    }
    for (int side = 0; side < 2; side++)
        for (int64_t i = 0, gain = 0; i + 1 < counts[side]; i++) {
            const ckm_ranked *own = near[side] + i;
            if ((gain += own->index) <= most || own[0].key == own[1].key) continue;
            most = gain;
            offsets[cluster] = present + (side - 0.5) * (own[0].key + own[1].key);
        }
}

void ckm_fit_borders(ckm_loader *loader, const ckm_finder *finder, double *offsets) {
    ckm_context *context = finder->context;
    int64_t k = finder->k, size = loader->state->rows->n * loader->width;
    if (size > INT32_MAX) return;
    ckm_block *mark = ckm_mark(context);
    ckm_finder priced = ckm_finder_with_offsets(finder, offsets);
    int32_t *starts = CKM_NEW(context, int32_t, k + 1),
            *takers = CKM_NEW(context, int32_t, size);
    ckm_finder_rank(&priced, (ckm_ranks){loader->width, loader->choices, loader->costs});
    if (context->status) return;
    ckm_sort_by_label(loader->choices, size, k, starts, takers);
    for (int64_t step = 0; step < SWEEPS * k && !ckm_interrupted(context, 0); step++) {
        int32_t c = (int32_t)(step % k);
        place_offset(loader, takers + starts[c], starts[c + 1] - starts[c], offsets, c);
    }
    ckm_release(context, mark);
}
