/* Products with a symmetric Mat: by the tuned kernels where they apply, else by PETSc. */
#pragma once

#include "block/block.h"

typedef struct _n_RSANEOperator *RSANEOperator;

typedef enum {
  RSANE_KERNEL_AUTO, /* the best that this rank's processor has */
  RSANE_KERNEL_AVX512,
  RSANE_KERNEL_AVX2,
  RSANE_KERNEL_PORTABLE,
  RSANE_KERNEL_MATMULT /* PETSc's product */
} RSANEKernel;
extern const char *const RSANEKernels[]; /* for PetscOptionsEnum() */

/* The operator holds A's values as they are now. Every column that it multiplies adds one to *products. Asking for a
   kernel that some rank's processor lacks is an error on all. */
PetscErrorCode RSANEOperatorCreate(Mat A, RSANEKernel kernel, PetscInt64 *products, RSANEOperator *op);
PetscErrorCode RSANEOperatorDestroy(RSANEOperator *op);

/* Y = alpha A X, for any number of columns. Y does not overlap X. */
PetscErrorCode RSANEOperatorApply(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y);

/* Names the kernel in use, such as "avx512" or "MatMult", and the storage. */
const char *RSANEOperatorDescribe(RSANEOperator op);
