/* Kernels on integer copies of rows and centres, and their tables. A *word* of four bytes or of two
 * 16-bit integers fills a lane, so it is moved, transposed and broadcast with the instructions for
 * one float. Each kernel is written once, for a `size` of 1 or 2 that is a constant once inlined.
 *
 * Scores from bytes may steer the search. So every path rounds them alike, with nothing fused. */
#include "kernels/encode.inc"

CKM_INLINE vi add_products(int size, vf row, vf center, vi sums) {
#ifdef HAS_INT16S
    if (size == 2) return vi_add_pairs(row, center, sums);
#endif
    (void)size;
    return vi_add_fours(row, center, sums);
}

CKM_INLINE vf units_of(int size, const ckm_tile *tile, int half) {
#ifdef HAS_INT16S
    if (size == 2) return int16_units(vf_load(tile->lengths + half));
#endif
    (void)size;
    return vf_load(tile->units + half);
}

/* The words from the byte `at` on, of a copy of so many bytes, which are a multiple of 16. */
CKM_INLINE vf load_words(const void *codes, int64_t at, int64_t bytes) {
    const void *from = (const char *)codes + at;
    return LANES == 4 || at + 4 * LANES <= bytes ? vf_load(from)
                                                 : vf_load_first(from, (bytes - at) / 4);
}

CKM_INLINE const char *codes_of(int size, const ckm_panel *panel, int64_t center) {
    return (const char *)panel->codes + center * panel->stride * size;
}

/* The vector form of ckm_slack. */
CKM_INLINE void set_copy_slacks(int size, const ckm_panel *panel, int64_t count, ckm_tile *tile) {
    const ckm_score_error *error = &panel->error;
    for (int half = 0; half < TILE_ROWS; half += LANES) {
        vf lengths = vf_load(tile->lengths + half), roots = vf_sqrt(lengths),
           longest = vf_set(error->longest), own;
        if (size == 2) {
            own = vf_min(vf_mul(roots, longest), vf_mul(lengths, vf_set(error->most_product)));
            own = vf_mul(own, vf_set(error->per_product));
        } else {
            vf lost = vf_load(tile->errors + half), twice = vf_add(lost, lost);
            vf moved = vf_mul(vf_add(roots, lost), vf_set(error->center_share));
            vf both = vf_fma(lost, vf_set(1 + error->center_share), moved);
            vf uneven = vf_mul(vf_mul(both, both), vf_set(error->per_square));
            uneven = vf_fma(twice, vf_add(vf_add(roots, lost), moved), uneven);
            own = vf_min(vf_fma(twice, longest, vf_set(error->of_centers)),
                         vf_add(uneven, vf_set(error->if_even)));
            own = vf_min(vf_add(own, vf_load(tile->excesses + half)), vf_set(CKM_FAR_SLACK));
        }
        vf_store(tile->slacks + half,
                 vf_add(own, vf_fma(lengths, vf_set(error->per_length), vf_set(CKM_SCORE_FLOOR))));
    }
    blank_far_rows(count, tile);
}

/* ---- Transposed rows ---- */

static void pack_words(int64_t bytes, ckm_tile *tile) {
    float *columns = tile->code_columns;
    for (int half = 0; half < TILE_ROWS; half += LANES)
        for (int64_t at = 0; at < bytes; at += 4 * LANES) {
            vf block[LANES];
            CKM_FOR_UNROLLED (int i = 0; i < LANES; i++)
                block[i] = load_words(tile->untransposed[half + i], at, bytes);
            store_transposed(block, columns + at / 4 * TILE_ROWS + half);
        }
}

/* Sets the products of a tile's two vectors of rows with `width` centres. */
CKM_INLINE void multiply_words(int size, int64_t words, const char *const *centers, int width,
                               const ckm_tile *tile, vi *low, vi *high) {
    const float *columns = tile->code_columns;
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
        low[c] = size == 1 ? vi_load(tile->offsets) : vi_set(0);
        high[c] = size == 1 ? vi_load(tile->offsets + LANES) : vi_set(0);
    }
    int64_t j = 0;
    do {
        vf first_rows = vf_load(columns), second_rows = vf_load(columns + LANES);
        CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
            vf center = broadcast_word(centers[c] + 4 * j);
            low[c] = add_products(size, first_rows, center, low[c]);
            high[c] = add_products(size, second_rows, center, high[c]);
        }
        columns += TILE_ROWS;
    } while (++j < words);
}

#ifdef HAS_SHORT_SUMS
enum { RUN_WORDS = CKM_RUN_BYTES / 4 };

