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

/* The best that this rank's processor has. */
RSANEKernel RSANEKernelBest(void);

/* Whether this rank's processor can run the kernel. */
PetscBool RSANEKernelAvailable(RSANEKernel kernel);

/* Collective. Gives all ranks the last in this list that any asked for, where AUTO asks for the best that a rank has.
   The sizes of messages may thus depend on it. Asking for one that the rank's processor lacks is an error on all. */
PetscErrorCode RSANEKernelResolve(MPI_Comm comm, RSANEKernel *kernel);

/* One of name_AVX512, name_AVX2 and name_Portable. */
#if defined(__x86_64__)
#define RSANE_FOR_KERNEL(kernel, name)                                                                                 \
  ((kernel) == RSANE_KERNEL_AVX512 ? name##_AVX512 : (kernel) == RSANE_KERNEL_AVX2 ? name##_AVX2 : name##_Portable)
#else
#define RSANE_FOR_KERNEL(kernel, name) ((void)(kernel), name##_Portable)
#endif
