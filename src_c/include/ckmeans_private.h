/* What the Python package needs beyond ckmeans.h. This header is not shipped, and may change. */
#ifndef CKMEANS_PRIVATE_H
#define CKMEANS_PRIVATE_H

#include <stdbool.h>

#include "ckmeans.h"

/* Draws up to size + 1 rows whose weighted sums of squares, for any k centres, stand in for those
 * of all. Small, far clusters are kept. The weights may all be zero. Rows are drawn by their
 * costs at the options' given centres, or without any, at rough ones. */
ckm_status ckm_sample_rows(const ckm_matrix *X, int64_t k, int64_t size, const ckm_options *options,
                           int64_t *picks, double *weights, int64_t *count);

/* What the search over blocks asks of its caller, and what `serve` then returns. */
typedef enum {
    /* Search a sample for `centers`, and set `estimates` to its clusters' costs. Returns its size.
     */
    CKM_READ_SAMPLE,
    /* The same for a sample that is drawn by the costs at `centers`, and searched from them. */
    CKM_READ_SAMPLE_BY_COST,
    /* Set `means`, `weights`, `withinss` and `members` for `centers`. Returns a digest of the
     * labels. */
    CKM_READ_SUMS,
    /* Put the rows of ckm_find_refills, with their weights, in the places of the empty clusters.
     * Set `donors` to their labels there, and to -1 elsewhere. Returns how many there are. */
    CKM_READ_REFILLS,
    /* An iteration has ended. Returns whether to stop. */
    CKM_SHOW_STEP
} ckm_request;

/* Only centres from a plain sample are numbered by position. Given centres converge, and those of a
 * fit get a few steps. */
enum { CKM_FROM_SAMPLE, CKM_FROM_SAMPLE_AT_CENTERS, CKM_FROM_CENTERS, CKM_FROM_FIT };

typedef struct {
    int64_t (*serve)(void *user, ckm_request request); /* a negative answer ends the search */
    int start, metric;
    bool is_single;                         /* in: whether all rows so far were floats */
    int64_t k, d;                           /* k falls if too few rows are distinct */
    double *centers, *means;                /* in and out: k x d */
    const double *scale;                    /* in: the d divisors */
    double *weights, *withinss, *estimates; /* in: k each */
    int64_t *members, *donors;              /* in: k each; members have a positive weight */
    int64_t n_iter;                         /* out, with the rest */
    double inertia, totss;
    ckm_stop stop_reason;
} ckm_blocks;

/* Reads n_fixed, effort, max_iter, tol and user of the options. */
ckm_status ckm_search_blocks(ckm_blocks *blocks, const ckm_options *options);

/* The rows that its sample should have. */
int64_t ckm_blocks_sample_size(int64_t k, double effort);

/* The rows that empty clusters would take, in turn, where X is only a part of the rows and the
 * clusters have these numbers of members in all. */
ckm_status ckm_find_refills(const ckm_matrix *X, const double *centers, int64_t k,
                            const int64_t *members, const ckm_options *options, int64_t *picks,
                            int64_t *count);

/* For labels below k, of which negative ones are left out: each group's k x d weighted means and
 * the weights behind them, and each column's standard deviation over all groups. NaN is a missing
 * cell. The rows are taken as they are stored, whatever their metric. */
ckm_status ckm_describe_groups(const ckm_matrix *X, const int32_t *labels, int64_t k,
                               const ckm_options *options, double *means, double *weights,
                               double *deviations);

/* Centres prepared once for many short calls, in which preparing them would be most of the cost.
 * Any number of threads may use them at once. */
typedef struct ckm_packed ckm_packed;

/* `centers` is a row-major matrix of doubles that is not mixed, with the metric and column_scale of
 * the rows to come. Its buffers must outlive *packed. */
ckm_status ckm_pack_centers(const ckm_matrix *centers, ckm_packed **packed);
void ckm_free_packed(ckm_packed *packed);

/* The labels of ckm_assign, for dense rows that are not mixed. Limits on sizes are not read. */
ckm_status ckm_assign_packed(const ckm_matrix *X, const ckm_packed *packed,
                             const ckm_options *options, int32_t *labels);

/* Writes the n x 3 points of the unit sphere at n x 2 latitudes and longitudes in degrees. */
void ckm_places_on_sphere(const double *degrees, int64_t n, double *points);

/* As ckm_isa, but with any extension for products of integers, as in "avx512-vnni". */
const char *ckm_whole_isa(void);

/* For benchmarks and tests: replaces one of the search's numbers (runtime/tuned.h) in the whole
 * process, or with a name of NULL puts them all back. No fit may be running. Wheels lack it. */
#ifdef CKM_HOOKS
ckm_status ckm_retune(const char *name, double value);
#else
#define ckm_retune(name, value) ((void)(name), (void)(value), CKM_ERROR_UNSUPPORTED)
#endif

#endif