static void pack_bytes(int64_t bytes, ckm_tile *tile) {
    const float *columns = tile->code_columns;
    vf zeros = broadcast_word(&(uint32_t){CKM_CENTER_ZERO * 0x01010101u});
    pack_words(bytes, tile);
    for (int64_t first = 0; first < bytes / 4; first += RUN_WORDS)
        for (int half = 0; half < TILE_ROWS; half += LANES) {
            vs sums = vs_zero();
            CKM_FOR_UNROLLED (int j = 0; j < RUN_WORDS; j++)
                sums = vs_add_pairs(vf_load(columns + (first + j) * TILE_ROWS + half), zeros, sums);
            vs_store_negated(tile->run_offsets + first / RUN_WORDS * TILE_ROWS + half, sums);
        }
}

/* The same products of bytes, with little more than half of the multiplications. Within a run the
 * sums stay in 16 bits. They may wrap around on the way, but each ends in range (buffers.h). */
CKM_INLINE void multiply_bytes_by_runs(int64_t words, const char *const *centers, int width,
                                       const ckm_tile *tile, vi *low, vi *high) {
    const float *columns = tile->code_columns;
    const int32_t *offsets = tile->run_offsets;
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) low[c] = high[c] = vi_set(0);
    for (int64_t j = 0; j < words; offsets += TILE_ROWS) {
        int64_t end = CKM_MIN(j + RUN_WORDS, words);
        vs first_sums[TILE_CENTERS], second_sums[TILE_CENTERS];
        CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
            first_sums[c] = vs_load(offsets);
            second_sums[c] = vs_load(offsets + LANES);
        }
        do {
            vf first_rows = vf_load(columns), second_rows = vf_load(columns + LANES);
            CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
                vf center = broadcast_word(centers[c] + 4 * j);
                first_sums[c] = vs_add_pairs(first_rows, center, first_sums[c]);
                second_sums[c] = vs_add_pairs(second_rows, center, second_sums[c]);
            }
            columns += TILE_ROWS;
        } while (++j < end);
        CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
            low[c] = vi_add_shorts(first_sums[c], low[c]);
            high[c] = vi_add_shorts(second_sums[c], high[c]);
        }
    }
}
#else
#define pack_bytes pack_words
#define multiply_bytes_by_runs(...) multiply_words(1, __VA_ARGS__)
#endif

CKM_INLINE void score_copy_block(int size, int64_t words, const ckm_panel *panel,
                                 const int32_t *ids, int64_t first, int width, const ckm_tile *tile,
                                 grid *halves) {
    const char *centers[TILE_CENTERS];
    vi low[TILE_CENTERS], high[TILE_CENTERS];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++)
        centers[c] = codes_of(size, panel, ids ? ids[first + c] : first + c);
    if (size == 1)
        multiply_bytes_by_runs(words, centers, width, tile, low, high);
    else
        multiply_words(size, words, centers, width, tile, low, high);
    vf scores[2][TILE_CENTERS];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
        int64_t id = ids ? ids[first + c] : first + c;
        vf unit = vf_set(panel->units[id]), length = vf_set(panel->copy_lengths[id]);
        CKM_FOR_UNROLLED (int h = 0; h < 2; h++) {
            vf product = vf_mul(vi_to_floats(h ? high[c] : low[c]), unit),
               units = vf_load(tile->units + h * LANES);
            vf lengths = vf_add(length, vf_load(tile->lengths + h * LANES));
            scores[h][c] = size == 1 ? vf_add(vf_mul(product, units), lengths)
                                     : vf_fma(product, units, lengths);
        }
    }
    keep_scores(scores[0], scores[1], width, tile->scores + first * TILE_ROWS, halves);
}

CKM_INLINE void score_copy_line(int size, int64_t words, const ckm_panel *panel, const int32_t *ids,
                                int64_t first, const ckm_tile *tile, grid *halves) {
    if (ids)
        score_copy_block(size, words, panel, ids, first, TILE_CENTERS, tile, halves);
    else
        score_copy_block(size, words, panel, NULL, first, TILE_CENTERS, tile, halves);
}

typedef void line_scorer(int64_t words, const ckm_panel *panel, const int32_t *ids, int64_t first,
                         const ckm_tile *tile, grid *halves);

CKM_INLINE void set_units(int size, ckm_tile *tile) {
    for (int half = 0; half < TILE_ROWS; half += LANES)
        vf_store(tile->units + half, units_of(size, tile, half));
}

CKM_INLINE void score_transposed_copies(int size, line_scorer *score_line, const ckm_panel *panel,
                                        const int32_t *ids, int64_t count, ckm_tile *tile) {
    int64_t words = ckm_divide_up(panel->d * size, 4), c = 0;
    grid room[2], *halves = start_ranking(tile, count, room);
    for (; c + TILE_CENTERS <= count; c += TILE_CENTERS)
        score_line(words, panel, ids, c, tile, halves);
    end_ranking(tile, count, halves);
    for (; c + 2 <= count; c += 2) score_copy_block(size, words, panel, ids, c, 2, tile, NULL);
    if (c < count) score_copy_block(size, words, panel, ids, c, 1, tile, NULL);
}

