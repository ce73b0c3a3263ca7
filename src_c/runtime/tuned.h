/* The numbers that steer a search, each under a name by which a benchmark can question it. */
#ifndef CKM_TUNED_H
#define CKM_TUNED_H

/* Returns `value`, unless ckm_retune has replaced it. `python -m benchmarks constants` finds the
 * calls in the source, so both arguments must be literals. A value of 1 or 0 is a mechanism that is
 * on or off. */
#ifdef CKM_HOOKS
double ckm_tuned(const char *name, double value);
#else
#define ckm_tuned(name, value) ((double)(value))
#endif

#endif
