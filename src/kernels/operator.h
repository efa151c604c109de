/* Products with a symmetric Mat: by the tuned kernels where they apply, else by PETSc. */
#pragma once

#include "block/block.h"
#include "kernels/dispatch.h"

typedef struct _n_RSANEOperator *RSANEOperator;

/* The operator holds A's values as they are now. Every column that it multiplies adds one to *products. Asking for a
   kernel that some rank's processor lacks is an error on all. */
PetscErrorCode RSANEOperatorCreate(Mat A, RSANEKernel kernel, PetscInt64 *products, RSANEOperator *op);
PetscErrorCode RSANEOperatorDestroy(RSANEOperator *op);

/* Y = alpha A X, for any number of columns. Y does not overlap X. */
PetscErrorCode RSANEOperatorApply(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y);

/* Names the kernel in use, such as "avx512" or "MatMult", and the storage. */
const char *RSANEOperatorDescribe(RSANEOperator op);
