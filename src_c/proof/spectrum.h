/* The small dense linear algebra of the relaxation. Matrices are row-major. */
#ifndef CKM_SPECTRUM_H
#define CKM_SPECTRUM_H

#include "runtime/context.h"

/* Jacobi's method on a symmetric n x n matrix, which ends nearly diagonal. The rows of `vectors`
 * become its eigenvectors. */
void ckm_diagonalize(double *matrix, int64_t n, double *vectors);

/* Makes `count` vectors of n orthonormal, and orthogonal to the one of unit length before them. */
void ckm_orthonormalize(float *vectors, int64_t count, int64_t n);

float ckm_dot(const float *a, const float *b, int64_t n);

/* Runs Cholesky's method on the lower triangle. If that succeeds, the matrix has no eigenvalue
 * below -(n + 2) 2^-52 times its trace (Demmel, 1989; Rump, 2006). */
bool ckm_has_cholesky_factor(ckm_context *context, double *matrix, int64_t n);

#endif
