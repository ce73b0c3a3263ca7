#include "proof/tree.h"

ckm_box ckm_box_around(const ckm_spot *spots, ckm_range range) {
    ckm_box box;
    for (int j = 0; j < CKM_AXES; j++) box.low[j] = INFINITY, box.high[j] = -INFINITY;
    for (int64_t i = range.begin; i < range.end; i++)
        for (int j = 0; j < CKM_AXES; j++) {
            box.low[j] = CKM_MIN(box.low[j], spots[i].x[j]);
            box.high[j] = CKM_MAX(box.high[j], spots[i].x[j]);
        }
    return box;
}

int ckm_longest_side(const ckm_box *box) {
    int side = 0;
    for (int j = 1; j < CKM_AXES; j++)
        if (box->high[j] - box->low[j] > box->high[side] - box->low[side]) side = j;
    return side;
}

/* Hoare's selection, with pivots that no order of the rows can defeat. */
static void select_middle(ckm_spot *spots, ckm_range range, int axis) {
    int64_t middle = ckm_half(range, 0).end, low = range.begin, high = range.end - 1;
    for (uint64_t turn = 0; low < high; turn++) {
        double pivot =
            spots[low + (int64_t)(ckm_mix(turn + (uint64_t)low) % (uint64_t)(high - low))].x[axis];
        int64_t i = low, j = high;
        while (i <= j) {
            while (spots[i].x[axis] < pivot) i++;
            while (spots[j].x[axis] > pivot) j--;
            if (i > j) break;
            ckm_spot held = spots[i];
            spots[i++] = spots[j];
            spots[j--] = held;
        }
        if (j < middle) low = i;
        if (middle < i) high = j;
    }
}

void ckm_sort_spots(ckm_context *context, ckm_spot *spots, ckm_range range, int depth) {
    int64_t count = range.end - range.begin;
    if (!depth || count < 2 || (count > 4096 && ckm_interrupted(context, 0))) return;
    ckm_box box = ckm_box_around(spots, range);
    select_middle(spots, range, ckm_longest_side(&box));
    for (int which = 0; which < 2; which++)
        ckm_sort_spots(context, spots, ckm_half(range, which), depth - 1);
}
