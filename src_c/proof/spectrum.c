#include "proof/spectrum.h"

static void rotate(double *a, double *b, int64_t n, int64_t step, double cosine, double sine) {
    for (int64_t j = 0; j < n * step; j += step) {
        double first = a[j], second = b[j];
        a[j] = cosine * first - sine * second;
        b[j] = sine * first + cosine * second;
    }
}

void ckm_diagonalize(double *matrix, int64_t n, double *vectors) {
    enum { MOST_SWEEPS = 12 };
    for (int64_t at = 0; at < n * n; at++) vectors[at] = at % (n + 1) == 0;
    for (int sweep = 0, has_turned = 1; sweep < MOST_SWEEPS && has_turned; sweep++) {
        has_turned = 0;
        for (int64_t p = 0; p < n; p++)
            for (int64_t q = p + 1; q < n; q++) {
                double off = matrix[p * n + q];
                if (!(fabs(off) > 1e-5)) continue;
                double ratio = (matrix[q * n + q] - matrix[p * n + p]) / (2 * off);
                double tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1));
                double cosine = 1 / sqrt(tangent * tangent + 1), sine = tangent * cosine;
                rotate(matrix + p * n, matrix + q * n, n, 1, cosine, sine);
                rotate(matrix + p, matrix + q, n, n, cosine, sine);
                rotate(vectors + p * n, vectors + q * n, n, 1, cosine, sine);
                has_turned = 1;
            }
    }
}

float ckm_dot(const float *a, const float *b, int64_t n) {
    float sums[16] = {0}, sum = 0;
    int64_t j = 0;
    for (; j + 16 <= n; j += 16)
        for (int i = 0; i < 16; i++) sums[i] += a[j + i] * b[j + i];
    for (; j < n; j++) sum += a[j] * b[j];
    for (int i = 0; i < 16; i++) sum += sums[i];
    return sum;
}

void ckm_orthonormalize(float *vectors, int64_t count, int64_t n) {
    for (float *own = vectors; own < vectors + count * n; own += n) {
        float before, length = ckm_dot(own, own, n);
        int turn = 0;
        do { /* once more, if most of the vector has cancelled */
            for (const float *other = vectors - n; other < own; other += n) {
                float along = ckm_dot(own, other, n);
                for (int64_t j = 0; j < n; j++) own[j] -= along * other[j];
            }
            before = length;
            length = ckm_dot(own, own, n);
        } while (length < before / 100 && ++turn < 2);
        float gain = length > before * 1e-6f && length > 1e-30f ? 1 / sqrtf(length) : 0;
        for (int64_t j = 0; j < n; j++) own[j] *= gain;
    }
}

bool ckm_has_cholesky_factor(ckm_context *context, double *matrix, int64_t n) {
    for (int64_t i = 0; i < n; i++) {
        double *own = matrix + i * n;
        if (ckm_interrupted(context, 0)) return false;
        for (int64_t j = 0; j <= i; j++) {
            const double *other = matrix + j * n;
            double sums[8] = {own[j]}, left = 0;
            int64_t at = 0;
            for (; at + 8 <= j; at += 8)
                for (int lane = 0; lane < 8; lane++)
                    sums[lane] -= own[at + lane] * other[at + lane];
            for (; at < j; at++) left -= own[at] * other[at];
            for (int lane = 0; lane < 8; lane++) left += sums[lane];
            if (j == i && !(left > 0 && left <= DBL_MAX)) return false;
            own[j] = j == i ? sqrt(left) : left / other[j];
        }
    }
    return true;
}
