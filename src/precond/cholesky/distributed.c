#include "precond/cholesky/distributed.h"

#if defined(PETSC_HAVE_MUMPS)

/* MUMPS's numbers for its controls and results */
enum {
  ORDERING = 7,
  APPROXIMATE_MINIMUM_FILL = 2,
  PORD = 4,
  NO_SCALAPACK = 13,
  SPARE_PERCENT = 14,
  NEGATIVE_PIVOTS = 12
};

static PetscErrorCode Create(PC owner, Mat P, PetscBool dissect, PC *mumps)
{
  Mat factor;

  PetscFunctionBegin;
  PetscCall(PCCreate(RSANEComm(owner), mumps));
  PetscCall(PCSetOptionsPrefix(*mumps, owner->hdr.prefix));
  PetscCall(PCSetType(*mumps, PCCHOLESKY));
  PetscCall(PCSetOperators(*mumps, P, P));
  PetscCall(PCFactorSetMatSolverType(*mumps, MATSOLVERMUMPS));
  PetscCall(PCFactorSetUpMatSolverType(*mumps));
  PetscCall(PCFactorGetMatrix(*mumps, &factor));
  PetscCall(MatSetOptionsPrefix(factor, owner->hdr.prefix));
  /* Left to itself it may choose Scotch, which starts threads. */
  PetscCall(MatMumpsSetIcntl(factor, ORDERING, dissect ? PORD : APPROXIMATE_MINIMUM_FILL));
  /* ScaLAPACK would not count its negative pivots. */
  PetscCall(MatMumpsSetIcntl(factor, NO_SCALAPACK, 1));
  PetscCall(MatMumpsSetIcntl(factor, SPARE_PERCENT, 60));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECholeskyDistributed(PC owner, RSANEShifted M, PetscBool dissect, PC *mumps)
{
  Mat       P = *mumps ? (*mumps)->pmat : NULL, factor;
  PetscInt  negative;
  PetscReal norm;
  Vec       sums;
  PetscBool ok = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)P));
  PetscCall(RSANEShiftedForm(M, &P));
  /* This turns pivoting off, so that positive pivots make the factorization a Cholesky one. */
  PetscCall(MatSetOption(P, MAT_SPD, PETSC_TRUE));
  if (!*mumps) PetscCall(Create(owner, P, dissect, mumps));
  PetscCall(MatCreateVecs(P, NULL, &sums));
  PetscCall(MatGetRowSum(P, sums));
  PetscCall(VecNorm(sums, NORM_1, &norm));
  PetscCall(VecDestroy(&sums));
  PetscCall(MatDestroy(&P));
  if (!PetscIsInfOrNanReal(norm)) PetscCall(RSANEPCSetUp(*mumps, (RSANEShifted){.scale = 1}, &ok));
  if (ok) {
    PetscCall(PCFactorGetMatrix(*mumps, &factor));
    PetscCall(MatMumpsGetInfog(factor, NEGATIVE_PIVOTS, &negative));
    if (negative > M.negative) owner->failedreason = PC_FACTOR_NUMERIC_ZEROPIVOT;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  owner->failedreason = (*mumps)->failedreason ? (*mumps)->failedreason : PC_FACTOR_OTHER;
  PetscCall(PCDestroy(mumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode RSANECholeskyDistributed(PC owner, PETSC_UNUSED RSANEShifted M, PETSC_UNUSED PetscBool dissect,
                                        PETSC_UNUSED PC *mumps)
{
  SETERRQ(RSANEComm(owner), PETSC_ERR_SUP_SYS, "A distributed factorization needs a PETSc with MUMPS");
}

#endif
