/* Block Lanczos with full reorthogonalization and thick restarts (Wu and Simon, 2000), for the operator
   inv(A - shift B) B, which is symmetric in B's inner product. Its value theta stands for shift + 1 / theta. */
#pragma once

#include "block/dense.h"
#include "problem/spectrum/inverse.h"

typedef struct {
  PetscReal theta, rho; /* the value, and the norm of its residual */
  PetscInt  column;     /* of Y */
  PetscReal rank;       /* the caller's key for sorting */
} RSANERitz;

typedef struct {
  RSANEInverse *inverse;
  RSANEBlock    locked;          /* the space stays orthogonal to these, which it borrows */
  PetscInt      size, pending;   /* the columns of V that the operator has been applied to, and those after them */
  PetscInt      last;            /* the columns of the last step */
  PetscInt      capacity, block; /* the most that `size` and `pending` can be */
  RSANEBlock    V, T;            /* V'B op V, whose rows below `size` couple the last step to the pending columns */
  RSANEBlock    Y, C, panel;     /* the eigenvectors of T, and work space */
  RSANERitz    *ritz;            /* `size` of them */
  PetscReal    *values;
  RSANEDense    dense;
} RSANEKrylov;

/* Starts from random columns, different for each `draw`, plus combinations of `guess`, which may have no columns. None
   is pending if the locked vectors leave no room. */
PetscErrorCode RSANEKrylovStart(RSANEKrylov *krylov, RSANEInverse *inverse, RSANEBlock locked, PetscInt block,
                                PetscInt capacity, PetscInt seed, PetscInt draw, RSANEBlock guess);
PetscErrorCode RSANEKrylovReset(RSANEKrylov *krylov);

static inline PetscBool RSANEKrylovIsFull(const RSANEKrylov *krylov)
{
  return (PetscBool)(krylov->size + krylov->pending > krylov->capacity);
}

/* Takes one step, and more until the space has this size or is full, and finds the Ritz pairs. */
PetscErrorCode RSANEKrylovGrow(RSANEKrylov *krylov, PetscInt size);

/* Shrinks the space to the first `keep` of `ritz`. Only RSANEKrylovGrow() may follow. */
void RSANEKrylovRestart(RSANEKrylov *krylov, PetscInt keep);

/* X = the first X.cols Ritz vectors, times the operator over their values, with no communication. */
void RSANEKrylovVectors(const RSANEKrylov *krylov, RSANEBlock X);
