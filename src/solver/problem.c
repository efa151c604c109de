/* What the solver solves: the user's callbacks, or a built-in problem. */
#include "solver/method.h"

PetscErrorCode RSANEDropProblem(RSANE solver)
{
  PetscFunctionBegin;
  PetscCall(RSANEUndoSetUp(solver));
  if (!solver->problem) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(solver->problem->destroy(solver));
  solver->problem = NULL;
  solver->problemdata = NULL;
  solver->field = NULL;
  solver->energyfn = NULL;
  solver->fieldunit = solver->energyunit = 1;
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
  PetscCall(RSANEManifoldDestroy(&solver->manifold));
  solver->manifold = manifold;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetManifold(RSANE solver, RSANEManifold *manifold)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (manifold) *manifold = solver->manifold;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetField(RSANE solver, RSANEFieldFn *field, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckPointer(field);
  PetscCall(RSANEDropProblem(solver));
  solver->field = field;
  solver->fieldctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetEnergy(RSANE solver, RSANEEnergyFn *energy, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(!solver->problem, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE,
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
  solver->preconditionctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetProblem(RSANE solver, RSANEManifold manifold, const RSANEProblemOps *ops, void *data)
{
  PetscFunctionBegin;
  PetscCall(RSANESetManifold(solver, manifold));
  solver->problem = ops;
  solver->field = ops->field;
  solver->energyfn = ops->energy;
  solver->slope = NULL;
  solver->problemdata = solver->fieldctx = solver->energyctx = data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetProblemData(RSANE solver, const RSANEProblemOps *ops, void *data)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(solver->problem == ops, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE, "The solver's problem is not %s",
             ops->name);
  *(void **)data = solver->problemdata;
  PetscFunctionReturn(PETSC_SUCCESS);
}
