/* A hash set of rows, compared by value. */
#ifndef CKM_DISTINCT_H
#define CKM_DISTINCT_H

#include "rows/sample.h"

typedef struct {
    const ckm_rows *rows;
    int64_t count, capacity;
    int64_t *members; /* in the order of their arrival */
    int64_t *slots;   /* a position in `members` plus one, or 0 */
    uint64_t mask;
} ckm_row_set;

void ckm_row_set_open(ckm_context *context, ckm_row_set *set, const ckm_rows *rows,
                      int64_t capacity);

/* The position in set->members of the member that equals `row`. If there is none, `add` makes the
 * row a member; without it the answer is -1. */
int64_t ckm_row_set_find(ckm_row_set *set, int64_t row, bool add);

/* Opens a set of the first `limit` distinct rows of positive weight, or of as many as there are. */
void ckm_first_distinct(ckm_context *context, ckm_row_set *set, const ckm_rows *rows,
                        int64_t limit);

/* The size of that set. */
int64_t ckm_count_distinct(ckm_context *context, const ckm_rows *rows, int64_t limit);

bool ckm_rows_equal(const ckm_rows *rows, int64_t a, int64_t b);

/* Whether more than this share of some evenly spaced rows repeat another of them. */
bool ckm_rows_repeat_often(ckm_context *context, const ckm_rows *rows, int64_t probes,
                           double share);

/* The distinct rows of positive weight, each with the weight of all its copies. The count is 0 if
 * they are more than about `most`. */
ckm_sample ckm_merge_duplicates(ckm_context *context, const ckm_rows *rows, int64_t most);

#endif
