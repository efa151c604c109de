/* The life cycle of the solver: create, set up, reset, destroy. */
#include "solver/impl.h"

PetscErrorCode RSANECreate(MPI_Comm comm, RSANE *solver)
{
  RSANE s;

  PetscFunctionBegin;
  RSANECheckPointer(solver);
  *solver = NULL;
  PetscCall(RSANEInitializePackage());
  PetscCall(PetscHeaderCreate(s, RSANE_CLASSID, "RSANE", "Riemannian spectral residual solver", "RSANE", comm,
                              RSANEDestroy, RSANEView));
  s->tol = s->results.tol = -1;
  s->maxit = 15000;
  s->maxtime = PETSC_MAX_REAL;
  s->checkpointinterval = 100;
  s->results.fieldunit = s->results.energyunit = 1;
  s->results.fnorm = s->results.energy = NAN;
  s->stagnation = (RSANEStagnation){.xtol = 1e-15, .ftol = 1e-15, .window = 5};
  s->test.fn = RSANEConvergedDefault;
  RSANESetPath(s, &RSANEGeneralPathOps, NULL);
  RSANESafeguardDefaults(&s->safeguard);
  *solver = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSpace(RSANE solver)
{
  RSANEManifold manifold = solver->state.manifold;

  PetscFunctionBegin;
  if (!solver->flat || !manifold->ops->normalize) {
    PetscCall(PetscObjectReference((PetscObject)manifold));
    solver->state.space = manifold;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(solver->state.problem && solver->state.problem->ambient, RSANEComm(solver), PETSC_ERR_SUP,
             "Type %s works in flat space: it solves the eigenproblem, or a field on the Euclidean manifold",
             solver->hdr.type_name);
  PetscCall(RSANEManifoldCreateEuclidean(RSANEComm(solver), manifold->rows->n, manifold->rows->N, manifold->p,
                                         &solver->state.space));
  PetscCall(RSANEManifoldSetUp(solver->state.space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpAnew(RSANE solver)
{
  PetscFunctionBegin;
  PetscCall(RSANEUndoSetUp(solver));
  PetscCall(RSANEManifoldSetUp(solver->state.manifold));
  PetscCall(ChooseSpace(solver));
  solver->state.useenergy = (PetscBool)(solver->energyfn && !solver->state.paper);
  PetscCall(RSANEIsPreconditioned(solver, &solver->state.preconditioned));
  PetscCall(RSANESetDetail(solver, "merit", "%s", solver->state.useenergy ? "energy" : "residual"));
  PetscCall(RSANESetDetail(solver, "path", "general"));
  if (!solver->state.X) PetscCall(RSANEManifoldCreateMat(solver->state.manifold, &solver->state.X));
  if (solver->state.problem && solver->state.problem->setup) PetscCall(solver->state.problem->setup(solver));
  if (solver->jacobian.euclidean) PetscCall(RSANEManifoldCreateMat(solver->state.manifold, &solver->jacobian.gradient));
  if (solver->ops->setup) PetscCall(solver->ops->setup(solver));
  if (solver->path) PetscCall(RSANEManifoldCreateMat(solver->state.manifold, &solver->best.X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetUp(RSANE solver)
{
  PetscBool changed = PETSC_FALSE, preconditioned;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(solver->state.manifold && solver->field, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE,
             "The solver has no problem: call RSANESetManifold() and RSANESetField(), or set a built-in problem");
  PetscCall(RSANEResolveType(solver));
  if (solver->state.problem && solver->state.problem->changed)
    RSANECallUntrapped(solver->state.problem->changed(solver, &changed));
  PetscCall(RSANEIsPreconditioned(solver, &preconditioned));
  PetscCall(PetscLogEventBegin(RSANE_SetUp, solver, 0, 0, 0));
  if (!solver->ready || changed || preconditioned != solver->state.preconditioned)
    RSANECallUntrapped(SetUpAnew(solver));
  RSANECallUntrapped(RSANESetUpPreconditioner(solver));
  PetscCall(PetscLogEventEnd(RSANE_SetUp, solver, 0, 0, 0));
  solver->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the solution, which the user may hold as the next start. It also cleans up after a set-up that failed. */
PetscErrorCode RSANEUndoSetUp(RSANE solver)
{
  PetscFunctionBegin;
  solver->ready = solver->state.solving = PETSC_FALSE;
  if (!solver->state.space) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->ops->reset) PetscCall(solver->ops->reset(solver));
  if (solver->path && solver->path != &RSANEGeneralPathOps) PetscCall(solver->path->destroy(solver));
  RSANESetPath(solver, &RSANEGeneralPathOps, NULL);
  PetscCall(solver->path->destroy(solver));
  if (solver->state.problem && solver->state.problem->reset) PetscCall(solver->state.problem->reset(solver));
  PetscCall(MatDestroy(&solver->best.X));
  PetscCall(MatDestroy(&solver->jacobian.gradient));
  PetscCall(RSANEManifoldDestroy(&solver->state.space));
  solver->fingerprinted = PETSC_FALSE;
  solver->fingerprint = (RSANEFingerprint){0};
  solver->results.nvalues = 0;
  solver->results.values = NULL;
  PetscCall(PetscMemzero(solver->details, sizeof solver->details));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReset(RSANE solver)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCall(RSANEUndoSetUp(solver));
  PetscCall(MatDestroy(&solver->state.X));
  PetscCall(RSANEDropVectors(solver));
  PetscCall(PetscFree(solver->history));
  solver->nhistory = solver->historyroom = solver->state.its = 0;
  solver->results.evaluations = solver->results.products = solver->lastproducts = 0;
  solver->results.fnorm = solver->results.energy = NAN;
  solver->results.reason = RSANE_CONVERGED_ITERATING;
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
  PetscCall(RSANEManifoldDestroy(&s->state.manifold));
  PetscCall(RSANESetDM(s, NULL));
  PetscCall(PCDestroy(&s->state.pc));
  PetscCall(PetscFree(s->requested));
  PetscCall(PetscFree(s->checkpoint));
  PetscCall(PetscFree(s->restart));
  PetscCall(PetscHeaderDestroy(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
