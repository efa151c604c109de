#include <immintrin.h>

#define LANES 4
#define MultiplyAdd _mm256_fmadd_pd
#define KERNEL_OPS RSANEKernelOps_AVX2
#include "kernels/body.h"
