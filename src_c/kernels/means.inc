/* Kernels on running means in float. They steer the search, so unlike the filters they give the
 * same bits on every instruction set: sixteen partial sums, no fused multiply-add, and one fixed
 * tree. */

enum { SUM_VECTORS = 16 / LANES, MEANS_AT_ONCE = LANES < 8 ? 2 : 4 };

CKM_INLINE float sum_of_sixteen(const vf *parts) {
    float sums[16];
    CKM_FOR_UNROLLED (int v = 0; v < SUM_VECTORS; v++) vf_store(sums + v * LANES, parts[v]);
    CKM_FOR_UNROLLED (int i = 0; i < 8; i++) sums[i] += sums[i + 8];
    CKM_FOR_UNROLLED (int i = 0; i < 4; i++) sums[i] += sums[i + 4];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

CKM_INLINE void measure_some_means(const float *row, const float *means, int64_t stride,
                                   const int32_t *ids, int width, float *distances) {
    vf sums[MEANS_AT_ONCE][SUM_VECTORS];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++)
        CKM_FOR_UNROLLED (int v = 0; v < SUM_VECTORS; v++) sums[c][v] = vf_set(0);
    for (int64_t j = 0; j < stride; j += 16) {
        CKM_FOR_UNROLLED (int v = 0; v < SUM_VECTORS; v++) {
            vf values = vf_load(row + j + v * LANES);
            CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
                vf difference = vf_sub(values, vf_load(means + ids[c] * stride + j + v * LANES));
                sums[c][v] = vf_add(sums[c][v], vf_mul(difference, difference));
            }
        }
    }
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) distances[c] = sum_of_sixteen(sums[c]);
}

static void measure_means(const float *row, const float *means, int64_t stride, const int32_t *ids,
                          int64_t count, float *distances) {
    int64_t c = 0;
    for (; c + MEANS_AT_ONCE <= count; c += MEANS_AT_ONCE)
        measure_some_means(row, means, stride, ids + c, MEANS_AT_ONCE, distances + c);
    for (; c < count; c++) measure_some_means(row, means, stride, ids + c, 1, distances + c);
}

static void pull_mean(float *mean, const float *row, int64_t stride, float share) {
    for (int64_t j = 0; j < stride; j += LANES) {
        vf old = vf_load(mean + j);
        vf_store(mean + j, vf_add(old, vf_mul(vf_set(share), vf_sub(vf_load(row + j), old))));
    }
}
