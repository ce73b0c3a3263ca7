/* The kernels for NEON, which every 64-bit Arm CPU has. */
#include "kernels/kernels.h"

#ifdef CKM_ARM
#include <arm_neon.h>

#define TABLE ckm_kernels_neon
#define TABLE_NAME "neon"
#define CODERS ckm_coders_neon
#include "kernels/neon.inc"

#include "kernels/table.inc"
#endif
