/* Kernels for costs that add a loss per column. One row meets all centres, which lie along the
 * lanes: column j of centre c is at [j * width + c], and width is a multiple of CKM_MIXED_PADDING.
 * Columns are added in order, without fused multiply-adds, so the bits are the same on every
 * machine. */

CKM_INLINE void sum_losses_block(const ckm_cells *cells, const double *centers, int64_t width,
                                 bool absolute, int vectors, double *costs) {
    vd sums[4];
    CKM_FOR_UNROLLED (int v = 0; v < vectors; v++) sums[v] = vd_set(0);
    for (int64_t i = 0; i < cells->count; i++) {
        const double *column = centers + cells->columns[i] * width;
        vd value = vd_set(cells->values[i]), scale = vd_set(cells->scale[cells->columns[i]]);
        CKM_FOR_UNROLLED (int v = 0; v < vectors; v++) {
            vd difference = vd_mul(vd_sub(value, vd_load(column + v * DOUBLE_LANES)), scale);
            vd loss = absolute ? vd_max(difference, vd_sub(vd_set(0), difference))
                               : vd_mul(difference, difference);
            sums[v] = vd_add(sums[v], loss);
        }
    }
    CKM_FOR_UNROLLED (int v = 0; v < vectors; v++) vd_store(costs + v * DOUBLE_LANES, sums[v]);
}

CKM_INLINE void sum_losses_as(ckm_cells cells, const double *centers, int64_t k, int64_t width,
                              bool absolute, double *costs) {
    int64_t c = 0;
    for (; c + 3 * DOUBLE_LANES < k; c += 4 * DOUBLE_LANES)
        sum_losses_block(&cells, centers + c, width, absolute, 4, costs + c);
    if (c + 2 * DOUBLE_LANES < k)
        sum_losses_block(&cells, centers + c, width, absolute, 3, costs + c);
    else if (c + DOUBLE_LANES < k)
        sum_losses_block(&cells, centers + c, width, absolute, 2, costs + c);
    else if (c < k)
        sum_losses_block(&cells, centers + c, width, absolute, 1, costs + c);
}

static void sum_losses(const ckm_cells *cells, const double *centers, int64_t k, int64_t width,
                       bool absolute, double *costs) {
    if (absolute)
        sum_losses_as(*cells, centers, k, width, true, costs);
    else
        sum_losses_as(*cells, centers, k, width, false, costs);
}

/* The loops over a block are plain ones, which the compiler vectorises. */
CKM_INLINE void count_matches(const void *codes, int size, int64_t m, const void *modes,
                              int64_t width, int32_t *restrict matches) {
    enum { MOST_IN_A_BYTE = 255 };
    for (int c = 0; c < CKM_MIXED_PADDING; c++) matches[c] = 0;
    for (int64_t j = 0; size > 1 && j < m; j++) {
        uint32_t code = ckm_read_code(codes, size, j);
        const uint32_t *column = (const uint32_t *)modes + j * width;
        for (int c = 0; c < CKM_MIXED_PADDING; c++) matches[c] += column[c] == code;
    }
    for (int64_t first = 0; size == 1 && first < m; first += MOST_IN_A_BYTE) {
        uint8_t few[CKM_MIXED_PADDING] = {0};
        for (int64_t j = first; j < CKM_MIN(first + MOST_IN_A_BYTE, m); j++) {
            uint8_t code = ((const uint8_t *)codes)[j];
            const uint8_t *column = (const uint8_t *)modes + j * width;
            for (int c = 0; c < CKM_MIXED_PADDING; c++)
                few[c] = (uint8_t)(few[c] + (column[c] == code));
        }
        for (int c = 0; c < CKM_MIXED_PADDING; c++) matches[c] += few[c];
    }
}

CKM_INLINE void add_mismatches_as(const void *codes, int size, int64_t m, const void *modes,
                                  int64_t k, int64_t width, double gamma, double *restrict costs) {
    int32_t present = 0, matches[CKM_MIXED_PADDING];
    for (int64_t j = 0; j < m; j++) present += ckm_read_code(codes, size, j) != 0;
    for (int64_t first = 0; first < k; first += CKM_MIXED_PADDING) {
        count_matches(codes, size, m, (const char *)modes + first * (size == 1 ? 1 : 4), width,
                      matches);
        for (int c = 0; c < CKM_MIXED_PADDING; c++)
            costs[first + c] += gamma * (present - matches[c]);
    }
}

static void add_mismatches(const void *codes, int size, int64_t m, const void *modes, int64_t k,
                           int64_t width, double gamma, double *costs) {
    if (size == 1)
        add_mismatches_as(codes, 1, m, modes, k, width, gamma, costs);
    else if (size == 2)
        add_mismatches_as(codes, 2, m, modes, k, width, gamma, costs);
    else
        add_mismatches_as(codes, 4, m, modes, k, width, gamma, costs);
}

static double least_of(const double *costs, int64_t k) {
    vd least = vd_set(INFINITY);
    double lanes[DOUBLE_LANES];
    int64_t c = 0;
    for (; c + DOUBLE_LANES <= k; c += DOUBLE_LANES) least = vd_min(least, vd_load(costs + c));
    if (c < k && k >= DOUBLE_LANES) least = vd_min(least, vd_load(costs + k - DOUBLE_LANES));
    vd_store(lanes, least);
    CKM_FOR_UNROLLED (int half = DOUBLE_LANES / 2; half; half /= 2)
        for (int i = 0; i < half; i++) lanes[i] = CKM_MIN(lanes[i], lanes[i + half]);
    for (c = 0; k < DOUBLE_LANES && c < k; c++) lanes[0] = CKM_MIN(costs[c], lanes[0]);
    return lanes[0];
}

static int32_t first_least(const double *costs, int64_t k) {
    double least = least_of(costs, k);
    int32_t first = (int32_t)k - 1;
    for (int32_t c = 0; c < (int32_t)k; c++) {
        int32_t here = costs[c] == least ? c : INT32_MAX;
        first = CKM_MIN(first, here);
    }
    return first;
}
