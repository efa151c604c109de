/* What the solver solves: the user's callbacks, or a built-in problem. */
#include "solver/impl.h"

PetscErrorCode RSANEDropProblem(RSANE solver)
{
  PetscFunctionBegin;
  PetscCall(RSANEUndoSetUp(solver));
  if (!solver->state.problem) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(solver->state.problem->destroy(solver));
  solver->state.problem = NULL;
  solver->problemdata = NULL;
  solver->results.tol = -1;
  solver->field = NULL;
  solver->energyfn = NULL;
  solver->results.fieldunit = solver->results.energyunit = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetManifold(RSANE solver, RSANEManifold manifold)
{
  PetscMPIInt same;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  PetscCallMPI(MPI_Comm_compare(RSANEComm(solver), RSANEComm(manifold), &same));
  PetscCheck(same == MPI_IDENT || same == MPI_CONGRUENT, RSANEComm(solver), PETSC_ERR_ARG_NOTSAMECOMM,
             "The manifold and the solver have different communicators");
  PetscCall(PetscObjectReference((PetscObject)manifold));
  PetscCall(RSANEReset(solver));
  PetscCall(RSANEDropProblem(solver));
  PetscCall(RSANEManifoldDestroy(&solver->state.manifold));
  solver->state.manifold = manifold;
  if (solver->hdr.type_name) PetscCall(RSANEResolveType(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetManifold(RSANE solver, RSANEManifold *manifold)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (manifold) *manifold = solver->state.manifold;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetField(RSANE solver, RSANEFieldFn *field, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckPointer(field);
  PetscCall(RSANEDropProblem(solver));
  RSANEDropCost(solver);
  solver->field = field;
  solver->fieldctx = ctx;
  if (solver->hdr.type_name) PetscCall(RSANEResolveType(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetEnergy(RSANE solver, RSANEEnergyFn *energy, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(!solver->state.problem, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE,
             "A built-in problem has its own energy: call RSANESetField() first");
  PetscCall(RSANEUndoSetUp(solver));
  solver->energyfn = energy;
  solver->energyctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetSlope(RSANE solver, RSANESlopeFn *slope, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCall(RSANEUndoSetUp(solver));
  solver->slope = slope;
  solver->slopectx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetPreconditioner(RSANE solver, RSANEPreconditionerFn *apply, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCall(RSANEUndoSetUp(solver));
  solver->precondition = apply;
  solver->state.callback = (PetscBool)(apply != NULL);
  solver->preconditionctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetProblem(RSANE solver, RSANEManifold manifold, const RSANEProblemOps *ops, void *data)
{
  PetscFunctionBegin;
  PetscCall(RSANESetManifold(solver, manifold));
  RSANEDropCost(solver);
  solver->state.problem = ops;
  solver->field = ops->field;
  solver->energyfn = ops->energy;
  solver->slope = NULL;
  solver->problemdata = solver->fieldctx = solver->energyctx = data;
  if (solver->hdr.type_name) PetscCall(RSANEResolveType(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetProblemData(RSANE solver, const RSANEProblemOps *ops, void *data)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(solver->state.problem == ops, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE,
             "The solver's problem is not %s", ops->name);
  *(void **)data = solver->problemdata;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const RSANEState *RSANEStateOf(RSANE solver)
{
  return &solver->state;
}

RSANEResults *RSANEResultsOf(RSANE solver)
{
  return &solver->results;
}

void *RSANEProblemData(RSANE solver)
{
  return solver->problemdata;
}

void *RSANEPathData(RSANE solver)
{
  return solver->pathdata;
}

Mat RSANESpareMat(RSANE solver)
{
  return solver->best.X;
}

void RSANESetPath(RSANE solver, const RSANEPathOps *ops, void *data)
{
  solver->path = ops;
  solver->pathdata = data;
  solver->iterate = &ops->iterate;
  solver->state.owniterate = PETSC_FALSE;
}

void RSANEKeepIterate(RSANE solver, const RSANEIterateOps *ops)
{
  solver->path = NULL;
  solver->iterate = ops;
  solver->state.owniterate = PETSC_TRUE;
}
