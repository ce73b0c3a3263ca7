/* The types of ckm_matrix. Every value of a *narrow* one, of 8 or 16 bits, is exactly a float. */
#ifndef CKM_TYPES_H
#define CKM_TYPES_H

#include "runtime/base.h"

static inline int64_t ckm_type_size(int type) {
    if (type == CKM_FLOAT64) return 8;
    if (type == CKM_FLOAT32) return 4;
    return type == CKM_UINT8 || type == CKM_INT8 ? 1 : 2;
}

static inline bool ckm_is_narrow(int type) { return ckm_type_size(type) < 4; }

static inline bool ckm_gives_floats(int type) {
    return type == CKM_FLOAT32 || type == CKM_FLOAT16 || type == CKM_BFLOAT16;
}

CKM_INLINE float ckm_float_of_bits(uint32_t bits) {
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

CKM_INLINE uint32_t ckm_bits_of_float(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* Without branches, so that loops over it are vectorised. */
CKM_INLINE float ckm_float_of_half(uint32_t half) {
    int32_t size = (int32_t)(half & 0x7fff);
    uint32_t is_subnormal = 0 - (uint32_t)(size < 0x0400),
             is_special = 0 - (uint32_t)(size >= 0x7c00);
    uint32_t normal = (((uint32_t)size << 13) + ((127u - 15) << 23)) | (is_special & 0x7f800000);
    uint32_t subnormal = ckm_bits_of_float((float)size * 0x1p-24f);
    return ckm_float_of_bits((half & 0x8000) << 16 | (subnormal & is_subnormal) |
                             (normal & ~is_subnormal));
}

/* For any type but doubles. */
CKM_INLINE float ckm_read_float(const void *values, int type, int64_t at) {
    switch (type) {
    case CKM_UINT8: return ((const uint8_t *)values)[at];
    case CKM_INT8: return ((const int8_t *)values)[at];
    case CKM_UINT16: return ((const uint16_t *)values)[at];
    case CKM_INT16: return ((const int16_t *)values)[at];
    case CKM_FLOAT16: return ckm_float_of_half(((const uint16_t *)values)[at]);
    case CKM_BFLOAT16: return ckm_float_of_bits((uint32_t)((const uint16_t *)values)[at] << 16);
    default: return ((const float *)values)[at];
    }
}

CKM_INLINE double ckm_read_value(const void *values, int type, int64_t at) {
    return type == CKM_FLOAT64 ? ((const double *)values)[at] : ckm_read_float(values, type, at);
}

/* A category's number, of 1, 2 or 4 bytes. */
CKM_INLINE uint32_t ckm_read_code(const void *codes, int size, int64_t at) {
    if (size == 1) return ((const uint8_t *)codes)[at];
    return size == 2 ? ((const uint16_t *)codes)[at] : ((const uint32_t *)codes)[at];
}

#endif
