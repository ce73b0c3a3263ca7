/* Seeded dirty tables, and the truth about them in a type whose squares cannot overflow. */
#ifndef DIRT_H
#define DIRT_H

#include <float.h>

#include "check.h"

typedef long double truth;
#define HAS_TRUTH (LDBL_MAX_EXP > 4 * DBL_MAX_EXP)

typedef struct {
    uint64_t state;
    int64_t n, d, k;
    ckm_matrix X;
    double *values; /* n x d: what X holds, whatever its type and layout */
    truth *points;  /* the same, normalised if the metric asks */
    void *owned[64];
} dirt;

/* `scale` multiplies the number of rows. */
dirt make_dirt(uint64_t seed, int64_t scale);
void free_dirt(dirt *self);

/* Zeroed memory that is freed with the table. */
void *dirt_memory(dirt *self, int64_t count, size_t size);
int64_t pick(dirt *self, int64_t limit);

bool has_nan(const dirt *self, int64_t row);
double weight_of(const dirt *self, int64_t row); /* 0 for a row with NaN */

/* Squared distances. */
truth true_distance(const dirt *self, int64_t row, const double *center);
truth true_gap(const dirt *self, int64_t a, int64_t b);

/* ---- Shared by the checks (fuzz.c) ---- */

bool succeeded(const dirt *table, ckm_status status);
ckm_result make_result(dirt *table);
double *some_rows(dirt *table);
ckm_options any_options(dirt *table);

/* Narrow types, limits on sizes, mixed costs or a batch (variants.c). */
void try_variant(dirt *table);

#endif
