/* Solves with A - shift B by products alone, for a pencil that cannot be factored. */
#pragma once

#include "pencil/pencil.h"

typedef struct {
  const RSANEPencil *pencil;
  PetscReal          shift;
  const PetscReal   *scale;
  KSP                ksp;
  PC                 multigrid; /* or NULL */
  Vec                b, x;
  RSANEBlock         work;
} RSANEMinres;

/* Whether the matrix looks definite, and the shift lies where multigrid still resembles its inverse. */
static inline PetscBool RSANEShiftIsLow(const RSANEPencil *pencil, PetscReal shift)
{
  const PetscReal share = 0.02; /* of the mean stiffness */

  return (PetscBool)(pencil->nonnegative && shift < share * pencil->stiffness);
}

/* Prepares for S (A - shift B) S, with S = Diag(scale), which it borrows. `minres` starts as zeros. */
PetscErrorCode RSANEMinresSetShift(RSANEMinres *minres, const RSANEPencil *pencil, PetscReal shift,
                                   const PetscReal scale[]);
PetscErrorCode RSANEMinresReset(RSANEMinres *minres);

/* Replaces X by the inverse of that matrix times X. It aims at a relative residual of rtol, and may fall short. */
PetscErrorCode RSANEMinresSolve(RSANEMinres *minres, PetscReal rtol, RSANEBlock X);

/* Y = S (A - shift B) S X, with no deflation. `work` has two columns. */
PetscErrorCode RSANEScaledProduct(const RSANEPencil *pencil, PetscReal shift, const PetscReal scale[], RSANEBlock X,
                                  RSANEBlock work, RSANEBlock Y);

/* Y = Diag(scale) X. Y may be X. */
void RSANEScaleRows(const PetscReal scale[], RSANEBlock X, RSANEBlock Y);