/* ---- Rows as they lie ---- */

CKM_INLINE void score_copy_row_block(int size, const ckm_panel *panel, const ckm_single_row *own,
                                     const int32_t *ids, int width, float *scores) {
    int64_t bytes = panel->stride * size;
    const char *centers[4];
    vi sums[4];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
        centers[c] = codes_of(size, panel, ids[c]);
        sums[c] = vi_set(0);
    }
    const char *codes = own->codes;
    int64_t at = 0;
    for (; at + 4 * LANES <= bytes; at += 4 * LANES) {
        vf row = vf_load((const void *)(codes + at));
        CKM_FOR_UNROLLED (int c = 0; c < width; c++)
            sums[c] = add_products(size, row, vf_load((const void *)(centers[c] + at)), sums[c]);
    }
    CKM_FOR_UNROLLED (int c = 0; c < width; c++)
        if (at < bytes)
            sums[c] = add_products(size, load_words(codes, at, bytes),
                                   load_words(centers[c], at, bytes), sums[c]);
    float unit = own->rounding.unit;
#ifdef HAS_INT16S
    if (size == 2) unit = int16_unit(own->length);
#endif
    CKM_FOR_UNROLLED (int c = 0; c < width; c++)
        scores[c] = (float)(vi_sum(sums[c]) + own->rounding.offset) * panel->units[ids[c]] * unit +
                    (panel->copy_lengths[ids[c]] + own->length);
}

CKM_INLINE void score_copy_row(int size, const ckm_panel *panel, const ckm_single_row *own,
                               const int32_t *ids, int64_t count, float *scores) {
    int64_t c = 0;
    for (; c + 4 <= count; c += 4) score_copy_row_block(size, panel, own, ids + c, 4, scores + c);
    if (count - c == 3) score_copy_row_block(size, panel, own, ids + c, 3, scores + c);
    if (count - c == 2) score_copy_row_block(size, panel, own, ids + c, 2, scores + c);
    if (count - c == 1) score_copy_row_block(size, panel, own, ids + c, 1, scores + c);
}

/* ---- The tables ---- */

/* In a function of its own, the hot loop has a register for each centre's address. */
#define DEFINE_KERNELS(name, size)                                                                 \
    CKM_NOINLINE void score_line_of_##name(int64_t words, const ckm_panel *panel,                  \
                                           const int32_t *ids, int64_t first,                      \
                                           const ckm_tile *tile, grid *halves) {                   \
        score_copy_line(size, words, panel, ids, first, tile, halves);                             \
    }                                                                                              \
    CKM_NOINLINE void score_packed_##name(const ckm_panel *panel, const int32_t *ids,              \
                                          int64_t count, ckm_tile *tile) {                         \
        score_transposed_copies(size, score_line_of_##name, panel, ids, count, tile);              \
    }                                                                                              \
    static void multiply_##name(const ckm_panel *panel, int64_t count, ckm_tile *tile) {           \
        float lengths[TILE_ROWS];                                                                  \
        set_units(size, tile);                                                                     \
        memcpy(lengths, tile->lengths, sizeof lengths);                                            \
        for (int lane = 0; lane < TILE_ROWS; lane++) tile->lengths[lane] = 0;                      \
        score_packed_##name(panel, NULL, count, tile);                                             \
        memcpy(tile->lengths, lengths, sizeof lengths);                                            \
    }                                                                                              \
    static void score_##name(const ckm_panel *panel, const int32_t *ids, int64_t count,            \
                             ckm_tile *tile) {                                                     \
        set_units(size, tile);                                                                     \
        score_packed_##name(panel, ids, count, tile);                                              \
        set_copy_slacks(size, panel, count, tile);                                                 \
    }                                                                                              \
    static void score_row_of_##name(const ckm_panel *panel, const ckm_single_row *own,             \
                                    const int32_t *ids, int64_t count, float *scores) {            \
        score_copy_row(size, panel, own, ids, count, scores);                                      \
    }

DEFINE_KERNELS(bytes, 1)
#ifdef HAS_INT16S
DEFINE_KERNELS(int16s, 2)
#endif

const ckm_coders CODERS = {
#if defined(HAS_VNNI) || defined(HAS_DOT)
    .byte_speed = 3.4,
#else
    .byte_speed = 1.4,
#endif
    .bytes = {1, encode_bytes, pack_bytes, score_bytes, multiply_bytes, score_row_of_bytes,
              blend_bytes, recode_bytes},
#ifdef HAS_INT16S
    .int16s = {2, encode_int16s, pack_words, score_int16s, multiply_int16s, score_row_of_int16s,
               NULL, NULL},
#endif
};
