#include "medoids/weighting.h"

/* Among more chosen sites, this many random ones compete to be taken out. */
enum { MOST_RIVALS = 96, CYCLES_PER_ENTRY = 5 };

/* A row has come to be covered by this site alone, or by none. */
static void change_scores(ckm_set_cover *cover, int32_t row, int32_t site, int64_t change) {
    int64_t begin = cover->row_starts[row], end = cover->row_starts[row + 1];
    for (int64_t at = begin; at < end; at++) {
        cover->sites[cover->of_rows[at]].score += change;
        cover->sites[cover->of_rows[at]].is_stale = false;
    }
    if (site >= 0) cover->sites[site].score -= change;
    cover->work += (double)(CYCLES_PER_ENTRY * (end - begin + 4));
}

static void flip(ckm_set_cover *cover, int32_t site) {
    ckm_cover_site *own = &cover->sites[site];
    bool comes = own->place < 0;
    if (comes) {
        cover->chosen[own->place = cover->n_chosen++] = site;
    } else {
        cover->sites[cover->chosen[own->place] = cover->chosen[--cover->n_chosen]].place =
            own->place;
        own->place = -1;
    }
    for (int64_t at = cover->site_starts[site]; at < cover->site_starts[site + 1]; at++) {
        int32_t number = cover->of_sites[at];
        ckm_cover_row *row = &cover->rows[number];
        int32_t others = row->count - !comes, other = comes ? row->sum : row->sum ^ site;
        int64_t change = comes ? -row->weight : row->weight;
        row->count += comes ? 1 : -1;
        row->sum ^= site;
        if (others == 1) cover->sites[other].score += change;
        if (others) continue;
        change_scores(cover, number, site, change);
        if (comes)
            cover->rows[cover->uncovered[row->place] = cover->uncovered[--cover->n_uncovered]]
                .place = row->place;
        else
            cover->uncovered[row->place = cover->n_uncovered++] = number;
    }
    own->is_stale = !comes;
    own->changed_at = ++cover->n_steps;
    cover->work += (double)(2 * CYCLES_PER_ENTRY *
                            (cover->site_starts[site + 1] - cover->site_starts[site] + 8));
}

void ckm_choose_sites(ckm_set_cover *cover, const int32_t *sites, int32_t count) {
    for (int32_t site = 0; site < cover->n_sites; site++)
        cover->sites[site] =
            (ckm_cover_site){.changed_at = cover->sites[site].changed_at, .place = -1};
    for (int32_t i = 0; i < count; i++) cover->sites[cover->chosen[i] = sites[i]].place = i;
    cover->n_chosen = count;
    cover->n_uncovered = 0;
    for (int32_t number = 0; number < cover->n_rows; number++) {
        ckm_cover_row *row = &cover->rows[number];
        row->count = row->sum = 0;
        for (int64_t at = cover->row_starts[number]; at < cover->row_starts[number + 1]; at++) {
            bool is_chosen = cover->sites[cover->of_rows[at]].place >= 0;
            row->count += is_chosen;
            row->sum ^= is_chosen ? cover->of_rows[at] : 0;
        }
        if (row->count == 1) cover->sites[row->sum].score += row->weight;
        if (row->count) continue;
        cover->uncovered[row->place = cover->n_uncovered++] = number;
        change_scores(cover, number, -1, row->weight);
    }
    cover->work += (double)(CYCLES_PER_ENTRY * (cover->row_starts[cover->n_rows] + cover->n_sites));
}

/* Of equal sites, the one that has been left alone for longest wins. */
static bool is_better(const ckm_set_cover *cover, int32_t site, int32_t best, int sign) {
    if (best < 0) return true;
    const ckm_cover_site *a = &cover->sites[site], *b = &cover->sites[best];
    return a->score != b->score ? sign * a->score > sign * b->score : a->changed_at < b->changed_at;
}

static void drop_other_than(ckm_set_cover *cover, int32_t newcomer) {
    int32_t n_free = cover->n_chosen - cover->n_fixed, best = -1;
    CKM_ASSERT(n_free > 0);
    for (int32_t i = 0; i < CKM_MIN(n_free, MOST_RIVALS); i++) {
        int64_t place = n_free <= MOST_RIVALS ? i : ckm_random_below(&cover->random, n_free);
        int32_t site = cover->chosen[cover->n_fixed + place];
        if (site != newcomer && is_better(cover, site, best, -1)) best = site;
    }
    cover->work += 2 * CYCLES_PER_ENTRY * CKM_MIN(n_free, MOST_RIVALS);
    flip(cover, best < 0 ? newcomer : best);
}

void ckm_drop_site(ckm_set_cover *cover) { drop_other_than(cover, -1); }

int32_t ckm_add_site(ckm_set_cover *cover) {
    int32_t row = cover->uncovered[ckm_random_below(&cover->random, cover->n_uncovered)], best = -1;
    int64_t begin = cover->row_starts[row], end = cover->row_starts[row + 1];
    CKM_ASSERT(begin < end);
    for (int64_t at = begin; at < end; at++)
        if (!cover->sites[cover->of_rows[at]].is_stale &&
            is_better(cover, cover->of_rows[at], best, 1))
            best = cover->of_rows[at];
    if (best < 0) best = cover->of_rows[begin + ckm_random_below(&cover->random, end - begin)];
    cover->work += (double)(2 * CYCLES_PER_ENTRY * (end - begin));
    flip(cover, best);
    return best;
}

bool ckm_swap_sites(ckm_set_cover *cover, double work) {
    double limit = cover->work + work;
    int32_t newcomer = -1;
    for (int64_t step = 0;
         cover->n_uncovered && cover->n_chosen > cover->n_fixed && cover->work < limit; step++) {
        if (step % 64 == 0 && ckm_interrupted(cover->context, 0)) break;
        drop_other_than(cover, newcomer);
        newcomer = ckm_add_site(cover);
        for (int32_t i = 0; i < cover->n_uncovered; i++) {
            cover->rows[cover->uncovered[i]].weight++;
            change_scores(cover, cover->uncovered[i], -1, 1);
        }
    }
    return !cover->n_uncovered;
}
