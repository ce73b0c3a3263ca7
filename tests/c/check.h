/* What the C tests share. */
#ifndef CHECK_H
#define CHECK_H

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "include/ckmeans.h"

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
void check(bool passed, const char *text, const char *file, int line);
int count_failures(void);

/* Adds bytes to the digest that every platform and instruction set must agree on. */
void digest(const void *bytes, size_t size);

/* Blobs in three forms, from integer arithmetic alone, and room for every output. */
typedef struct {
    int64_t n, d, k;
    ckm_matrix doubles, floats, sparse;
    double *values, *weights, *start, *spare;
    ckm_result result;
    void *owned[16];
} problem;

problem make_problem(int64_t n, int64_t d, int64_t k);
void free_problem(problem *self);

void test_arguments(void);
void test_results(void);
void test_faults(void);
void test_bounds(void);
void test_quotas(void);
void test_sites(void);
void test_lists(void);
void test_dirt(uint64_t first_seed, int64_t count);

#endif
