/* Labels under limits on each cluster's *load*, the total demand of its rows.
 *
 * The cheapest such labels are NP-hard to find, so four steps come ever nearer to them.
 *
 *   1. If rows could be split it would be the transportation problem of sizes/. Rows are cut into
 *      *tokens* of one demand, whose exact solution gives each cluster a price (tokens.c).
 *   2. At those prices each row lists its few cheapest clusters (choices.c), and the method of
 *      multipliers brings every load within a few rows of its limits (multipliers.c).
 *   3. One cluster after another trades the border rows that fit it best (fitting.c).
 *   4. Ruin and recreate packs the rest, and may move the centres too (recreate.c). */
#ifndef CKM_LOADS_H
#define CKM_LOADS_H

#include "sizes/sizes.h"
#include "state/state.h"

enum { CKM_CHOICES = 6 };
enum { CKM_RECREATION_WORK = 8000 }; /* the cycles of one step, for progress */

/* A load may pass a limit by this share of it, which is what rounding can add to a sum. */
#define CKM_LOAD_ROUNDING 1e-12

static inline double ckm_load_excess(double load, double low, double high) {
    if (load > high * (1 + CKM_LOAD_ROUNDING)) return load - high;
    return load < low * (1 - CKM_LOAD_ROUNDING) ? low - load : 0;
}

/* Its labels are the state's, and so are its prices, which are per unit of demand. */
typedef struct {
    ckm_state *state;
    const double *low, *high, *demands;
    double total, mean; /* of the demands */
    double *loads;
    int64_t *sizes;
    double *distances; /* per row, to its own centre */
    int64_t width;     /* of each row's choices */
    int32_t *choices;  /* the cheapest first, at the prices when they were made */
    double *costs;     /* the row's weighted distance to each */
    double margin;     /* what a typical row's second choice costs more, per unit of demand */
    double inset; /* sweeps aim this far inside the limits, since rows cannot fill them exactly */
    double waste; /* and tokens this far below the upper ones */
} ckm_loader;

/* The state's rows must have demands. */
void ckm_loader_open(ckm_loader *loader, ckm_state *state, int64_t k, const double *low,
                     const double *high);

/* Sets the loads, sizes and distances from the labels and the centres. */
void ckm_measure_loads(ckm_loader *loader);

/* Relabels a row, and keeps those up to date. */
void ckm_move_loaded_row(ckm_loader *loader, int64_t row, int32_t to);

static inline bool ckm_may_leave(const ckm_loader *loader, int32_t cluster) {
    return loader->sizes[cluster] > 1 || ckm_is_fixed(loader->state, cluster);
}

typedef struct {
    ckm_space space;
    const int64_t *rows; /* that each token is a share of. Those of one row lie together */
    ckm_size_limits limits;
    double price_unit; /* a token's price times this is a price per unit of demand */
    bool exist;        /* not if no row has both demand and weight, or the limits leave no room */
} ckm_tokens;

/* About `per_cluster` tokens for each cluster. The state's labels must name the nearest centres. */
ckm_tokens ckm_draw_tokens(const ckm_loader *loader, double per_cluster, ckm_random *random);

/* Sets the prices, starting from the present ones, and gives each row its cheapest cluster at them,
 * whatever the loads. */
void ckm_price_by_tokens(ckm_loader *loader, ckm_random *random);

/* Keeps the lowest `room` items in order, and returns how many there are. */
static inline int64_t ckm_keep_lowest(ckm_ranked *items, int64_t count, int64_t room,
                                      ckm_ranked item) {
    if (count == room && !(item.key < items[room - 1].key)) return count;
    int64_t at = CKM_MIN(count, room - 1);
    for (; at > 0 && item.key < items[at - 1].key; at--) items[at] = items[at - 1];
    items[at] = item;
    return CKM_MIN(count + 1, room);
}

/* Lists each row's choices, from its label, that cluster's neighbours, and its last choices. */
void ckm_list_choices(ckm_loader *loader);

void ckm_balance_loads(ckm_loader *loader);

/* What one more unit of load costs a cluster: its price, and a penalty of this stiffness on the way
 * that it has still to go. */
double ckm_load_slope(const ckm_loader *loader, int64_t cluster, double stiffness);

/* Brings nearly every load within its limits, by moves among the rows' choices. */
void ckm_fit_loads(ckm_loader *loader);

typedef struct {
    double steps;
    double heat;        /* a share of the usual */
    double persistence; /* scales the steps after which the limits are given up */
    bool moves_centers, relocates;
    /* May be NULL. It is called now and then, when the loss has counted the rows. True stops. */
    bool (*report)(void *job);
    void *job;
} ckm_recreation;

/* Ends at the cheapest labels seen that meet the limits, or else at the nearest to them. */
void ckm_ruin_and_recreate(ckm_loader *loader, ckm_recreation asked, ckm_random *random);

/* Moves offsets that are not negative, so that more rows would choose their own clusters. The
 * finder is loaded, and the choices are lost. */
void ckm_fit_borders(ckm_loader *loader, const ckm_finder *finder, double *offsets);

/* Has the loss count the rows under their labels. */
void ckm_count_loaded_rows(ckm_loader *loader);

/* Moves the centres to the best places for their rows, which keep their labels. */
void ckm_update_loaded_centers(ckm_loader *loader);

#endif
