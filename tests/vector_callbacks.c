/* Callbacks on vectors get the user's DM, block size and ghosts, and a node's unknowns are a row of the point. */
/* ranks: 1 3 */
#include <petscdmcomposite.h>
#include <petscdmda.h>

#include "testing.h"

enum { NODES = 10, DOF = 3 };

/* The cost is |x - target|^2 / 2. */
typedef struct {
  Vec       target;
  PetscBool ghosted;
  PetscInt  identities, shells; /* calls */
} Problem;

static PetscErrorCode ExpectAlike(RSANE solver, const Problem *problem, Vec x)
{
  DM       ours, theirs, solvers;
  PetscInt expected, bs;
  Vec      local;

  PetscFunctionBeginUser;
  PetscCall(VecGetDM(problem->target, &ours));
  PetscCall(VecGetDM(x, &theirs));
  PetscCall(RSANEGetDM(solver, &solvers));
  Expect(theirs == ours && solvers == ours);
  PetscCall(VecGetBlockSize(problem->target, &expected));
  PetscCall(VecGetBlockSize(x, &bs));
  ExpectEqual(bs, expected);
  if (!problem->ghosted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGhostUpdateBegin(x, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGhostUpdateEnd(x, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGhostGetLocalForm(x, &local));
  Expect(local);
  PetscCall(VecGhostRestoreLocalForm(x, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cost(RSANE solver, Vec x, PetscReal *cost, Vec g, void *ctx)
{
  const Problem *problem = ctx;

  PetscFunctionBeginUser;
  PetscCall(ExpectAlike(solver, problem, x));
  PetscCall(ExpectAlike(solver, problem, g));
  PetscCall(VecWAXPY(g, -1, problem->target, x));
  PetscCall(VecDot(g, g, cost));
  *cost /= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Field(RSANE solver, Vec x, Vec f, void *ctx)
{
  RSANEManifold manifold;

  PetscFunctionBeginUser;
  PetscCall(Cost(solver, x, &(PetscReal){0}, f, ctx));
  PetscCall(RSANEGetManifold(solver, &manifold));
  PetscCall(RSANEManifoldProjectVec(manifold, x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cost, but for a constant, where the length of x is fixed. */
static PetscErrorCode Energy(RSANE solver, Vec x, PetscReal *energy, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectAlike(solver, ctx, x));
  PetscCall(VecDot(x, ((Problem *)ctx)->target, energy));
  *energy = -*energy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioner, and the Hessian of the cost. */
static PetscErrorCode Identity(RSANE solver, Vec x, Vec v, Vec w, void *ctx)
{
  const Vec all[] = {x, v, w};

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) PetscCall(ExpectAlike(solver, ctx, all[i]));
  PetscCall(VecCopy(v, w));
  ((Problem *)ctx)->identities++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivative of the field (x't) x - t at each node, but for its part along x. */
static PetscErrorCode Jacobian(RSANE solver, Vec x, Vec v, Vec w, void *ctx)
{
  const PetscScalar *a, *t;
  PetscScalar       *b;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(Identity(solver, x, v, w, ctx));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &a));
  PetscCall(VecGetArrayRead(((Problem *)ctx)->target, &t));
  PetscCall(VecGetArray(w, &b));
  for (PetscInt i = 0; i < n; i += DOF)
    for (PetscInt j = 0; j < DOF; j++) b[i + j] *= a[i] * t[i] + a[i + 1] * t[i + 1] + a[i + 2] * t[i + 2];
  PetscCall(VecRestoreArray(w, &b));
  PetscCall(VecRestoreArrayRead(((Problem *)ctx)->target, &t));
  PetscCall(VecRestoreArrayRead(x, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyShell(PC pc, Vec v, Vec w)
{
  Problem *problem;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &problem));
  PetscCall(VecCopy(v, w));
  problem->shells++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetShell(RSANE solver, Problem *problem)
{
  PetscInt n;
  Mat      A;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(problem->target, &n));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, n, n, PETSC_DECIDE, PETSC_DECIDE, 1, &A));
  PetscCall(RSANEGetPC(solver, &pc));
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, problem));
  PetscCall(PCShellSetApply(pc, ApplyShell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each DOF entries of the target have length 2, so the nearest unit rows are half of it. */
static PetscErrorCode FillTarget(Vec target)
{
  PetscScalar *t;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(target, &first, &last));
  PetscCall(VecGetArrayWrite(target, &t));
  for (PetscInt i = 0; i < last - first; i += DOF) {
    t[i] = 1.6 * cos(first + i);
    t[i + 1] = 1.6 * sin(first + i);
    t[i + 2] = 1.2;
  }
  PetscCall(VecRestoreArrayWrite(target, &t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with a cost or a field, and with or without a vector to duplicate. It destroys the target. */
static PetscErrorCode Solve(RSANEManifold manifold, Problem problem, PetscBool field, DM dm, PetscBool vector)
{
  RSANE     solver;
  Vec       x;
  Mat       X;
  PetscReal error;
  PetscBool passed;

  PetscFunctionBeginUser;
  PetscCall(FillTarget(problem.target));
  PetscCall(VecDuplicate(problem.target, &x));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, manifold));
  PetscCall(RSANESetDM(solver, dm));
  PetscCall(field ? RSANESetFieldVec(solver, Field, &problem) : RSANESetCostVec(solver, Cost, &problem));
  if (field) PetscCall(RSANESetEnergyVec(solver, Energy, &problem));
  PetscCall(field ? RSANESetPreconditionerVec(solver, Identity, &problem) : SetShell(solver, &problem));
  PetscCall(field ? RSANESetJacobianVec(solver, Jacobian, &problem)
                  : RSANESetCostHessianVec(solver, Identity, &problem));
  PetscCall(RSANESetType(solver, vector ? RSANENEWTON : RSANESECANT));
  PetscCall(RSANESetTolerances(solver, 1e-10, 0, 100));
  PetscCall(vector ? RSANESolveVec(solver, x) : RSANESolve(solver, NULL));
  PetscCall(RSANEGetSolution(solver, &X));
  if (!vector) PetscCall(RSANEManifoldCopyToVec(manifold, X, x));
  PetscCall(VecAXPY(x, -0.5, problem.target));
  PetscCall(VecNorm(x, NORM_2, &error));
  ExpectClose(error, 0, 1e-9);
  Expect(field ? problem.identities > 0 : problem.shells > 0);
  PetscCall(VecDestroy(&x));
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(passed);

  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 2, &x));
  ExpectError(RSANESolveVec(solver, x), "entries, but a point has");
  PetscCall(VecDestroy(&x));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(VecDestroy(&problem.target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem       problem = {0};
  RSANEManifold spins, product;
  DM            dm, both;
  PetscInt      nodes;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, NODES, DOF, 1, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMDAGetCorners(dm, NULL, NULL, NULL, &nodes, NULL, NULL));
  PetscCall(RSANEManifoldCreateOrthonormalBlocks(PETSC_COMM_WORLD, nodes, NODES, 1, DOF, &spins));
  PetscCall(DMCreateGlobalVector(dm, &problem.target));
  PetscCall(Solve(spins, problem, PETSC_TRUE, NULL, PETSC_TRUE));
  PetscCall(DMCreateGlobalVector(dm, &problem.target));
  PetscCall(Solve(spins, problem, PETSC_FALSE, dm, PETSC_FALSE));
  PetscCall(RSANEManifoldCreateVec(spins, &problem.target));
  PetscCall(Solve(spins, problem, PETSC_TRUE, NULL, PETSC_FALSE));

  PetscCall(DMCompositeCreate(PETSC_COMM_WORLD, &both));
  for (int i = 0; i < 2; i++) PetscCall(DMCompositeAddDM(both, dm));
  PetscCall(RSANEManifoldCreateProduct(PETSC_COMM_WORLD, 2, (RSANEManifold[]){spins, spins}, &product));
  PetscCall(DMCreateGlobalVector(both, &problem.target));
  PetscCall(Solve(product, problem, PETSC_FALSE, NULL, PETSC_TRUE));

  problem.ghosted = PETSC_TRUE;
  PetscCall(VecCreateGhostBlock(PETSC_COMM_WORLD, DOF, DOF * nodes, PETSC_DECIDE, 1, (PetscInt[]){0}, &problem.target));
  PetscCall(Solve(spins, problem, PETSC_FALSE, NULL, PETSC_TRUE));

  PetscCall(RSANEManifoldDestroy(&product));
  PetscCall(RSANEManifoldDestroy(&spins));
  PetscCall(DMDestroy(&both));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
