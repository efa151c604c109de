#include <immintrin.h>

#define LANES 8
#define MultiplyAdd _mm512_fmadd_pd
#define KERNEL_OPS RSANEKernelOps_AVX512
#include "kernels/body.h"
