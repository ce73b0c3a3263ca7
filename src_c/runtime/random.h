/* Random numbers: the SplitMix64 generator of Steele, Lea and Flood. */
#ifndef CKM_RANDOM_H
#define CKM_RANDOM_H

#include "runtime/base.h"

typedef struct {
    uint64_t counter;
} ckm_random;

/* A bijection in which every output bit depends on every input bit. */
static inline uint64_t ckm_mix(uint64_t bits) {
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return bits ^ bits >> 31;
}

/* Streams of one seed, and of neighbouring seeds, are unrelated. */
static inline ckm_random ckm_random_stream(uint64_t seed, int64_t stream) {
    return (ckm_random){ckm_mix(ckm_mix(seed + 1) + (uint64_t)stream)};
}

/* Uniform on [0, 1). */
static inline double ckm_uniform(ckm_random *random) {
    random->counter += UINT64_C(0x9e3779b97f4a7c15);
    return (double)(ckm_mix(random->counter) >> 11) * 0x1p-53;
}

static inline int64_t ckm_random_below(ckm_random *random, int64_t limit) {
    int64_t drawn = (int64_t)(ckm_uniform(random) * (double)limit);
    return CKM_MIN(drawn, limit - 1);
}

/* A seed for streams of their own. */
static inline uint64_t ckm_random_seed(ckm_random *random) {
    return (uint64_t)ckm_random_below(random, INT64_C(1) << 53);
}

#endif
