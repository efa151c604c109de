/* The inverse of A - shift B on the complement of the pencil's deflation space, and the count of the eigenvalues below
   the shift. All values are in the units of the scaled pencil. */
#pragma once

#include "problem/eigen/pairs.h"
#include "problem/spectrum/factor.h"
#include "problem/spectrum/minres.h"

/* By Sylvester's law, `below` eigenvalues lie below `at`, if none lies within `noise` of it. */
typedef struct {
  PetscReal at, noise;
  PetscInt  below;
} RSANECount;

typedef struct {
  const RSANEPencil *pencil;
  RSANELDL           ldl;
  RSANEMinres        minres;   /* if there is no factorization */
  RSANECount         shift;    /* whose `below` needs a factorization */
  PetscBool          refine;   /* solves are refined to rounding level */
  PetscReal         *scale;    /* which equilibrates A - shift B */
  RSANEBlock         Z, schur; /* inv(A - shift B) BY, and the inverse of Y'BZ, for the deflation space Y */
} RSANEInverse;

/* Does nothing if it has been done. `inverse` starts as zeros. */
PetscErrorCode RSANEInverseSetUp(RSANEInverse *inverse, const RSANEPencil *pencil, RSANELDLKind wanted);
PetscErrorCode RSANEInverseReset(RSANEInverse *inverse);

static inline PetscBool RSANEInverseCounts(const RSANEInverse *inverse)
{
  return (PetscBool)(inverse->ldl.kind != RSANE_LDL_NONE);
}

/* Sets this shift or, if the matrix is singular there, one a little further in `direction`, which is 1 or -1. */
PetscErrorCode RSANEInverseSetShift(RSANEInverse *inverse, PetscReal shift, PetscReal direction);

/* Replaces X by inv(A - shift B) X, and by inv(A - shift B) B X. */
PetscErrorCode RSANEInverseSolve(RSANEInverse *inverse, RSANEBlock X);
PetscErrorCode RSANEInverseApply(RSANEInverse *inverse, RSANEBlock X);

/* Whether the side of the count on which each of these pairs' eigenvalues lies is beyond doubt. */
PetscBool RSANECountIsClear(RSANECount count, PetscInt npairs, const RSANEPair pairs[]);

/* How many of the pairs lie below the count. */
PetscInt RSANECountPairs(RSANECount count, PetscInt npairs, const RSANEPair pairs[]);

/* Counts at the first place beyond `from`, in `direction`, that is clear of it and of the pairs. Their bounds must be
   finite. It may change the shift. */
PetscErrorCode RSANEInverseCount(RSANEInverse *inverse, PetscReal from, PetscReal direction, PetscInt npairs,
                                 const RSANEPair pairs[], RSANECount *count);
