/* The loss of k-medoids: a centre is a row, and a row's cost is its plain distance to it.
 *
 * To the rest of the library these are rows of one column, which holds the row's number as a site
 * (kernels/sites.h). So a centre is a number too, and keeps its meaning in every sample. */
#ifndef CKM_MEDOIDS_H
#define CKM_MEDOIDS_H

#include "state/state.h"

typedef struct {
    ckm_sites sites;
    ckm_sites plain;        /* the same without penalties, for distances that nobody pays */
    int64_t n_numbers;      /* sites and rows are numbered below this */
    const int32_t *numbers; /* of the rows; NULL if each is numbered by its position */
    double pair_work;       /* the cycles of one distance in a batch */
    double longest;         /* above every distance */
    bool gives_floats;
    /* NULL, or the only sites that may be medoids, as a list and as a flag for each. */
    const int32_t *candidates;
    const uint8_t *is_candidate;
    int64_t n_candidates;
    const int32_t *homes; /* NULL, or by number: the candidate that is nearest to each row */
} ckm_site_rows;

extern const ckm_loss ckm_medoid_loss;

/* Checks the rows and any centres, and opens them as a space (open.c). Returns the centres as
 * sites. If medoids are to be chosen, the sites may be apart from the rows. */
const double *ckm_sites_open(ckm_context *context, ckm_space *space, const ckm_matrix *X,
                             const double *centers, int64_t n_centers, bool chooses_medoids);

/* The positions that a medoid can have. */
static inline int64_t ckm_count_sites(const ckm_matrix *X) {
    return X->sites ? X->n_sites : ckm_is_precomputed(X->distance) ? X->d : X->n;
}

/* Lets only the options' candidates and fixed rows be medoids, and makes a row pay a penalty at any
 * that is out of its reach (reach.c). Omitted rows are no candidates. */
void ckm_restrict_medoids(ckm_context *context, ckm_space *space, const ckm_matrix *X,
                          const ckm_options *options, bool penalizes);

/* Writes each payer's nearest of some sites, or -1 if that is out of reach. */
void ckm_find_nearest_sites(ckm_context *context, const ckm_rows *rows, const int32_t *payers,
                            int64_t n_payers, const int32_t *sites, int64_t n_sites,
                            int32_t *nearest);

/* Replaces *count medoids, of which the first options->n_fixed stay, by a few that have every row
 * in reach (cover.c). Those that are kept keep their places. */
void ckm_cover_rows(ckm_context *context, const ckm_rows *rows, const ckm_options *options,
                    int64_t enough, int64_t *medoids, int64_t *count);

/* Writes the point of the unit sphere at a latitude and a longitude in degrees (sphere.c). */
void ckm_place_on_sphere(double latitude, double longitude, double *point);

static inline const ckm_site_rows *ckm_sites_of(const ckm_rows *rows) {
    return rows->storage.values;
}

static inline int32_t ckm_site_of(const ckm_rows *rows, int64_t row) {
    return ckm_sites_of(rows)->numbers ? ckm_sites_of(rows)->numbers[row] : (int32_t)row;
}

/* ---- Within this folder ---- */

extern const ckm_layout ckm_layout_of_sites;

static inline int32_t ckm_medoid(const ckm_state *state, int64_t cluster) {
    return (int32_t)*ckm_center(state, cluster);
}

typedef double ckm_site_batch[CKM_SITE_BATCH * CKM_SITE_LANES];

/* Each lane's two nearest of some sites, as `lowest_two` leaves them: the two distances, and then
 * the two positions among those sites. */
static inline void ckm_two_nearest_sites(const ckm_rows *rows, const int32_t *lanes,
                                         const int32_t *sites, int64_t n_sites,
                                         double lowest[4 * CKM_SITE_LANES]) {
    ckm_site_batch batch;
    for (int i = 0; i < 4 * CKM_SITE_LANES; i++) lowest[i] = i < 2 * CKM_SITE_LANES ? INFINITY : 0;
    for (int64_t at = 0; at < n_sites; at += CKM_SITE_BATCH) {
        int64_t count = CKM_MIN(CKM_SITE_BATCH, n_sites - at);
        rows->kernels->measure_sites(&ckm_sites_of(rows)->sites, lanes, sites + at, count, true,
                                     batch);
        rows->kernels->lowest_two(batch, at, count, lowest);
    }
}

/* Each cluster's rows, and the sites that might become its medoid (central.c). No site is in two
 * lists, and none is a medoid. */
typedef struct {
    const ckm_rows *rows;
    int32_t *row_starts, *members;
    int32_t *starts;
    ckm_ranked *sites;
} ckm_neighborhoods;

ckm_neighborhoods ckm_list_neighborhoods(ckm_context *context, const ckm_rows *rows,
                                         const int32_t *labels, const double *medoids, int64_t k);

/* Brings to the front of a cluster's list the `wanted` sites at which its rows would pay least, as
 * far as samples of them tell. Returns how many it has. Tasks may call it. */
int64_t ckm_find_central(ckm_context *context, const ckm_neighborhoods *lists, int64_t cluster,
                         int64_t wanted, int worker);

/* Gives each cluster that is `wanted` the best of its central sites and its medoid. A medoid of -1
 * gives way to any. `costs` may be NULL. Returns the cycles spent. */
double ckm_find_medoids(ckm_context *context, const ckm_rows *rows, const int32_t *labels,
                        const uint8_t *wanted, int64_t k, double *medoids, double *costs);

/* The loss's `interchange` (interchange.c). */
void ckm_interchange(ckm_state *state, ckm_swap_request asked);

#endif
