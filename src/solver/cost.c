/* A field and its energy, made from the user's cost and Euclidean gradient. */
#include "solver/impl.h"

static PetscErrorCode Field_Cost(RSANE solver, Mat X, Mat F, PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  PetscCall(solver->cost.fn(solver, X, &solver->cost.value, F, solver->cost.ctx));
  if (solver->jacobian.gradient) PetscCall(RSANEManifoldCopy(solver->state.manifold, F, solver->jacobian.gradient));
  PetscCall(RSANEManifoldConvertGradient(solver->state.manifold, X, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Energy_Cost(RSANE solver, PETSC_UNUSED Mat X, PetscReal *energy, PETSC_UNUSED void *ctx)
{
  *energy = solver->cost.value;
  return PETSC_SUCCESS;
}

PetscErrorCode RSANESetCost(RSANE solver, RSANECostFn *cost, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckPointer(cost);
  PetscCall(RSANESetField(solver, Field_Cost, NULL));
  PetscCall(RSANESetEnergy(solver, Energy_Cost, NULL));
  solver->cost.fn = cost;
  solver->cost.ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANEDropCost(RSANE solver)
{
  if (solver->energyfn == Energy_Cost) solver->energyfn = NULL;
  solver->cost.fn = NULL;
  solver->jacobian = (RSANEJacobian){0};
}
