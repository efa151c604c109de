/* Matrices and checks that the tests of the preconditioners use. */
#pragma once

#include "kernels/operator.h"
#include "precond/pc.h"
#include "testing.h"

/* Diffusion on a grid, or on any graph: the Laplacian of edges with lognormal weights, plus a diagonal. */
typedef struct {
  const char *name;
  PetscInt    size[3];
  PetscReal   weight[3]; /* along each axis; 0 leaves the axis without edges */
  PetscReal   spread;    /* of the logarithms of the weights */
  PetscBool   neumann;   /* no edges to the boundary, so that only `shift` makes the matrix definite */
  PetscReal   shift;
  PetscInt    links;    /* further edges, between random points */
  PetscBool   hubs;     /* whose ends favor the first points */
  PetscBool   shuffled; /* the numbering is unrelated to the grid */
  PetscReal   decades;  /* rows and columns are scaled by random factors that span so many */
  PetscInt    regions;  /* if not 0, those factors are constant in so many ranges of points */
  PetscReal   penalty;  /* on the diagonal of the first line of points, and of a few others */
} Diffusion;

static inline PetscReal Uniform(PetscInt stream, PetscInt index)
{
  return ((PetscReal)(RSANEMix(RSANEMix((uint64_t)stream + 1) + (uint64_t)index) >> 11) + 0.5) / 0x1p53;
}

static inline PetscReal Lognormal(PetscReal spread, PetscInt axis, PetscInt index)
{
  return exp(spread * sqrt(-2 * log(Uniform(2 * axis, index))) * cos(2 * PETSC_PI * Uniform(2 * axis + 1, index)));
}

