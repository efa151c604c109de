/* Relaxation cannot tell a change of units from a jump in the coefficients. The solution of M t = sqrt(diag(M)) can: it
   is positive and smooth, it changes with the units as the unknowns do, and the rows of T M T add up to little. */
#include "precond/multigrid/hierarchy.h"

#define REDUCTION 1e-5 /* of the residual, in the norm of the cycle */
#define MOST_STEPS 60

static PetscErrorCode ApplyCycle(PC pc, Vec r, Vec w)
{
  RSANEHierarchy    *h;
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &h));
  PetscCall(VecGetArrayRead(r, &in));
  PetscCall(VecGetArrayWrite(w, &out));
  PetscCall(RSANECycleApply(h, RSANEBlockPacked((PetscScalar *)in, h->entry.rows, 1),
                            RSANEBlockPacked(out, h->entry.rows, 1)));
  PetscCall(VecRestoreArrayWrite(w, &out));
  PetscCall(VecRestoreArrayRead(r, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECycleFindSmooth(RSANEHierarchy *h, Mat M, Vec t, PetscInt *steps)
{
  KSPConvergedReason reason;
  KSP                ksp;
  PC                 cycle;
  Vec                b;

  PetscFunctionBegin;
  PetscCall(KSPCreate(h->comm, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, "rsane_amg_adapt_")); /* or it would obey the caller's -ksp_view */
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(ksp, REDUCTION, 0, PETSC_MAX_REAL, MOST_STEPS));
  PetscCall(KSPSetOperators(ksp, M, M));
  PetscCall(KSPGetPC(ksp, &cycle));
  PetscCall(PCSetType(cycle, PCSHELL));
  PetscCall(PCShellSetContext(cycle, h));
  PetscCall(PCShellSetApply(cycle, ApplyCycle));
  PetscCall(VecDuplicate(t, &b));
  PetscCall(MatGetDiagonal(M, b));
  PetscCall(VecSqrtAbs(b));
  PetscCall(KSPSolve(ksp, b, t));
  PetscCall(KSPGetIterationNumber(ksp, steps));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscInfo(M, "The cycle took %" PetscInt_FMT " steps to find a smooth vector: %s\n", *steps,
                      KSPConvergedReasons[reason]));
  if (reason < 0 && reason != KSP_DIVERGED_ITS) *steps = 0;
  /* The exact solution is no less than this, if the entries off the diagonal are negative. */
  PetscCall(VecReciprocal(b));
  PetscCall(VecPointwiseMax(t, t, b));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
