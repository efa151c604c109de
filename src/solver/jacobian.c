/* Products with the field's Jacobian: from the user's Jacobian, from the user's Euclidean Hessian, or by a difference.
 */
#include "solver/impl.h"

PetscErrorCode RSANESetJacobian(RSANE solver, RSANEJacobianFn *jacobian, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(solver->field && !solver->state.problem, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE,
             "A Jacobian belongs to a field of your own: call RSANESetField() or RSANESetCost() first");
  PetscCall(RSANEUndoSetUp(solver));
  solver->jacobian = (RSANEJacobian){.fn = jacobian, .ctx = ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetCostHessian(RSANE solver, RSANEJacobianFn *hessian, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(solver->cost.fn, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE,
             "A Euclidean Hessian belongs to a cost: call RSANESetCost() first");
  PetscCall(RSANESetJacobian(solver, hessian, ctx));
  solver->jacobian.euclidean = (PetscBool)(hessian != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECallJacobian(RSANE solver, Mat X, Mat V, Mat W)
{
  PetscFunctionBegin;
  RSANECallHost(solver->jacobian.fn(solver, X, V, W, solver->jacobian.ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The callback is promised that the field's last call was at the iterate, and a Hessian needs the gradient there. */
static PetscErrorCode ByCallback(RSANE solver, Mat V, Mat W)
{
  Mat X = solver->state.X;

  PetscFunctionBegin;
  if (solver->evaluated != X) PetscCall(RSANEComputeField(solver, X, solver->general.Ftrial, NULL));
  PetscCall(RSANECallJacobian(solver, X, V, W));
  if (solver->jacobian.euclidean)
    PetscCall(RSANEManifoldConvertHessian(solver->state.space, X, solver->jacobian.gradient, V, W, W));
  else PetscCall(RSANEManifoldProject(solver->state.space, X, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This is the covariant derivative for the metric tr(U'V). For another it is off by O(|F|), which Newton tolerates. */
static PetscErrorCode ByDifference(RSANE solver, PetscReal length, Mat V, Mat W)
{
  RSANEManifold space = solver->state.space;
  Mat           X = solver->state.X, Y = solver->general.Xtrial;
  PetscReal     vv;

  PetscFunctionBegin;
  PetscCall(RSANEInnerProducts(solver, 1, &V, &V, &vv));
  if (vv == 0) PetscFunctionReturn(RSANEManifoldCopy(space, V, W));
  const PetscReal h = length / PetscSqrtReal(vv);
  PetscCall(RSANEManifoldRetract(space, X, h, V, Y));
  PetscCall(RSANEEvaluate(solver, Y, W, NULL, NULL));
  if (space->ops->transport) PetscCall(space->ops->transport(space, Y, X, W));
  PetscCall(RSANEManifoldCombine(space, 1 / h, W, -1 / h, solver->general.F, W));
  PetscCall(RSANEManifoldProject(space, X, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEApplyJacobian(RSANE solver, PetscReal length, Mat V, Mat W)
{
  PetscFunctionBegin;
  RSANECheckStepping(solver);
  PetscCall(RSANEManifoldCheckLayout(solver->state.space, V));
  PetscCall(RSANEManifoldCheckLayout(solver->state.space, W));
  PetscCheck(V != W, RSANEComm(solver), PETSC_ERR_ARG_IDN, "A Jacobian cannot overwrite its argument");
  PetscCheck(length > 0, RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE, "A difference needs a positive length");
  solver->trial = RSANE_NO_TRIAL;
  solver->results.evaluations++;
  PetscCall(solver->jacobian.fn ? ByCallback(solver, V, W) : ByDifference(solver, length, V, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}
