/* What the program does for -problem sync alone. */
#include "app/app.h"
#include "io/load-point.h"

/* The rank is left open, so the start keeps the columns that it has. */
PetscErrorCode AppReadSyncStart(const AppRun *run, Mat *X)
{
  PetscInt p;

  PetscFunctionBegin;
  PetscCall(RSANEVectorsLoad(run->matrices.A[0], run->options.initialfile, X));
  PetscCall(MatGetSize(*X, NULL, &p));
  AppRequire(p >= run->matrices.blocksize, "%s: the start needs at least %" PetscInt_FMT " columns, or give -p",
             run->options.initialfile, run->matrices.blocksize);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppConcludeSync(AppRun *run)
{
  PetscFunctionBegin;
  PetscCall(MatGetSize(run->X, NULL, &run->matrices.p));
  PetscCall(RSANESyncGetBound(run->solver, &run->sync.bound));
  if (run->options.roundedfile) PetscCall(RSANESyncRound(run->solver, &run->sync.rounded, &run->sync.roundedenergy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
