#include "sys/dispatch.h"

const char *const RSANEKernels[] = {"auto",    "avx512",      "avx2",          "portable",
                                    "matmult", "RSANEKernel", "RSANE_KERNEL_", NULL};

RSANEKernel RSANEKernelBest(void)
{
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                   __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")
               ? RSANE_KERNEL_AVX512
               : RSANE_KERNEL_AVX2;
#endif
  return RSANE_KERNEL_PORTABLE;
}

PetscBool RSANEKernelAvailable(RSANEKernel kernel)
{
  return (PetscBool)(kernel == RSANE_KERNEL_AUTO || kernel >= RSANEKernelBest());
}

PetscErrorCode RSANEKernelResolve(MPI_Comm comm, RSANEKernel *kernel)
{
  enum { ASKED, LACKING };
  int most[] = {(int)(*kernel ? *kernel : RSANEKernelBest()), RSANEKernelAvailable(*kernel) ? 0 : (int)*kernel};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_INT, MPI_MAX, comm));
  PetscCheck(!most[LACKING], comm, PETSC_ERR_SUP, "The %s kernel needs instructions that a processor of this run lacks",
             RSANEKernels[most[LACKING]]);
  *kernel = (RSANEKernel)most[ASKED];
  PetscFunctionReturn(PETSC_SUCCESS);
}
