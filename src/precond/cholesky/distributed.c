#include "precond/cholesky/distributed.h"

#if defined(PETSC_HAVE_MUMPS)

typedef struct {
  Mat shifted, factor;
  Vec in, out;
} Distributed;

/* MUMPS's numbers for its controls and results */
enum {
  ORDERING = 7,
  APPROXIMATE_MINIMUM_FILL = 2,
  NO_SCALAPACK = 13,
  SPARE_PERCENT = 14,
  STATUS = 1,
  NEGATIVE_PIVOTS = 12
};

static PetscErrorCode Analyse(Distributed *d, const MatFactorInfo *info)
{
  PetscFunctionBegin;
  PetscCall(MatGetFactor(d->shifted, MATSOLVERMUMPS, MAT_FACTOR_CHOLESKY, &d->factor));
  PetscCall(MatSetOptionsPrefix(d->factor, "rsane_"));
  /* Left to itself it may choose Scotch, which starts threads. */
  PetscCall(MatMumpsSetIcntl(d->factor, ORDERING, APPROXIMATE_MINIMUM_FILL));
  /* ScaLAPACK would not count its negative pivots. */
  PetscCall(MatMumpsSetIcntl(d->factor, NO_SCALAPACK, 1));
  PetscCall(MatMumpsSetIcntl(d->factor, SPARE_PERCENT, 60));
  PetscCall(MatCholeskyFactorSymbolic(d->factor, d->shifted, NULL, info));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build_Distributed(RSANEInverse inverse, Mat M, PetscBool *ok)
{
  Distributed  *d = inverse->data;
  MatFactorInfo info;
  PetscInt      status = 0, negative = 0;
  PetscReal     norm;

  PetscFunctionBegin;
  *ok = PETSC_FALSE;
  PetscCall(MatCopy(M, d->shifted, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(d->shifted, inverse->scale));
  if (inverse->shift != 0) PetscCall(MatShift(d->shifted, -inverse->shift));
  PetscCall(MatNorm(d->shifted, NORM_FROBENIUS, &norm));
  if (PetscIsInfOrNanReal(norm)) PetscFunctionReturn(PETSC_SUCCESS);
  /* This turns pivoting off, so that positive pivots make the factorization a Cholesky one. */
  PetscCall(MatSetOption(d->shifted, MAT_SPD, PETSC_TRUE));
  PetscCall(MatFactorInfoInitialize(&info));
  if (!d->factor) PetscCall(Analyse(d, &info));
  PetscCall(MatMumpsGetInfog(d->factor, STATUS, &status));
  if (status >= 0) PetscCall(MatCholeskyFactorNumeric(d->factor, d->shifted, &info));
  PetscCall(MatMumpsGetInfog(d->factor, STATUS, &status));
  PetscCall(MatMumpsGetInfog(d->factor, NEGATIVE_PIVOTS, &negative));
  if (status < 0) PetscCall(MatDestroy(&d->factor));
  *ok = (PetscBool)(status >= 0 && !negative);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_Distributed(RSANEInverse inverse, RSANEBlock R, RSANEBlock W)
{
  const Distributed *d = inverse->data;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < R.cols; j++) {
    PetscCall(VecPlaceArray(d->in, RSANEBlockColumn(R, j)));
    PetscCall(VecPlaceArray(d->out, RSANEBlockColumn(W, j)));
    PetscCall(MatSolve(d->factor, d->in, d->out));
    PetscCall(VecResetArray(d->in));
    PetscCall(VecResetArray(d->out));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Distributed(RSANEInverse inverse)
{
  Distributed *d = inverse->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&d->factor));
  PetscCall(MatDestroy(&d->shifted));
  PetscCall(VecDestroy(&d->in));
  PetscCall(VecDestroy(&d->out));
  PetscCall(PetscFree(inverse->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEInverseCreateDistributed(Mat M, RSANEInverse *inverse)
{
  Distributed *d;

  PetscFunctionBegin;
  PetscCall(PetscNew(&d));
  PetscCall(MatDuplicate(M, MAT_DO_NOT_COPY_VALUES, &d->shifted));
  PetscCall(MatCreateVecs(M, &d->in, &d->out));
  PetscCall(PetscNew(inverse));
  **inverse = (struct _n_RSANEInverse){.build = Build_Distributed,
                                       .apply = Apply_Distributed,
                                       .destroy = Destroy_Distributed,
                                       .scale = 1,
                                       .description = "Cholesky factor by MUMPS",
                                       .data = d};
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode RSANEInverseCreateDistributed(PETSC_UNUSED Mat M, RSANEInverse *inverse)
{
  *inverse = NULL;
  return PETSC_SUCCESS;
}

#endif
