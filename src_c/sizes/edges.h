/* The edges between clusters, as rows move. An edge's value is what the move adds to the cost under
 * the prices by which the rows were labelled, here called the *first* prices. */
#ifndef CKM_EDGES_H
#define CKM_EDGES_H

#include "sizes/sizes.h"

enum { CKM_MOST_NEAR = 28 };

/* The clusters to which one has its cheapest edges. For any other, the edge's value plus that
 * cluster's rise is at least `bar`. Prices only rise, so this holds until a row arrives. */
typedef struct {
    double bar;
    int32_t count; /* or -1, if they are to be listed anew */
    int32_t ids[CKM_MOST_NEAR];
} ckm_near;

typedef struct {
    ckm_sizer *sizer;
    double *first_prices;
    double *values; /* k x k: exact, or a lower bound */
    /* k x k: -1, or a row that has this value. It is exact while that row stays. */
    int32_t *witnesses;
    double *rises; /* per cluster: of its price, since the first prices */
    ckm_near *near;
    int64_t *sizes;                   /* per cluster */
    int32_t *heads, *next, *previous; /* each cluster's rows, the smallest margins first */
    int32_t *everyone;                /* the clusters' numbers */
    float *scores;
    double *columns; /* NULL, or the centres as tiles of rows, against which a row is measured */
    double *distances;
} ckm_edges;

void ckm_edges_open(ckm_edges *edges, ckm_sizer *sizer);

static inline bool ckm_edge_is_exact(const ckm_edges *edges, int64_t from, int64_t to) {
    int32_t witness = edges->witnesses[from * edges->sizer->k + to];
    return witness >= 0 && edges->sizer->labels[witness] == from;
}

/* Lists a cluster's near ones, which are at most those below this bar. */
void ckm_list_near(ckm_edges *edges, int32_t from, double bar);

/* The rows whose move is the cheapest, and the next cheapest move. */
typedef struct {
    int32_t *rows; /* room for the cluster's, given by the caller */
    int64_t count;
    int32_t next_row;
    double next_value;
} ckm_movers;

/* Makes an edge exact. Its first cluster must have rows. */
void ckm_measure_edge(ckm_edges *edges, int32_t from, int32_t to, ckm_movers *movers);

/* The same for all edges from a cluster, and the cycles that this takes. */
void ckm_measure_all_edges(ckm_edges *edges, int32_t from);
double ckm_work_of_measuring_all(const ckm_edges *edges, int32_t from);

/* Moves the first `count` of the movers, by row number. */
void ckm_move_along(ckm_edges *edges, int32_t from, int32_t to, ckm_movers *movers, int64_t count);

/* Raises the sizer's final prices a little, so that no row ties unless it must (ties.c). */
void ckm_part_ties(ckm_edges *edges, int32_t *room_for_rows);

#endif
