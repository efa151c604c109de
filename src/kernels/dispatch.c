#include "kernels/dispatch.h"

const char *const RSANEKernels[] = {"auto",    "avx512",      "avx2",          "portable",
                                    "matmult", "RSANEKernel", "RSANE_KERNEL_", NULL};

PetscBool RSANEKernelAvailable(RSANEKernel kernel)
{
  if (kernel != RSANE_KERNEL_AVX512 && kernel != RSANE_KERNEL_AVX2) return PETSC_TRUE;
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return PETSC_FALSE;
  if (kernel == RSANE_KERNEL_AVX2) return PETSC_TRUE;
  return (PetscBool)(__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                     __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"));
#else
  return PETSC_FALSE;
#endif
}

PetscErrorCode RSANEKernelResolve(MPI_Comm comm, RSANEKernel *kernel)
{
  PetscFunctionBegin;
  if (*kernel == RSANE_KERNEL_AUTO) {
    if (RSANEKernelAvailable(RSANE_KERNEL_AVX512)) *kernel = RSANE_KERNEL_AVX512;
    else if (RSANEKernelAvailable(RSANE_KERNEL_AVX2)) *kernel = RSANE_KERNEL_AVX2;
    else *kernel = RSANE_KERNEL_PORTABLE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscBool lacking = (PetscBool)!RSANEKernelAvailable(*kernel);
  PetscCall(RSANEAny(comm, &lacking));
  PetscCheck(!lacking, comm, PETSC_ERR_SUP, "The %s kernel needs instructions that a processor of this run lacks",
             RSANEKernels[*kernel]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
