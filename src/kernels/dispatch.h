/* The choice of instruction set, made at run time because login and compute nodes differ. */
#pragma once

#include "sys/sys.h"

typedef enum {
  RSANE_KERNEL_AUTO,   /* the best that this rank's processor has */
  RSANE_KERNEL_AVX512, /* AVX-512 F, DQ, BW and VL */
  RSANE_KERNEL_AVX2,   /* with FMA */
  RSANE_KERNEL_PORTABLE,
  RSANE_KERNEL_MATMULT /* PETSc's product */
} RSANEKernel;
extern const char *const RSANEKernels[]; /* for PetscOptionsEnum() */

/* Whether this rank's processor can run the kernel. */
PetscBool RSANEKernelAvailable(RSANEKernel kernel);

/* Replaces AUTO by an instruction set, which may differ between ranks. Asking for one that some rank's processor lacks
   is an error on all. */
PetscErrorCode RSANEKernelResolve(MPI_Comm comm, RSANEKernel *kernel);
