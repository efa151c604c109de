/* How good some approximate eigenpairs are, in the units of the scaled pencil. */
#pragma once

#include "problem/eigen/pencil.h"

typedef struct {
  PetscReal value;
  PetscReal residual, xnorm, bxnorm; /* |Ax - value Bx|, |x| and |Bx|, for x'Bx = 1 */
  PetscReal drop;                    /* how far the last step lowered the value */
  PetscReal bound;                   /* on the error of the value */
} RSANEPair;

/* The residual that rounding allows, and the one that the pair must reach. */
PetscReal RSANEPairFloor(const RSANEPencil *pencil, const RSANEPair *pair);
PetscReal RSANEPairThreshold(const RSANEPencil *pencil, const RSANEPair *pair, PetscReal tol);
PetscBool RSANEPairConverged(const RSANEPencil *pencil, const RSANEPair *pair, PetscReal tol);

/* Sets the norms from their squares. Without a B, only the first counts. */
void RSANEPairSetNorms(const RSANEPencil *pencil, PetscReal rr, PetscReal xx, PetscReal bxbx, RSANEPair *pair);

/* Measures the columns of X from fresh products, and sorts both by value. R gets the residuals. BX is work space if
   there is a B, and `sums` has room for 3 X.cols numbers. */
PetscErrorCode RSANEPairsMeasure(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock R, RSANEBlock BX, PetscReal sums[],
                                 RSANEPair pairs[]);

/* Sets the bounds from the residuals R. */
PetscErrorCode RSANEPairsBound(const RSANEPencil *pencil, RSANEBlock R, RSANEPair pairs[]);
