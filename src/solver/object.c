/* The life cycle of the solver: create, set up, reset, destroy. */
#include "solver/method.h"

PetscErrorCode RSANECreate(MPI_Comm comm, RSANE *solver)
{
  RSANE s;

  PetscFunctionBegin;
  RSANECheckPointer(solver);
  *solver = NULL;
  PetscCall(RSANEInitializePackage());
  PetscCall(PetscHeaderCreate(s, RSANE_CLASSID, "RSANE", "Riemannian spectral residual solver", "RSANE", comm,
                              RSANEDestroy, RSANEView));
  s->tol = -1;
  s->maxit = 15000;
  s->maxtime = PETSC_MAX_REAL;
  s->checkpointinterval = 100;
  s->fieldunit = s->energyunit = 1;
  s->fnorm = s->energy = NAN;
  s->stagnation = (RSANEStagnation){.xtol = 1e-15, .ftol = 1e-15, .window = 5};
  s->test.fn = RSANEConvergedDefault;
  s->path = &RSANEGeneralPathOps;
  RSANESafeguardDefaults(&s->safeguard);
  *solver = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSpace(RSANE solver)
{
  RSANEManifold manifold = solver->manifold;

  PetscFunctionBegin;
  if (!solver->flat || !manifold->ops->normalize) {
    PetscCall(PetscObjectReference((PetscObject)manifold));
    solver->space = manifold;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(solver->problem && solver->problem->ambient, RSANEComm(solver), PETSC_ERR_SUP,
             "Type %s works in flat space: it solves the eigenproblem, or a field on the Euclidean manifold",
             solver->hdr.type_name);
  PetscCall(RSANEManifoldCreateEuclidean(RSANEComm(solver), manifold->rows->n, manifold->rows->N, manifold->p,
                                         &solver->space));
  PetscCall(RSANEManifoldSetUp(solver->space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpAnew(RSANE solver)
{
  PetscFunctionBegin;
  PetscCall(RSANEUndoSetUp(solver));
  PetscCall(RSANEManifoldSetUp(solver->manifold));
  PetscCall(ChooseSpace(solver));
  solver->useenergy = (PetscBool)(solver->energyfn && !solver->paper);
  PetscCall(RSANEIsPreconditioned(solver, &solver->preconditioned));
  PetscCall(RSANESetDetail(solver, "merit", "%s", solver->useenergy ? "energy" : "residual"));
  PetscCall(RSANESetDetail(solver, "path", "general"));
  if (!solver->X) PetscCall(RSANEManifoldCreateMat(solver->manifold, &solver->X));
  if (solver->problem && solver->problem->setup) PetscCall(solver->problem->setup(solver));
  if (solver->ops->setup) PetscCall(solver->ops->setup(solver));
  if (!solver->path->beststep) PetscCall(RSANEManifoldCreateMat(solver->manifold, &solver->best.X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetUp(RSANE solver)
{
  PetscBool changed = PETSC_FALSE, preconditioned;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(solver->manifold && solver->field, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE,
             "The solver has no problem: call RSANESetManifold() and RSANESetField(), or set a built-in problem");
  PetscCall(RSANEChooseDefaultType(solver));
  if (solver->problem && solver->problem->changed) PetscCall(solver->problem->changed(solver, &changed));
  PetscCall(RSANEIsPreconditioned(solver, &preconditioned));
  PetscCall(PetscLogEventBegin(RSANE_SetUp, solver, 0, 0, 0));
  if (!solver->ready || changed || preconditioned != solver->preconditioned) PetscCall(SetUpAnew(solver));
  PetscCall(RSANESetUpPreconditioner(solver));
  PetscCall(PetscLogEventEnd(RSANE_SetUp, solver, 0, 0, 0));
  solver->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the solution, which the user may hold as the next start. It also cleans up after a set-up that failed. */
PetscErrorCode RSANEUndoSetUp(RSANE solver)
{
  PetscFunctionBegin;
  solver->ready = solver->solving = PETSC_FALSE;
  if (!solver->space) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->ops->reset) PetscCall(solver->ops->reset(solver));
  if (solver->path != &RSANEGeneralPathOps) PetscCall(solver->path->destroy(solver));
  solver->path = &RSANEGeneralPathOps;
  solver->pathdata = NULL;
  PetscCall(solver->path->destroy(solver));
  if (solver->problem && solver->problem->reset) PetscCall(solver->problem->reset(solver));
  PetscCall(MatDestroy(&solver->best.X));
  PetscCall(RSANEManifoldDestroy(&solver->space));
  solver->fingerprinted = PETSC_FALSE;
  solver->fingerprint = (RSANEFingerprint){0};
  solver->nvalues = 0;
  solver->values = NULL;
  PetscCall(PetscMemzero(solver->details, sizeof solver->details));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReset(RSANE solver)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCall(RSANEUndoSetUp(solver));
  PetscCall(MatDestroy(&solver->X));
  PetscCall(PetscFree(solver->history));
  solver->nhistory = solver->historyroom = solver->its = 0;
  solver->evaluations = solver->products = solver->lastproducts = 0;
  solver->fnorm = solver->energy = NAN;
  solver->reason = RSANE_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDestroy(RSANE *solver)
{
  PetscFunctionBegin;
  RSANECheckPointer(solver);
  if (!*solver) PetscFunctionReturn(PETSC_SUCCESS);
  RSANECheckObject(*solver, RSANE_CLASSID);
  RSANE s = *solver;
  if (--s->hdr.refct > 0) {
    *solver = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RSANEReset(s));
  PetscCall(RSANEDropProblem(s));
  if (s->ops->destroy) PetscCall(s->ops->destroy(s));
  PetscCall(RSANEMonitorCancel(s));
  PetscCall(RSANESetConvergenceTest(s, NULL, NULL, NULL));
  PetscCall(RSANEViewerRelease(&s->reasonviewer));
  PetscCall(RSANEViewerRelease(&s->viewer));
  PetscCall(RSANEManifoldDestroy(&s->manifold));
  PetscCall(PCDestroy(&s->pc));
  PetscCall(PetscFree(s->checkpoint));
  PetscCall(PetscFree(s->restart));
  PetscCall(PetscHeaderDestroy(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
