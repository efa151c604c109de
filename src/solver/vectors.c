/* Callbacks on vectors. Their arguments are copies: a lent array would lack a ghosted vector's extra entries, and a
   vector orders a point by rows. */
#include <petscdm.h>

#include "solver/impl.h"

enum { POINT, INPUT, OUTPUT };

PetscErrorCode RSANEDropVectors(RSANE solver)
{
  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(solver->vec.work); i++) PetscCall(VecDestroy(&solver->vec.work[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Vec Model(RSANE solver)
{
  return solver->vec.model ? solver->vec.model : solver->vec.work[POINT];
}

/* Gives a work vector, which holds X unless that is NULL. */
static PetscErrorCode Load(RSANE solver, int role, Mat X, Vec *x)
{
  Vec *work = &solver->vec.work[role];

  PetscFunctionBegin;
  if (!*work && solver->vec.dm) PetscCall(DMCreateGlobalVector(solver->vec.dm, work));
  if (!*work && Model(solver)) PetscCall(VecDuplicate(Model(solver), work));
  if (!*work) PetscCall(RSANEManifoldCreateVec(solver->state.manifold, work));
  if (X) PetscCall(RSANEManifoldCopyToVec(solver->state.manifold, X, *work));
  *x = *work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Field_Vec(RSANE solver, Mat X, Mat F, void *ctx)
{
  Vec x = NULL, f = NULL;

  PetscFunctionBegin;
  PetscCall(Load(solver, POINT, X, &x));
  PetscCall(Load(solver, OUTPUT, NULL, &f));
  PetscCall(solver->vec.field(solver, x, f, ctx));
  PetscCall(RSANEManifoldCopyFromVec(solver->state.manifold, f, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Energy_Vec(RSANE solver, Mat X, PetscReal *energy, void *ctx)
{
  Vec x = NULL;

  PetscFunctionBegin;
  PetscCall(Load(solver, POINT, X, &x));
  PetscCall(solver->vec.energy(solver, x, energy, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cost_Vec(RSANE solver, Mat X, PetscReal *cost, Mat G, void *ctx)
{
  Vec x = NULL, g = NULL;

  PetscFunctionBegin;
  PetscCall(Load(solver, POINT, X, &x));
  PetscCall(Load(solver, OUTPUT, NULL, &g));
  PetscCall(solver->vec.cost(solver, x, cost, g, ctx));
  PetscCall(RSANEManifoldCopyFromVec(solver->state.manifold, g, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Calls a function that applies an operator at X to V. */
static PetscErrorCode Apply(RSANE solver, RSANEVecPreconditionerFn *apply, Mat X, Mat V, Mat W, void *ctx)
{
  Vec x = NULL, v = NULL, w = NULL;

  PetscFunctionBegin;
  PetscCall(Load(solver, POINT, X, &x));
  PetscCall(Load(solver, INPUT, V, &v));
  PetscCall(Load(solver, OUTPUT, NULL, &w));
  PetscCall(apply(solver, x, v, w, ctx));
  PetscCall(RSANEManifoldCopyFromVec(solver->state.manifold, w, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian_Vec(RSANE solver, Mat X, Mat V, Mat W, void *ctx)
{
  return Apply(solver, solver->vec.jacobian, X, V, W, ctx);
}

static PetscErrorCode Precondition_Vec(RSANE solver, Mat X, Mat V, Mat W, void *ctx)
{
  return Apply(solver, solver->vec.precondition, X, V, W, ctx);
}

static PetscErrorCode ApplyPC(RSANE solver, PETSC_UNUSED Vec x, Vec v, Vec w, PETSC_UNUSED void *ctx)
{
  return PCApply(solver->state.pc, v, w);
}

PetscErrorCode RSANEApplyPCToVec(RSANE solver, Mat V, Mat W)
{
  return Apply(solver, ApplyPC, NULL, V, W, NULL);
}

PetscErrorCode RSANESetFieldVec(RSANE solver, RSANEVecFieldFn *field, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckPointer(field);
  PetscCall(RSANESetField(solver, Field_Vec, ctx));
  solver->vec.field = field;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetEnergyVec(RSANE solver, RSANEVecEnergyFn *energy, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RSANESetEnergy(solver, energy ? Energy_Vec : NULL, ctx));
  solver->vec.energy = energy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetCostVec(RSANE solver, RSANEVecCostFn *cost, void *ctx)
{
  PetscFunctionBegin;
  RSANECheckPointer(cost);
  PetscCall(RSANESetCost(solver, Cost_Vec, ctx));
  solver->vec.cost = cost;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetJacobianVec(RSANE solver, RSANEVecJacobianFn *jacobian, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RSANESetJacobian(solver, jacobian ? Jacobian_Vec : NULL, ctx));
  solver->vec.jacobian = jacobian;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetCostHessianVec(RSANE solver, RSANEVecJacobianFn *hessian, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RSANESetCostHessian(solver, hessian ? Jacobian_Vec : NULL, ctx));
  solver->vec.jacobian = hessian;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetPreconditionerVec(RSANE solver, RSANEVecPreconditionerFn *apply, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RSANESetPreconditioner(solver, apply ? Precondition_Vec : NULL, ctx));
  solver->vec.precondition = apply;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetDM(RSANE solver, DM dm)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (dm) RSANECheckObject(dm, DM_CLASSID);
  PetscCall(PetscObjectReference((PetscObject)dm));
  PetscCall(RSANEDropVectors(solver));
  PetscCall(DMDestroy(&solver->vec.dm));
  solver->vec.dm = dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetDM(RSANE solver, DM *dm)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (dm) *dm = solver->vec.dm;
  if (dm && !*dm && Model(solver)) PetscCall(VecGetDM(Model(solver), dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x gets the result even if the solve returns an error, as it does after a checkpoint that could not be written. */
static PetscErrorCode SolveCopy(RSANE solver, Vec x, Mat X)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCopyFromVec(solver->state.manifold, x, X));
  PetscCall(RSANEDropVectors(solver));
  solver->vec.model = x;
  const PetscErrorCode status = RSANESolve(solver, X);
  solver->vec.model = NULL;
  PetscCall(RSANEManifoldCopyToVec(solver->state.manifold, X, x));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESolveVec(RSANE solver, Vec x)
{
  Mat X;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckObject(x, VEC_CLASSID);
  if (!solver->state.manifold) PetscCall(RSANESetUp(solver)); /* which says what is missing */
  PetscCheck(!solver->state.problem || !solver->state.problem->adopt, RSANEComm(solver), PETSC_ERR_SUP,
             "The result of this problem may have more columns than a Vec holds: call RSANESolve()");
  PetscCall(RSANEManifoldCreateMat(solver->state.manifold, &X));
  const PetscErrorCode status = SolveCopy(solver, x, X);
  PetscCall(MatDestroy(&X));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
