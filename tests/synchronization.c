/* Synchronization against closed forms: cuts of odd cycles and complete graphs, and rings of rotations. */
/* ranks: 1 3 */
#include "block/block.h"
#include "testing.h"

typedef struct {
  Mat       A;
  PetscInt  d;
  PetscReal optimum, rounded; /* the least energy at any rank, and of signs or rotations */
  PetscReal size;             /* the sum of the weights */
} Case;

static PetscErrorCode Begin(PetscInt blocks, PetscInt d, Case *c)
{
  PetscInt own = PETSC_DECIDE;

  PetscFunctionBeginUser;
  *c = (Case){.d = d};
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &own, &blocks));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, own * d, own * d, blocks * d, blocks * d, own * d, NULL, (blocks - own) * d,
                         NULL, &c->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(c->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(c->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds weight |X_i - R X_j|^2, where R turns the first two axes by `angle`. */
static PetscErrorCode AddEdge(Case *c, PetscInt i, PetscInt j, PetscReal weight, PetscReal angle)
{
  const PetscReal R[3][3] = {{cos(angle), -sin(angle), 0}, {sin(angle), cos(angle), 0}, {0, 0, 1}};

  PetscFunctionBeginUser;
  c->size += fabs(weight);
  for (PetscInt a = 0; a < c->d && PetscGlobalRank == 0; a++) {
    PetscCall(MatSetValue(c->A, i * c->d + a, i * c->d + a, weight, ADD_VALUES));
    PetscCall(MatSetValue(c->A, j * c->d + a, j * c->d + a, weight, ADD_VALUES));
    for (PetscInt b = 0; b < c->d; b++) {
      PetscCall(MatSetValue(c->A, i * c->d + a, j * c->d + b, -weight * R[a][b], ADD_VALUES));
      PetscCall(MatSetValue(c->A, j * c->d + b, i * c->d + a, -weight * R[a][b], ADD_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An odd cycle, numbered in steps of `stride`, and a vertex without edges. */
static PetscErrorCode Cycle(PetscInt n, PetscInt stride, PetscReal weight, Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(Begin(n + 1, 1, c));
  for (PetscInt i = 0; i < n; i++) PetscCall(AddEdge(c, i * stride % n, (i + 1) * stride % n, -weight / 4, 0));
  c->optimum = -weight * n * (1 + cos(PETSC_PI / n)) / 2;
  c->rounded = -weight * (n - 1);
  PetscCall(End(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Complete(PetscInt n, Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(Begin(n, 1, c));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < i; j++) PetscCall(AddEdge(c, i, j, -0.25, 0));
  c->optimum = n > 1 ? -n * n / 4.0 : 0;
  c->rounded = -floor(n * n / 4.0);
  PetscCall(End(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The angles add up to `error`, which the optimum spreads evenly. A last pose hangs on by an edge of weight `tail`. */
static PetscErrorCode Ring(PetscInt m, PetscInt d, PetscReal error, PetscReal tail, Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(Begin(m + 1, d, c));
  for (PetscInt i = 0; i < m; i++)
    PetscCall(AddEdge(c, i, (i + 1) % m, 1, PetscSqr((i + 1) % m) - i * i + (i ? 0 : error)));
  PetscCall(AddEdge(c, 0, m, tail, 1));
  c->optimum = c->rounded = 8 * m * PetscSqr(sin(error / (2 * m)));
  PetscCall(End(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const Case *c, PetscInt p, RSANE *solver)
{
  PetscFunctionBeginUser;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, solver));
  PetscCall(RSANESetSynchronization(*solver, c->A, c->d, p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever the reason, the optimum lies between the bound and the energy. */
static PetscErrorCode ExpectEnd(const Case *c, RSANE solver, RSANEConvergedReason expected)
{
  const PetscReal      rounding = 1e-12 * c->size + 1e-13 * (c->size == 0);
  RSANEConvergedReason reason;
  PetscReal            energy, bound, tol;
  PetscBool            certified;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  PetscCall(RSANEGetEnergyValue(solver, &energy));
  PetscCall(RSANEGetTolerances(solver, &tol, NULL, NULL));
  PetscCall(RSANESyncGetBound(solver, &bound));
  PetscCall(RSANEGetCertified(solver, &certified));
  ExpectEqual(reason, expected);
  ExpectEqual(certified, expected > 0);
  Expect(bound <= c->optimum && energy >= c->optimum - rounding);
  Expect(isfinite(bound) || expected == RSANE_DIVERGED_INTERRUPTED);
  if (certified) ExpectClose(energy, bound, fmax(tol * fabs(energy), rounding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with the defaults, rounds, and destroys the case. */
static PetscErrorCode Run(Case *c)
{
  RSANE     solver;
  Mat       R;
  PetscReal energy;

  PetscFunctionBeginUser;
  PetscCall(Create(c, PETSC_DECIDE, &solver));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectEnd(c, solver, RSANE_CONVERGED_GAP));
  PetscCall(RSANESyncRound(solver, &R, &energy));
  ExpectClose(energy, c->rounded, 2e-6 * fabs(c->rounded) + 1e-12 * c->size);
  PetscCall(MatDestroy(&R));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&c->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A column of ones is a critical point of every cut, and the worst. */
static PetscErrorCode CreateOnes(const Case *c, Mat *X)
{
  PetscInt   rows;
  RSANEBlock x;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(c->A, &rows, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 1, NULL, X));
  PetscCall(RSANEBlockWrite(*X, &x));
  RSANEBlockSet(x, 1);
  PetscCall(RSANEBlockRestoreWrite(*X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestStaircase(const Case *c, RSANEType type, PCType pctype)
{
  RSANE     solver;
  Mat       X, result;
  PC        pc;
  PetscBool same;

  PetscFunctionBeginUser;
  PetscCall(CreateOnes(c, &X));
  PetscCall(Create(c, PETSC_DECIDE, &solver));
  PetscCall(RSANESetType(solver, type));
  PetscCall(RSANEGetPC(solver, &pc));
  if (pctype) PetscCall(PCSetType(pc, pctype));
  for (int round = 0; round < 2; round++) { /* the second starts at the result */
    PetscCall(RSANESolve(solver, X));
    PetscCall(ExpectEnd(c, solver, RSANE_CONVERGED_GAP));
    PetscCall(RSANEGetSolution(solver, &result));
    PetscCall(MatEqual(X, result, &same));
    Expect(same);
  }
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestUncertified(const Case *c)
{
  RSANE solver;
  Mat   R;

  PetscFunctionBeginUser;
  PetscCall(Create(c, 1, &solver));
  ExpectError(RSANESyncRound(solver, &R, NULL), "nothing to round");
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectEnd(c, solver, RSANE_DIVERGED_RANK));
  ExpectError(RSANESetSynchronization(solver, c->A, 2, 1), "must be from the block size");
  ExpectError(RSANESetSynchronization(solver, c->A, 5, PETSC_DECIDE), "whole blocks");
  PetscCall(RSANESetSynchronization(solver, c->A, 1, PETSC_DECIDE));
  PetscCall(RSANERequestStop(solver));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectEnd(c, solver, RSANE_DIVERGED_INTERRUPTED));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run in pieces, of which each begins at another rank than the checkpoint's, ends just as a whole one does. */
static PetscErrorCode TestRestart(const Case *c)
{
  RSANE      whole, piece = NULL;
  Mat        X, start, end;
  PetscInt   iterations;
  PetscInt64 evaluations[2];
  PetscBool  same;

  PetscFunctionBeginUser;
  PetscCall(CreateOnes(c, &X));
  PetscCall(CreateOnes(c, &start));
  PetscCall(Create(c, PETSC_DECIDE, &whole));
  PetscCall(RSANESolve(whole, X));
  PetscCall(RSANEGetIterationNumber(whole, &iterations));
  Expect(iterations > 4);
  for (PetscInt third = 0; third <= 3; third++) {
    PetscCall(RSANEDestroy(&piece));
    PetscCall(Create(c, PETSC_DECIDE, &piece));
    PetscCall(RSANESetTolerances(piece, PETSC_DEFAULT, PETSC_DEFAULT, third * iterations / 3));
    PetscCall(RSANESetCheckpoint(piece, "sync.rsane", 0));
    if (third) PetscCall(RSANESetRestart(piece, "sync.rsane"));
    PetscCall(RSANESolve(piece, third ? NULL : start));
    if (third == 0) PetscCall(ExpectEnd(c, piece, RSANE_DIVERGED_MAX_IT));
  }
  PetscCall(ExpectEnd(c, piece, RSANE_CONVERGED_GAP));
  PetscCall(RSANEGetSolution(piece, &end));
  PetscCall(MatEqual(X, end, &same));
  Expect(same);
  PetscCall(RSANEGetCounts(whole, &evaluations[0], NULL));
  PetscCall(RSANEGetCounts(piece, &evaluations[1], NULL));
  ExpectEqual(evaluations[1], evaluations[0]);
  PetscCall(RSANEDestroy(&whole));
  PetscCall(RSANEDestroy(&piece));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the matrix nothing but its products. */
static PetscErrorCode Hide(Case *c)
{
  Mat A = c->A;

  PetscFunctionBeginUser;
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &A, &c->A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscReal units[] = {1, 3e-120, 7e120};
  const PetscReal rings[][3] = {{2, 2, 1}, {3, 0.5, 1}, {3, 0, 1}, {2, 1e-4, 1}, {3, 2, 1e7}}; /* d, error, tail */
  Case            c;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (PetscInt i = 0; i < 3; i++) {
    PetscCall(Cycle(21, 1 << i, units[i], &c));
    PetscCall(Run(&c));
    PetscCall(Complete(1 + i * i, &c)); /* some ranks have no rows */
    PetscCall(Run(&c));
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rings); i++) {
    PetscCall(Ring(20, (PetscInt)rings[i][0], rings[i][1], rings[i][2], &c));
    PetscCall(Run(&c));
  }
  PetscCall(Ring(12, 3, 1, 1, &c));
  PetscCall(Hide(&c));
  PetscCall(Run(&c));
  PetscCall(Ring(12, 2, 0, 1, &c));
  PetscCall(Hide(&c));
  PetscCall(Run(&c));

  PetscCall(Cycle(15, 2, 1, &c));
  PetscCall(TestStaircase(&c, RSANESECANT, NULL));
  PetscCall(TestStaircase(&c, RSANESPECTRAL, NULL));
  PetscCall(TestStaircase(&c, RSANENEWTON, NULL));
  PetscCall(TestStaircase(&c, RSANEPRP, PCJACOBI));
  PetscCall(TestUncertified(&c));
  PetscCall(TestRestart(&c));
  PetscCall(MatDestroy(&c.A));
  PetscCall(PetscFinalize());
  return 0;
}
