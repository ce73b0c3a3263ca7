/* A binary heap of numbered items, whose keys can change. A tie goes to the lower number. */
#ifndef CKM_HEAP_H
#define CKM_HEAP_H

#include "runtime/base.h"

typedef struct {
    ckm_ranked *items;
    int32_t *places; /* per number: where it is among the items, or -1 */
    int32_t count;
} ckm_heap;

static inline bool ckm_is_before(ckm_ranked a, ckm_ranked b) {
    return (a.key < b.key) | ((a.key == b.key) & (a.index < b.index));
}

static inline void ckm_heap_place(ckm_heap *heap, int32_t at, ckm_ranked item) {
    heap->items[at] = item;
    heap->places[item.index] = at;
}

/* Adds an item, or lowers its key. */
static inline void ckm_heap_lower(ckm_heap *heap, ckm_ranked item) {
    int32_t at = heap->places[item.index] < 0 ? heap->count++ : heap->places[item.index];
    for (; at > 0 && ckm_is_before(item, heap->items[(at - 1) / 2]); at = (at - 1) / 2)
        ckm_heap_place(heap, at, heap->items[(at - 1) / 2]);
    ckm_heap_place(heap, at, item);
}

static inline ckm_ranked ckm_heap_pop(ckm_heap *heap) {
    CKM_ASSERT(heap->count > 0);
    ckm_ranked first = heap->items[0], last = heap->items[--heap->count];
    int32_t at = 0;
    for (int32_t child; (child = 2 * at + 1) < heap->count; at = child) {
        child += ckm_is_before(heap->items[child + 1], heap->items[child]);
        if (!ckm_is_before(heap->items[child], last)) break;
        ckm_heap_place(heap, at, heap->items[child]);
    }
    ckm_heap_place(heap, at, last);
    heap->places[first.index] = -1;
    return first;
}

static inline void ckm_heap_clear(ckm_heap *heap) {
    while (heap->count) heap->places[heap->items[--heap->count].index] = -1;
}

#endif
