/* The loop that every method shares. */
#include "io/output.h"
#include "solver/method.h"

/* Fills the zero columns of solver->X at random, and tells whether any column was not zero. */
static PetscErrorCode FillStart(RSANE solver, PetscBool *given)
{
  RSANEBlock X;
  PetscReal *nonzero;

  PetscFunctionBegin;
  PetscCall(RSANEBlockWrite(solver->X, &X));
  PetscCall(PetscCalloc1(X.cols, &nonzero));
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows && nonzero[j] == 0; i++) nonzero[j] = RSANEBlockColumn(X, j)[i] != 0;
  PetscCall(RSANESum(RSANEComm(solver), X.cols, nonzero));
  *given = PETSC_FALSE;
  for (PetscInt j = 0; j < X.cols; j++) *given = (PetscBool)(*given || nonzero[j] > 0);
  for (PetscInt j = 0; j < X.cols && *given; j++)
    if (nonzero[j] == 0)
      RSANEBlockRandom(RSANEBlockColumns(X, j, 1), solver->seed, RSANE_STREAM_START, solver->manifold->rows->rstart, j);
  PetscCall(PetscFree(nonzero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(RSANE solver, Mat X)
{
  PetscBool given = PETSC_TRUE;

  PetscFunctionBegin;
  if (!X) PetscCall(MatZeroEntries(solver->X));
  else if (X != solver->X) PetscCall(RSANECopy(X, solver->X));
  if (solver->manifold->ops->normalize) PetscCall(FillStart(solver, &given));
  if (given) PetscCall(RSANEManifoldNormalize(solver->manifold, solver->X));
  else PetscCall(RSANEManifoldRandomPoint(solver->manifold, solver->seed, solver->X));
  if (solver->problem && solver->problem->start) PetscCall(solver->problem->start(solver, given));

  solver->its = solver->stagnation.count = solver->best.saved = 0;
  solver->evaluations = 1;
  RSANESafeguardStart(&solver->safeguard);
  PetscCall(solver->path->start(solver));
  solver->fnorm0 = solver->fnorm;
  if (solver->ops->start) PetscCall(solver->ops->start(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool CheckpointIsDue(RSANE solver, PetscInt first)
{
  const PetscInt interval = solver->checkpointinterval;

  if (!solver->checkpoint || solver->reason == RSANE_DIVERGED_NAN) return PETSC_FALSE;
  return (PetscBool)(solver->reason || (interval > 0 && solver->its > first && solver->its % interval == 0));
}

/* A failed checkpoint ends the loop, and its error waits in *unsaved until the results are safe. */
static PetscErrorCode Iterate(RSANE solver, PetscErrorCode *unsaved)
{
  const PetscInt first = solver->its;

  PetscFunctionBegin;
  for (;;) {
    const PetscInt64 products = solver->products;

    PetscCall(RSANETestStop(solver));
    if (first > 0 && solver->its == first) solver->products = products; /* counted before the checkpoint */
    PetscCall(RSANEMonitor(solver));
    if (CheckpointIsDue(solver, first)) *unsaved = RSANESaveCheckpoint(solver);
    if (*unsaved && !solver->reason) solver->reason = RSANE_DIVERGED_CHECKPOINT;
    if (solver->reason) break;
    PetscCall(solver->ops->step(solver));
    if (solver->reason) break;
    solver->its++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the result in `home`, the matrix that RSANEGetSolution() gave before the general path began swapping. */
static PetscErrorCode Finish(RSANE solver, Mat home)
{
  PetscFunctionBegin;
  if (solver->reason < 0 && solver->best.saved) PetscCall(RSANECopy(solver->best.X, home));
  else PetscCall(solver->path->getpoint(solver, home));
  if (solver->X != home) RSANESwap(&solver->X, &solver->general.Xtrial);
  solver->solving = PETSC_FALSE;
  if (solver->space != solver->manifold) PetscCall(RSANEManifoldNormalize(solver->manifold, solver->X));

  if (solver->problem && solver->problem->finish) PetscCall(solver->problem->finish(solver));
  else
    PetscCall(
        RSANEEvaluate(solver, solver->X, solver->general.F, &solver->fnorm, solver->energyfn ? &solver->energy : NULL));
  /* The verdict must hold for the residual that is reported. */
  if (solver->reason > 0 && solver->test.fn == RSANEConvergedDefault) {
    PetscCall(RSANEConvergedDefault(solver, solver->its, solver->fnorm * solver->fieldunit, &solver->reason, NULL));
    if (!solver->reason) solver->reason = RSANE_DIVERGED_NO_PROGRESS;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelfCheck(RSANE solver)
{
  PetscViewer viewer;
  PetscBool   passed;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetStdout(RSANEComm(solver), &viewer));
  PetscCall(RSANECheck(solver, NULL, viewer, &passed));
  PetscCheck(passed, RSANEComm(solver), PETSC_ERR_USER_INPUT, "The manifold, field or energy failed -rsane_check");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESolve(RSANE solver, Mat X)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (X) RSANECheckObject(X, MAT_CLASSID);
  solver->started = MPI_Wtime();
  solver->reason = RSANE_CONVERGED_ITERATING;
  if (solver->checkpoint) PetscCall(RSANEOutputCheck(RSANEComm(solver), solver->checkpoint));
  PetscCall(RSANESetUp(solver));
  if (X) PetscCall(RSANEManifoldCheckLayout(solver->manifold, X));
  if (solver->selfcheck) PetscCall(SelfCheck(solver));

  Mat            home = solver->X;
  PetscErrorCode unsaved = PETSC_SUCCESS;
  PetscCall(PetscLogEventBegin(RSANE_Solve, solver, 0, 0, 0));
  PetscCall(RSANEReserveHistory(solver, PetscMin(solver->maxit, 100000) + 1));
  solver->agreedstop = RSANE_CONVERGED_ITERATING;
  solver->energy = NAN;
  solver->solving = PETSC_TRUE;
  if (solver->restart) PetscCall(RSANELoadCheckpoint(solver));
  else PetscCall(Start(solver, X));
  PetscCall(Iterate(solver, &unsaved));
  PetscCall(Finish(solver, home));
  if (X && X != home) PetscCall(RSANECopy(home, X));
  solver->stoprequested = 0;
  solver->lastproducts = solver->products;
  solver->products = 0;
  PetscCall(PetscLogEventEnd(RSANE_Solve, solver, 0, 0, 0));

  if (solver->reasonviewer) PetscCall(RSANEViewReason(solver, solver->reasonviewer));
  if (solver->viewer) PetscCall(RSANEView(solver, solver->viewer));
  PetscCall(unsaved);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESolveVec(RSANE solver, Vec x)
{
  Mat          X;
  PetscScalar *array;
  PetscInt     nlocal, n;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckObject(x, VEC_CLASSID);
  PetscCall(VecGetLocalSize(x, &nlocal));
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetArray(x, &array));
  PetscCall(MatCreateDense(RSANEComm(x), nlocal, PETSC_DECIDE, n, 1, array, &X));
  const PetscErrorCode status = RSANESolve(solver, X);
  PetscCall(MatDestroy(&X));
  PetscCall(VecRestoreArray(x, &array));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