/* Adds this rank's part of an edge. j < 0 is the boundary. */
static inline PetscErrorCode AddEdge(Mat M, const Diffusion *d, PetscInt i, PetscInt j, PetscReal weight)
{
  PetscInt  ends[] = {i, j}, n, first, end;
  PetscReal scale[2];

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(M, &n, NULL));
  PetscCall(MatGetOwnershipRange(M, &first, &end));
  for (int k = 0; k < 2; k++) {
    scale[k] = pow(10, d->decades * (Uniform(20, d->regions ? ends[k] * d->regions / n : ends[k]) - 0.5));
    if (d->shuffled && ends[k] >= 0) ends[k] = (PetscInt)((PetscInt64)ends[k] * 104729 % n);
  }
  for (int k = 0; k < 2; k++) {
    if (ends[k] < first || ends[k] >= end) continue;
    PetscCall(MatSetValue(M, ends[k], ends[k], weight * scale[k] * scale[k], ADD_VALUES));
    PetscCall(MatSetValue(M, ends[k], ends[1 - k], -weight * (scale[0] * scale[1]), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On three ranks or more, every third one from rank 0 on has no rows. */
static inline PetscInt LocalRows(PetscInt n)
{
  const PetscInt size = PetscGlobalSize, rank = PetscGlobalRank;
  const PetscInt owners = size < 3 ? size : size - (size + 2) / 3, before = size < 3 ? rank : rank - (rank + 2) / 3;

  return size >= 3 && rank % 3 == 0 ? 0 : n * (before + 1) / owners - n * before / owners;
}

static inline PetscErrorCode CreateDiffusion(Diffusion d, Mat *M)
{
  const PetscInt n = d.size[0] * d.size[1] * d.size[2], room = PetscMin(n, d.hubs ? 1000 : 30);

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, LocalRows(n), LocalRows(n), n, n, room, NULL, room, NULL, M));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(AddEdge(*M, &d, i, -1, d.shift));
    if (d.penalty > 0 && (i < d.size[0] || i % 499 == 0)) PetscCall(AddEdge(*M, &d, i, -1, d.penalty));
    for (PetscInt axis = 0, step = 1; axis < 3; step *= d.size[axis++]) {
      const PetscInt  at = i / step % d.size[axis];
      const PetscReal weight = d.weight[axis] * Lognormal(d.spread, axis, i);

      if (weight == 0) continue;
      if (at + 1 < d.size[axis]) PetscCall(AddEdge(*M, &d, i, i + step, weight));
      if (!d.neumann) PetscCall(AddEdge(*M, &d, i, -1, weight * ((at == 0) + (at + 1 == d.size[axis]))));
    }
  }
  for (PetscInt k = 0; k < d.links; k++) {
    const PetscInt i = (PetscInt)(n * Uniform(10, k)), j = (PetscInt)(n * pow(Uniform(11, k), d.hubs ? 4 : 1));

    if (i != j) PetscCall(AddEdge(*M, &d, i, j, Lognormal(d.spread, 3, k)));
  }
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode RandomBlock(Mat M, PetscInt columns, RSANEBlock *X)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(M, &first, &end));
  PetscCall(RSANEBlockAllocate(end - first, columns, X));
  RSANEBlockRandom(*X, 1, RSANE_STREAM_PROBE, first, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = M X, by PETSc. */
static inline PetscErrorCode Multiply(Mat M, RSANEBlock X, RSANEBlock Y)
{
  RSANEOperator op;
  PetscInt64    products = 0;

  PetscFunctionBeginUser;
  PetscCall(RSANEOperatorCreate(M, RSANE_KERNEL_MATMULT, &products, &op));
  PetscCall(RSANEOperatorApply(op, 1, X, Y));
  PetscCall(RSANEOperatorDestroy(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Requires |X - Y| <= tolerance |Y| in each column. */
static inline PetscErrorCode ExpectNear(RSANEBlock X, RSANEBlock Y, PetscReal tolerance)
{
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < X.cols; j++) {
    PetscReal squares[2] = {0, 0};

    for (PetscInt i = 0; i < X.rows; i++) {
      squares[0] += PetscSqr(RSANEBlockColumn(X, j)[i] - RSANEBlockColumn(Y, j)[i]);
      squares[1] += PetscSqr(RSANEBlockColumn(Y, j)[i]);
    }
    PetscCall(RSANESum(PETSC_COMM_WORLD, 2, squares));
    ExpectClose(sqrt(squares[0]), 0, tolerance * sqrt(squares[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode CreatePC(PCType type, PC *pc)
{
  return RSANEPCCreate(PETSC_COMM_WORLD, type, RSANE_KERNEL_AUTO, pc);
}

static inline PetscErrorCode ExpectShifted(PC pc, RSANEShifted M, PetscBool expected)
{
  PetscBool ok = (PetscBool)!expected;

  PetscFunctionBeginUser;
  PetscCall(RSANEPCSetUp(pc, M, &ok));
  ExpectEqual(ok, expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ExpectBuild(PC pc, Mat M, PetscBool expected)
{
  return ExpectShifted(pc, (RSANEShifted){.A = M, .scale = 1}, expected);
}

/* A diagonal entry that is not positive and finite is refused, and afterwards the inverse is what it was. */
static inline PetscErrorCode ExpectRecovery(PC inverse, Mat M, PetscReal tolerance)
{
  const PetscReal bad[] = {0, -1, NAN, INFINITY};
  RSANEBlock      R, before, after;
  PetscInt        n, first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(M, &n, NULL));
  PetscCall(MatGetOwnershipRange(M, &first, &end));
  PetscCall(RandomBlock(M, 1, &R));
  PetscCall(RandomBlock(M, 1, &before));
  PetscCall(RandomBlock(M, 1, &after));
  PetscCall(ExpectBuild(inverse, M, PETSC_TRUE));
  PetscCall(RSANEPCApply(inverse, R, before));
  /* A debugging PETSc refuses the last two itself. */
  for (size_t k = 0; k < (PetscDefined(USE_DEBUG) ? 2 : 4); k++) {
    Mat spoiled;

    PetscCall(MatDuplicate(M, MAT_COPY_VALUES, &spoiled));
    if (first <= n / 2 && n / 2 < end) PetscCall(MatSetValue(spoiled, n / 2, n / 2, bad[k], INSERT_VALUES));
    PetscCall(MatAssemblyBegin(spoiled, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(spoiled, MAT_FINAL_ASSEMBLY));
    PetscCall(ExpectBuild(inverse, spoiled, PETSC_FALSE));
    PetscCall(MatDestroy(&spoiled));
  }
  PetscCall(ExpectBuild(inverse, M, PETSC_TRUE));
  PetscCall(RSANEPCApply(inverse, R, after));
  PetscCall(ExpectNear(after, before, tolerance));
  PetscCall(RSANEBlockFree(&R));
  PetscCall(RSANEBlockFree(&before));
  PetscCall(RSANEBlockFree(&after));
  PetscFunctionReturn(PETSC_SUCCESS);
}
