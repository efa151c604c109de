/* Stacked orthonormal blocks and rotations against their defining equations, and layouts that respect a block size. */
/* ranks: 1 3 */
#include "manifold/manifold.h"
#include "testing.h"

#define At(X, i, j) RSANEBlockColumn(X, j)[i]

static PetscReal RowDot(RSANEBlock X, PetscInt a, RSANEBlock Y, PetscInt b)
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < X.cols; j++) sum += At(X, a, j) * At(Y, b, j);
  return sum;
}

/* Of an order up to 3. */
static PetscReal Determinant(RSANEBlock X)
{
  PetscReal sum = 0;

  if (X.rows == 1) return At(X, 0, 0);
  if (X.rows == 2) return At(X, 0, 0) * At(X, 1, 1) - At(X, 0, 1) * At(X, 1, 0);
  for (PetscInt j = 0; j < 3; j++)
    sum +=
        At(X, 0, j) * (At(X, 1, (j + 1) % 3) * At(X, 2, (j + 2) % 3) - At(X, 1, (j + 2) % 3) * At(X, 2, (j + 1) % 3));
  return sum;
}

/* Q is nearest to Y only if it has orthonormal rows, Y Q' is symmetric, and no random point is nearer. */
static PetscErrorCode ExpectNearest(RSANEBlock Q, RSANEBlock Y, RSANEBlock other, PetscBool rotations)
{
  const PetscReal tolerance = 1e-14 * sqrt(RSANEBlockDot(Y, Y));

  PetscFunctionBeginUser;
  for (PetscInt a = 0; a < Q.rows; a++)
    for (PetscInt b = 0; b <= a; b++) {
      ExpectClose(RowDot(Q, a, Q, b), a == b, 1e-14);
      ExpectClose(RowDot(Y, a, Q, b), RowDot(Y, b, Q, a), 10 * tolerance);
    }
  Expect(RSANEBlockDot(Y, Q) >= RSANEBlockDot(Y, other) - tolerance);
  if (rotations) ExpectClose(Determinant(Q), 1, 1e-14);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Normalizes scale (flip X + noise N), for a point X and a Gaussian N. */
static PetscErrorCode TestNormalize(RSANEManifold manifold, PetscBool rotations, PetscReal flip, PetscReal noise,
                                    PetscReal scale)
{
  const PetscInt d = manifold->bs;
  Mat            X, Q;
  RSANEBlock     x, y, q;

  PetscFunctionBeginUser;
  PetscCall(RSANEManifoldCreateMat(manifold, &X));
  PetscCall(RSANEManifoldCreateMat(manifold, &Q));
  PetscCall(RSANEManifoldRandomPoint(manifold, 1, X));
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockAllocate(x.rows, x.cols, &y));
  RSANEBlockRandom(y, 2, RSANE_STREAM_CHECK, manifold->rows->rstart, 0);
  RSANEBlockCombine(flip, x, noise, y, y);
  PetscCall(RSANEBlockWrite(Q, &q));
  RSANEBlockCombine(scale, y, 0, y, q);
  PetscCall(RSANEBlockRestoreWrite(Q, &q));
  PetscCall(RSANEManifoldNormalize(manifold, Q));
  PetscCall(RSANEBlockRead(Q, &q));
  for (PetscInt i = 0; i < x.rows; i += d)
    if (isfinite(scale))
      PetscCall(ExpectNearest(RSANEBlockRows(q, i, d), RSANEBlockRows(y, i, d), RSANEBlockRows(x, i, d), rotations));
    else Expect(isnan(At(q, i, 0)));
  PetscCall(RSANEBlockRestoreRead(Q, &q));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscCall(RSANEBlockFree(&y));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* p = 0 stands for rotations. */
static PetscErrorCode Run(PetscInt count, PetscInt d, PetscInt p)
{
  const PetscReal cases[][3] = {{1, 0, 1},      {1, 1e-9, 1},  {1, 0.05, 1}, {-1, 0.01, 1},   {0, 1, 1},
                                {0, 1, 1e-300}, {0, 1, 1e300}, {0, 0, 1},    {0, 1, INFINITY}};
  RSANEManifold   manifold;
  PetscBool       passed;

  PetscFunctionBeginUser;
  if (p) PetscCall(RSANEManifoldCreateOrthonormalBlocks(PETSC_COMM_WORLD, PETSC_DECIDE, count * d, d, p, &manifold));
  else PetscCall(RSANEManifoldCreateRotations(PETSC_COMM_WORLD, PETSC_DECIDE, count * d, d, &manifold));
  ExpectEqual(manifold->rows->n % d, 0);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++)
    PetscCall(TestNormalize(manifold, (PetscBool)!p, cases[i][0], cases[i][1], cases[i][2]));
  PetscCall(RSANEManifoldCheck(manifold, NULL, NULL, &passed));
  Expect(passed);
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestLayouts(void)
{
  MPI_Comm      comm = PETSC_COMM_WORLD;
  RSANEManifold manifold;
  Mat           A, X;
  PetscInt      rows, bs;

  PetscFunctionBeginUser;
  ExpectError(RSANEManifoldCreateRotations(comm, PETSC_DECIDE, 7, 3, &manifold), "whole blocks of 3");
  ExpectError(RSANEManifoldCreateRotations(comm, PetscGlobalRank ? 3 : 1, PETSC_DECIDE, 3, &manifold), "whole blocks");
  ExpectError(RSANEManifoldCreateRotations(comm, PETSC_DECIDE, 6, 0, &manifold), "block size");
  PetscCall(RSANEManifoldCreateOrthonormalBlocks(comm, PETSC_DECIDE, 6, 3, 2, &manifold));
  ExpectError(RSANEManifoldSetUp(manifold), "at least as many columns");
  PetscCall(RSANEManifoldDestroy(&manifold));

  PetscCall(RSANEMatCreateLaplacian(comm, 1, (PetscInt[]){20}, &A));
  PetscCall(RSANEMatSave(A, "chain.petsc"));
  PetscCall(MatDestroy(&A));
  ExpectError(RSANEMatLoadBlocks(comm, "chain.petsc", RSANE_SYMMETRIZE_NONE, 3, &A), "whole blocks of 3");
  PetscCall(RSANEMatLoadBlocks(comm, "chain.petsc", RSANE_SYMMETRIZE_NONE, 5, &A));
  PetscCall(MatGetBlockSize(A, &bs));
  ExpectEqual(bs, 5);
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(RSANEManifoldCreateStiefel(comm, PETSC_DECIDE, 20, 2, &manifold));
  PetscCall(RSANEManifoldSetBlockSize(manifold, 5));
  ExpectEqual(manifold->rows->n, rows);
  PetscCall(RSANEManifoldCreateMat(manifold, &X));
  PetscCall(MatGetBlockSizes(X, &bs, NULL));
  ExpectEqual(bs, 5);
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&A));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (PetscInt d = 1; d <= 3; d++) {
    PetscCall(Run(2, d, d)); /* the third rank has no rows */
    PetscCall(Run(50, d, 0));
    PetscCall(Run(50, d, 5));
  }
  PetscCall(Run(400, 1, 60)); /* several panels */
  PetscCall(Run(100, 4, 60));
  PetscCall(TestLayouts());
  PetscCall(PetscFinalize());
  return 0;
}
