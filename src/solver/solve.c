/* The loop that every method shares. */
#include "io/output.h"
#include "solver/impl.h"

PetscErrorCode RSANEStartAtPoint(RSANE solver)
{
  PetscFunctionBegin;
  solver->stagnation.count = solver->best.saved = 0;
  solver->results.evaluations++;
  RSANESafeguardStart(&solver->safeguard);
  PetscCall(solver->iterate->start(solver, PETSC_TRUE));
  if (solver->ops->start) PetscCall(solver->ops->start(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(RSANE solver, Mat X)
{
  const RSANEProblemOps *problem = solver->state.problem;
  PetscBool              given;

  PetscFunctionBegin;
  if (!X) PetscCall(MatZeroEntries(solver->state.X));
  else PetscCall(RSANEManifoldCopy(solver->state.space, X, solver->state.X));
  PetscCall(RSANEManifoldStartIsGiven(solver->state.manifold, solver->state.X, &given));
  if (solver->path) {
    PetscCall(RSANEManifoldCompleteStart(solver->state.manifold, solver->state.seed, given, solver->state.X));
    if (problem && problem->start) PetscCall(problem->start(solver, given));
  }

  solver->state.its = solver->stagnation.count = solver->best.saved = 0;
  solver->results.evaluations = 1;
  RSANESafeguardStart(&solver->safeguard);
  PetscCall(solver->iterate->start(solver, given));
  solver->state.fnorm0 = solver->results.fnorm;
  if (solver->ops->start) PetscCall(solver->ops->start(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tests the iterate, after any new starts that the problem asks for. */
static PetscErrorCode Test(RSANE solver)
{
  const RSANEProblemOps *problem = solver->state.problem;

  PetscFunctionBegin;
  for (;;) {
    PetscBool again = PETSC_FALSE, given;

    PetscCall(RSANETestStop(solver));
    if (problem && problem->review) PetscCall(problem->review(solver, &again));
    if (!again) PetscFunctionReturn(PETSC_SUCCESS);
    solver->results.reason = RSANE_CONVERGED_ITERATING;
    PetscCall(RSANESetUp(solver));
    solver->state.solving = PETSC_TRUE;
    PetscCall(RSANEManifoldStartIsGiven(solver->state.manifold, solver->state.X, &given));
    PetscCall(solver->iterate->start(solver, given));
  }
}

static PetscBool CheckpointIsDue(RSANE solver, PetscInt first)
{
  const PetscInt interval = solver->checkpointinterval;

  if (!solver->checkpoint || solver->results.reason == RSANE_DIVERGED_NAN) return PETSC_FALSE;
  return (PetscBool)(solver->results.reason ||
                     (interval > 0 && solver->state.its > first && solver->state.its % interval == 0));
}

/* A failed checkpoint ends the loop, and its error waits in *unsaved until the results are safe. */
static PetscErrorCode Iterate(RSANE solver, PetscErrorCode *unsaved)
{
  const PetscInt first = solver->state.its;

  PetscFunctionBegin;
  for (;;) {
    const PetscInt64 products = solver->results.products;

    PetscCall(Test(solver));
    if (first > 0 && solver->state.its == first)
      solver->results.products = products; /* counted before the checkpoint */
    PetscCall(RSANEMonitor(solver));
    if (CheckpointIsDue(solver, first)) *unsaved = RSANESaveCheckpoint(solver);
    if (*unsaved && !solver->results.reason) solver->results.reason = RSANE_DIVERGED_CHECKPOINT;
    if (solver->results.reason) break;
    solver->trial = RSANE_NO_TRIAL;
    PetscCall(solver->ops->step(solver));
    if (solver->results.reason) PetscCall(RSANEDiagnose(solver));
    if (solver->results.reason) break;
    solver->state.its++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEvaluateResult(RSANE solver)
{
  return RSANEEvaluate(solver, solver->state.X, solver->general.F, &solver->results.fnorm,
                       solver->energyfn ? &solver->results.energy : NULL);
}

/* Leaves the result in `home`, the matrix that RSANEGetSolution() gave before the general path began swapping. */
static PetscErrorCode Finish(RSANE solver, Mat home)
{
  PetscFunctionBegin;
  if (solver->results.reason < 0 && solver->best.saved)
    PetscCall(RSANEManifoldCopy(solver->state.space, solver->best.X, home));
  else PetscCall(solver->iterate->getpoint(solver, home));
  if (solver->state.X != home) RSANESwap(&solver->state.X, &solver->general.Xtrial);
  solver->state.solving = PETSC_FALSE;
  if (solver->state.space != solver->state.manifold)
    PetscCall(RSANEManifoldNormalize(solver->state.manifold, solver->state.X));

  if (solver->state.problem && solver->state.problem->finish) PetscCall(solver->state.problem->finish(solver));
  else PetscCall(RSANEEvaluateResult(solver));
  /* The verdict must hold for the residual that is reported. */
  if (solver->results.reason > 0 && solver->test.fn == RSANEConvergedDefault) {
    PetscCall(RSANEConvergedDefault(solver, solver->state.its, solver->results.fnorm * solver->results.fieldunit,
                                    &solver->results.reason, NULL));
    if (!solver->results.reason) solver->results.reason = RSANE_DIVERGED_NO_PROGRESS;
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
  PetscCheck(passed, RSANEComm(solver), PETSC_ERR_USER_INPUT,
             "The manifold, field, energy or Jacobian failed -rsane_check");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(RSANE solver, Mat X)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (X) RSANECheckObject(X, MAT_CLASSID);
  solver->started = MPI_Wtime();
  solver->results.reason = RSANE_CONVERGED_ITERATING;
  if (solver->checkpoint) PetscCall(RSANEOutputCheck(RSANEComm(solver), solver->checkpoint));
  PetscCall(RSANESetUp(solver));
  if (X && solver->state.problem && solver->state.problem->adopt) {
    PetscInt p;

    PetscCall(MatGetSize(X, NULL, &p));
    PetscCall(solver->state.problem->adopt(solver, p));
  }
  if (X) PetscCall(RSANEManifoldCheckLayout(solver->state.manifold, X));
  if (solver->selfcheck) PetscCall(SelfCheck(solver));

  Mat            home = solver->state.X;
  PetscErrorCode unsaved = PETSC_SUCCESS;
  PetscCall(PetscLogEventBegin(RSANE_Solve, solver, 0, 0, 0));
  PetscCall(RSANEReserveHistory(solver, PetscMin(solver->maxit, 100000) + 1));
  solver->agreedstop = RSANE_CONVERGED_ITERATING;
  solver->results.energy = NAN;
  solver->results.certified = PETSC_FALSE;
  solver->state.solving = PETSC_TRUE;
  if (solver->restart) PetscCall(RSANELoadCheckpoint(solver));
  else PetscCall(Start(solver, X));
  PetscCall(Iterate(solver, &unsaved));
  PetscCall(Finish(solver, home));
  if (X && solver->state.problem && solver->state.problem->adopt) PetscCall(RSANERefit(solver->state.manifold, X));
  if (X && X != home) PetscCall(RSANEManifoldCopy(solver->state.space, home, X));
  solver->stoprequested = 0;
  solver->lastproducts = solver->results.products;
  solver->results.products = 0;
  PetscCall(PetscLogEventEnd(RSANE_Solve, solver, 0, 0, 0));

  if (solver->reasonviewer) PetscCall(RSANEViewReason(solver, solver->reasonviewer));
  if (solver->viewer) PetscCall(RSANEView(solver, solver->viewer));
  PetscCall(unsaved);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESolve(RSANE solver, Mat X)
{
  PetscFunctionBegin;
  RSANECallUntrapped(Solve(solver, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
