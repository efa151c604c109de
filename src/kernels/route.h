/* The operator, as the routes that multiply by it see it. */
#pragma once

#include "kernels/kernels.h"

struct _n_RSANEOperator {
  PetscErrorCode (*apply)(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y);
  /* Optional: without it, a sweep is three passes. */
  PetscErrorCode (*sweep)(RSANEOperator op, const RSANESweep *sweep, RSANESweepState state, PetscReal sums[]);
  PetscErrorCode (*destroy)(RSANEOperator op);
  void *data;

  Mat                   A;
  PetscLayout           layout;
  RSANEKernel           kernel;
  const RSANEKernelOps *kernels;
  PetscInt64           *products;
  PetscLogDouble        flops; /* per column, unless PETSc or the block layer logs them */
  size_t                bytes;
  char                 *work;
  size_t                worksize;
  RSANEOperator         lender; /* whose work space it uses, or NULL */
  char                  description[96];
};

/* Counts and logs products that were made without RSANEOperatorApply(). */
PetscErrorCode RSANEOperatorCount(RSANEOperator op, PetscInt columns);

/* At least so many bytes, which the next product may overwrite. */
PetscErrorCode RSANEOperatorGetWork(RSANEOperator op, size_t bytes, void **work);

/* Each sets the operations first, so that an operator whose creation failed can be destroyed. */
PetscErrorCode RSANEOperatorCreate_Sparse(RSANEOperator op);
PetscErrorCode RSANEOperatorCreate_Lines(RSANEOperator op);
PetscErrorCode RSANEOperatorCreate_Dense(RSANEOperator op);
PetscErrorCode RSANEOperatorCreate_MatMult(RSANEOperator op);
