/* The leading principal directions of a finder's centres, in filter space. They only make a bound
 * tight, so they need be neither accurate nor the same on every machine. */
#ifndef CKM_BASIS_H
#define CKM_BASIS_H

#include "nearest/finder.h"

/* About how many directions the centres spread over: the participation ratio of their spectrum. */
double ckm_count_directions(const ckm_finder *finder);

/* Writes `count` directions to the basis, in the order of their importance, and as integer copies
 * too if it has room for them. As a matrix, they then lengthen no vector. */
void ckm_fit_basis(const ckm_finder *finder, int64_t count, ckm_panel *basis);

#endif
