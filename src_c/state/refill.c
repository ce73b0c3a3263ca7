#include "state/refill.h"

#include "rows/distinct.h"

/* Only the costliest rows so far are kept: up to this many for each one wanted, and then they are
 * sorted and cut back. */
enum { ROOM = 2, LEAST_ROOM = 64 };

typedef struct {
    ckm_ranked *items; /* the key is minus the cost */
    int64_t *members;  /* per cluster */
    int64_t count, wanted;
    double bar; /* a row must have a key below this to matter */
} shortlist;

/* Keeps the costliest distinct rows, in order. */
static void cut_back(ckm_state *state, shortlist *list) {
    ckm_block *mark = ckm_mark(state->context);
    ckm_row_set kept;
    ckm_row_set_open(state->context, &kept, state->rows, list->wanted);
    if (state->context->status) return;
    ckm_sort_ranked(list->items, list->count);
    for (int64_t i = 0; i < list->count && kept.count < list->wanted; i++) {
        int64_t place = kept.count;
        if (ckm_row_set_find(&kept, list->items[i].index, true) == place)
            list->items[place] = list->items[i];
    }
    list->count = kept.count;
    if (list->count == list->wanted) list->bar = list->items[list->count - 1].key;
    ckm_release(state->context, mark);
}

static void offer(ckm_state *state, shortlist *list, int64_t row) {
    double weight = ckm_weight(state->rows, row);
    int32_t c = state->counted[row];
    if (weight == 0 || list->members[c] < 2) return;
    double key = -weight * ckm_distance(state->space, row, ckm_center(state, c));
    if (key < list->bar ||
        (key == list->bar && key < 0 && row < list->items[list->wanted - 1].index))
        list->items[list->count++] = (ckm_ranked){key, row};
    if (list->count == ROOM * list->wanted + LEAST_ROOM) cut_back(state, list);
}

/* Lists, costliest first, a row for each empty cluster, or as many as cost anything. */
static shortlist find_costliest(ckm_state *state, const int64_t *members) {
    /* Runs of rows are visited in interleaved sweeps. If the rows are sorted by cost, the first
     * sweep then sets a bar that few of the others pass. */
    enum { SWEEPS = 32, RUN_ROWS = 16 };
    int64_t n = state->rows->n;
    shortlist list = {0};
    if (state->context->status) return list;
    for (int64_t c = 0; c < state->k; c++)
        list.wanted += members ? !members[c] : ckm_is_empty(state, c);
    if (!list.wanted) return list;
    list.members = CKM_NEW(state->context, int64_t, state->k);
    for (int64_t c = 0; list.members && c < state->k; c++)
        list.members[c] = members ? members[c] : ckm_members(state, c);
    list.items = CKM_NEW(state->context, ckm_ranked, ROOM * list.wanted + LEAST_ROOM);
    for (int64_t sweep = 0, runs = 0; sweep < SWEEPS; sweep++)
        for (int64_t first = sweep * RUN_ROWS; first < n; first += SWEEPS * RUN_ROWS, runs++) {
            if (runs % 64 == 0 && ckm_interrupted(state->context, 0)) return (shortlist){0};
            for (int64_t row = first; row < CKM_MIN(first + RUN_ROWS, n); row++) {
                offer(state, &list, row);
                if (state->context->status) return (shortlist){0};
            }
        }
    state->work += ckm_state_pass(state);
    cut_back(state, &list);
    return state->context->status ? (shortlist){0} : list;
}

/* Leaves on the list the rows that can be taken in turn. */
static shortlist choose_refills(ckm_state *state, const int64_t *members) {
    shortlist list = find_costliest(state, members);
    int64_t kept = 0;
    for (int64_t i = 0; i < list.count; i++) {
        int64_t *left = list.members + state->counted[list.items[i].index];
        if (*left < 2) continue;
        *left -= 1;
        list.items[kept++] = list.items[i];
    }
    list.count = kept;
    return list;
}

int64_t ckm_list_refills(ckm_state *state, const int64_t *members, int64_t *picks) {
    shortlist list = choose_refills(state, members);
    for (int64_t i = 0; i < list.count; i++) picks[i] = list.items[i].index;
    return list.count;
}

void ckm_refill(ckm_state *state) {
    ckm_block *mark = ckm_mark(state->context);
    shortlist list = choose_refills(state, NULL);
    int32_t empty = 0;
    for (int64_t i = 0; i < list.count; i++) {
        while (!ckm_is_empty(state, empty)) empty++;
        state->loss->move(state, list.items[i].index, empty);
    }
    if (list.count) state->loss->review(state);
    ckm_release(state->context, mark);
}

void ckm_fill_empty(ckm_state *state) {
    /* Hints would miss a centre that has jumped, and limits keep a row in every cluster. */
    if (state->assignment->is_approximate || state->assignment->has_limits) return;
    ckm_block *mark = ckm_mark(state->context);
    /* A centre placed on a row keeps that row for good, so k rounds are enough. */
    for (int64_t round = 0; round < state->k && !state->context->status; round++) {
        shortlist list = find_costliest(state, NULL);
        bool has_moved = false;
        for (int64_t i = 0, empty = 0; i < list.count; i++, empty++) {
            while (!ckm_is_empty(state, empty)) empty++;
            ckm_load_row(state->space, list.items[i].index, state->spare);
            ckm_finish_point(state->space, state->spare, true);
            has_moved |=
                ckm_compare_points(state->spare, ckm_center(state, empty), state->rows->d) != 0;
            ckm_copy(ckm_center(state, empty), state->spare, state->rows->stride);
        }
        ckm_release(state->context, mark);
        if (!has_moved || !ckm_state_assign(state)) break;
    }
}
