#include "problem/scale.h"
#include "block/block.h"

/* Power iteration in the largest entry, which unlike a sum of squares cannot overflow. */
PetscErrorCode RSANEMatEstimateNorm(Mat A, PetscReal *norm)
{
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(RSANEMatCreateVecs(A, &x, &y));
  PetscCall(RSANEVecRandom(y, 0));
  PetscCall(VecNorm(y, NORM_INFINITY, norm));
  for (int step = 0; step < 4 && isnormal(*norm); step++) {
    PetscCall(VecAXPBY(x, 1 / *norm, 0, y));
    PetscCall(MatMult(A, x, y));
    PetscCall(VecNorm(y, NORM_INFINITY, norm));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
