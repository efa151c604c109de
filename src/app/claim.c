/* States what the result claims, for SLEPc to confirm. */
#include "app/app.h"

#if defined(RSANE_HAVE_SLEPC)

PetscErrorCode AppCheck(AppRun *run)
{
  const AppOptions *o = &run->options;
  RSANEClaim        claim = {.A = run->matrices.A[0],
                             .B = run->matrices.B,
                             .which = (RSANEWhich)o->which,
                             .method = (RSANECheckMethod)o->checkmethod};
  PetscReal         tol, *bounds = NULL;
  Mat               H = NULL;

  PetscFunctionBegin;
  PetscCall(RSANEGetValues(run->solver, &claim.count, &claim.values));
  PetscCall(RSANEGetTolerances(run->solver, &tol, NULL, NULL));
  if (o->problem == APP_KOHN_SHAM) {
    /* X spans the lowest eigenspace of H exactly when X'HX has H's lowest eigenvalues, and |F| bounds their error. */
    PetscCall(RSANEKohnShamCreateHamiltonian(run->solver, run->X, &H));
    claim.A = H;
    claim.atol = tol;
  } else if (o->paper) {
    PetscCall(PetscMalloc1(claim.count, &bounds));
    for (PetscInt i = 0; i < claim.count; i++)
      PetscCall(RSANEEigenGetError(run->solver, i, NULL, &bounds[i], NULL, NULL));
    claim.bounds = bounds;
    /* The paper's test is relative to the first residual and promises nothing of a value, so half its digits do. */
    claim.rtol = PetscSqrtReal(tol);
  } else claim.rtol = tol;
  PetscCall(RSANECheckClaim(&claim, &run->check));
  PetscCall(PetscFree(bounds));
  PetscCall(MatDestroy(&H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode AppCheck(AppRun *run)
{
  PetscFunctionBegin;
  (void)run;
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_SUP, "-check needs SLEPc");
}

#endif
