/* Two lanes are what SSE2, NEON and VSX have. On other processors the compiler makes scalar code of them. */
#define LANES 2
#define MultiplyAdd(a, b, c) ((a) * (b) + (c))
#define KERNEL_OPS RSANEKernelOps_Portable
#include "kernels/body.h"
