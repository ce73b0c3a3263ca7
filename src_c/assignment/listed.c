/* Each row looks only at the centres near its own, so a pass takes a time that hardly depends on
 * their number. The labels are approximate, but a row's cost never rises. */
#include "assignment/assignments.h"

enum { RELIST_EVERY = 6 };     /* uses */
enum { GATHERING_WIDTH = 32 }; /* gathering rows by cluster costs as much as this many centres */
static const double LEAST_WORK = 0.1; /* in passes, even if no centre has moved */

typedef struct {
    ckm_near nearby;
    int64_t width, age;
} lists;

static const ckm_assignment by_lists;

static double pass_work(const ckm_state *state) {
    const lists *self = state->of_assignment;
    return ckm_pass_work(state->rows, self->width + GATHERING_WIDTH);
}

static void relist(ckm_state *state) {
    lists *self = state->of_assignment;
    ckm_near_relist(&self->nearby, state->k, self->width);
    self->age = 0;
    state->work += ckm_work(state->k, ckm_counted_entries(state->rows), state->k) / 2;
}

void ckm_assign_by_lists(ckm_state *state, int64_t width, int64_t room) {
    lists *self = CKM_ZEROS(state->context, lists, 1);
    if (!self) return;
    ckm_near_open(&self->nearby, &state->tracker.finder, state->capacity, room);
    self->width = width;
    state->assignment = &by_lists;
    state->of_assignment = self;
}

void ckm_lengthen_lists(ckm_state *state) {
    if (state->assignment != &by_lists) return;
    lists *self = state->of_assignment;
    self->width = self->nearby.room;
    relist(state);
}

ckm_near *ckm_use_lists(ckm_state *state) {
    if (state->assignment != &by_lists) return NULL;
    lists *self = state->of_assignment;
    if (++self->age > RELIST_EVERY) relist(state);
    return &self->nearby;
}

ckm_shortlists ckm_shorten_lists(ckm_state *state, int64_t width) {
    ckm_near *nearby = ckm_use_lists(state);
    CKM_ASSERT(nearby);
    width = CKM_MIN(width, nearby->width);
    ckm_shortlists found = {CKM_NEW(state->context, int32_t, state->rows->n * width),
                            width};
    ckm_near_rank(nearby, state->counted, width, found.centers);
    state->work += 2 * pass_work(state);
    return found;
}

static void label(ckm_state *state, ckm_near *nearby, const int32_t *hints) {
    int64_t scanned = ckm_near_label(nearby, hints, state->labels);
    state->work += (LEAST_WORK + (double)scanned / (double)state->rows->n) * pass_work(state);
}

static void restart(ckm_state *state) {
    ckm_nearest_assignment.restart(state);
    relist(state);
}

static void restart_near(ckm_state *state) {
    lists *self = state->of_assignment;
    relist(state);
    label(state, &self->nearby, state->labels);
}

static int64_t follow(ckm_state *state) {
    label(state, ckm_use_lists(state), state->counted);
    return state->loss->follow(state);
}

static const int32_t *neighbors(const ckm_state *state, int64_t cluster, int64_t *count) {
    const lists *self = state->of_assignment;
    *count = self->nearby.width;
    return ckm_near_list(&self->nearby, cluster);
}

static const ckm_assignment by_lists = {
    .restart = restart,
    .follow = follow,
    .pass_work = pass_work,
    .is_approximate = true,
    .restart_near = restart_near,
    .neighbors = neighbors,
};
