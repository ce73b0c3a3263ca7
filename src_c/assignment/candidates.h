/* The centres that a row looks at when its shortlist is made anew. Their number does not grow with
 * k. They are its last shortlist, the clusters that have since been cut from those, and the
 * neighbours of all these: one step of a search on the graph of the centres.
 *
 * The lists and the choice within them are the same on every machine. */
#ifndef CKM_CANDIDATES_H
#define CKM_CANDIDATES_H

#include "nearest/ranking.h"
#include "state/loss.h"

/* What the last scan found, among `k` centres. With a k of 0, every row looks at all centres. */
typedef struct {
    int64_t k, width, degree;
    const int32_t *centers;   /* the shortlists */
    const int32_t *places;    /* per row: which of those is its own */
    const int32_t *neighbors; /* NULL, or `degree` for each centre */
    /* The present clusters, by the one in which most of their rows were then. */
    const int32_t *starts, *offspring;
} ckm_earlier;

/* The cycles of a scan that looks at so many centres for each row. */
double ckm_scan_work(const ckm_finder *finder, double looked_at);

/* Writes the shortlists of the rows that `lists` has in the order of their labels. Returns the
 * cycles that it took. */
double ckm_rank_candidates(const ckm_finder *finder, const int32_t *labels, ckm_earlier earlier,
                           ckm_shortlists lists);

#endif
