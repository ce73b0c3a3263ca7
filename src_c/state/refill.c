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
} candidates;

/* Keeps the costliest distinct rows, in order. */
static void cut_back(ckm_state *state, candidates *list) {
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

static void offer(ckm_state *state, candidates *list, ckm_ranked item) {
    bool wins_tie =
        item.key == list->bar && item.key < 0 && item.index < list->items[list->wanted - 1].index;
    if (item.key < list->bar || wins_tie) list->items[list->count++] = item;
    if (list->count == ROOM * list->wanted + LEAST_ROOM) cut_back(state, list);
}

/* The costs of a block of rows are measured side by side. */
typedef struct {
    const ckm_state *state;
    const int64_t *members;
    int64_t first, count, n_tasks;
    double *costs; /* 0 for a row that cannot be spared */
} block;

static void measure_part(void *job, int64_t task, int worker) {
    const block *self = job;
    const ckm_state *state = self->state;
    ckm_range part = ckm_piece(self->count, self->n_tasks, task);
    for (int64_t i = part.begin, row = self->first + i; i < part.end; i++, row++) {
        double weight = ckm_weight(state->rows, row);
        int32_t c = state->counted[row];
        bool can_go = weight > 0 && self->members[c] > 1;
        self->costs[i] =
            can_go ? weight * ckm_distance(state->space, row, ckm_center(state, c)) : 0;
    }
    (void)worker;
}

static void offer_block(ckm_state *state, candidates *list, block *own) {
    enum { SCOUTING_STEP = 32, CYCLES_PER_ROW = 20 };
    ckm_context *context = state->context;
    double work = (double)own->count * (CYCLES_PER_ROW + state->rows->entries);
    own->n_tasks = ckm_task_count(context, own->count, work);
    ckm_parallel(context, own->n_tasks, work, measure_part, own);
    /* If the rows are sorted by cost, a few from all over set a bar that most others fail. */
    for (int64_t i = 0; i < own->count && !context->status; i += SCOUTING_STEP)
        offer(state, list, (ckm_ranked){-own->costs[i], own->first + i});
    for (int64_t i = 0; i < own->count && !context->status; i++)
        if (-own->costs[i] <= list->bar && i % SCOUTING_STEP)
            offer(state, list, (ckm_ranked){-own->costs[i], own->first + i});
}

/* Lists, costliest first, a row for each empty cluster, or as many as cost anything. */
static candidates find_costliest(ckm_state *state, const int64_t *members) {
    enum { BLOCK_ROWS = 1 << 18 };
    ckm_context *context = state->context;
    int64_t n = state->rows->n;
    candidates list = {0};
    if (context->status) return list;
    for (int64_t c = 0; c < state->k; c++)
        list.wanted += members ? !members[c] : !ckm_occupants(state, c);
    if (!list.wanted) return list;
    list.members = CKM_NEW(context, int64_t, state->k);
    for (int64_t c = 0; list.members && c < state->k; c++)
        list.members[c] = members ? members[c] : ckm_occupants(state, c);
    list.items = CKM_NEW(context, ckm_ranked, ROOM * list.wanted + LEAST_ROOM);
    block own = {state, list.members,
                 .costs = CKM_NEW(context, double, CKM_MIN(n, BLOCK_ROWS))};
    for (; own.first < n && !ckm_interrupted(context, 0); own.first += BLOCK_ROWS) {
        own.count = CKM_MIN(n - own.first, BLOCK_ROWS);
        offer_block(state, &list, &own);
    }
    state->work += ckm_state_pass(state);
    cut_back(state, &list);
    return context->status ? (candidates){0} : list;
}

/* Leaves on the list the rows that can be taken in turn. */
static candidates choose_refills(ckm_state *state, const int64_t *members) {
    candidates list = find_costliest(state, members);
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
    candidates list = choose_refills(state, members);
    for (int64_t i = 0; i < list.count; i++) picks[i] = list.items[i].index;
    return list.count;
}

void ckm_refill(ckm_state *state) {
    ckm_block *mark = ckm_mark(state->context);
    candidates list = choose_refills(state, NULL);
    int32_t empty = 0;
    for (int64_t i = 0; i < list.count; i++) {
        while (ckm_occupants(state, empty)) empty++;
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
        candidates list = find_costliest(state, NULL);
        bool has_moved = false;
        for (int64_t i = 0, empty = 0; i < list.count; i++, empty++) {
            while (ckm_occupants(state, empty)) empty++;
            ckm_load_row(state->space, list.items[i].index, state->spare);
            ckm_finish_point(state->space, state->spare, true);
            has_moved |=
                ckm_compare_points(state->spare, ckm_center(state, empty), state->rows->d) != 0;
            ckm_move_center(state, empty, state->spare);
        }
        ckm_release(state->context, mark);
        if (!has_moved || !ckm_state_assign(state)) break;
    }
}
