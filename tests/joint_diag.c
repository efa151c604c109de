/* Joint diagonalization through the library: a known mixing matrix, the paper's family, and refusals. */
/* ranks: 1 3 */
#include "manifold/manifold.h"
#include "matrices.h"

enum { ORDER = 6, COUNT = 5 };

static PetscInt member; /* of the family that Covariance() describes */

static PetscReal Mixing(PetscInt i, PetscInt j)
{
  return Hashed(i, j) + (i == j);
}

/* A D A', with a positive diagonal D. */
static PetscReal Covariance(PetscInt n, PetscInt i, PetscInt j)
{
  PetscReal sum = 0;

  for (PetscInt k = 0; k < n; k++) sum += Mixing(i, k) * (1.1 + Hashed(100 + member, k)) * Mixing(j, k);
  return sum;
}

/* A'X has one entry in each row and column. */
static PetscErrorCode ExpectUnmixed(Mat X)
{
  PetscReal  product[ORDER][ORDER] = {{0}};
  PetscInt   first, uses[ORDER] = {0};
  RSANEBlock x;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(MatGetOwnershipRange(X, &first, NULL));
  for (PetscInt j = 0; j < ORDER; j++)
    for (PetscInt k = 0; k < ORDER; k++)
      for (PetscInt i = 0; i < x.rows; i++) product[j][k] += Mixing(first + i, k) * RSANEBlockColumn(x, j)[i];
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscCall(RSANESum(PETSC_COMM_WORLD, ORDER * ORDER, &product[0][0]));
  for (PetscInt j = 0; j < ORDER; j++) {
    PetscInt entries = 0;

    for (PetscInt k = 0; k < ORDER; k++) {
      entries += fabs(product[j][k]) > 1e-6;
      uses[k] += fabs(product[j][k]) > 1e-6;
    }
    ExpectEqual(entries, 1);
  }
  for (PetscInt k = 0; k < ORDER; k++) ExpectEqual(uses[k], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrices are sparse and dense in turn. */
static PetscErrorCode TestMixing(PetscReal scale, PetscInt seed)
{
  PetscReal cost;
  PetscBool passed;
  RSANE     solver;
  Mat       C[COUNT], X;

  PetscFunctionBeginUser;
  for (member = 0; member < COUNT; member++) {
    PetscCall(CreateMatrix(PETSC_COMM_WORLD, Covariance, ORDER, scale, &C[member]));
    if (member % 2) PetscCall(MatConvert(C[member], MATDENSE, MAT_INPLACE_MATRIX, &C[member]));
  }
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetJointDiagonalization(solver, COUNT, C, ORDER));
  for (int i = 0; i < COUNT; i++) PetscCall(MatDestroy(&C[i]));
  PetscCall(RSANESetSeed(solver, seed));
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(passed);
  PetscCall(RSANESetTolerances(solver, 1e-10 * scale * scale, 0, PETSC_DEFAULT));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(RSANEGetEnergyValue(solver, &cost));
  ExpectClose(cost / scale / scale, 0, 1e-15);
  PetscCall(RSANEGetSolution(solver, &X));
  PetscCall(ExpectUnmixed(X));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The family is the same on one rank as on all, symmetric, and has the paper's means and variances. */
static PetscErrorCode TestFamily(void)
{
  const PetscInt n = 150;
  PetscReal      diagonal = 0, squares = 0, shared = 0;
  PetscInt       first;
  RSANEBlock     mine, all, other;
  Mat            C[2], whole[2];

  PetscFunctionBeginUser;
  PetscCall(RSANEMatCreateRandomFamily(PETSC_COMM_WORLD, n, 2, 4, C));
  PetscCall(RSANEMatCreateRandomFamily(PETSC_COMM_SELF, n, 2, 4, whole));
  PetscCall(MatGetOwnershipRange(C[1], &first, NULL));
  PetscCall(RSANEBlockRead(C[1], &mine));
  PetscCall(RSANEBlockRead(whole[1], &all));
  PetscCall(RSANEBlockRead(whole[0], &other));
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal *column = RSANEBlockColumn(all, j);

    for (PetscInt i = 0; i < mine.rows; i++) Expect(RSANEBlockColumn(mine, j)[i] == column[first + i]);
    diagonal += column[j] - sqrt((PetscReal)(n + j + 1));
    for (PetscInt i = 0; i < j; i++) {
      Expect(column[i] == RSANEBlockColumn(all, i)[j]);
      squares += PetscSqr(column[i]);
      shared += column[i] * RSANEBlockColumn(other, j)[i];
    }
  }
  PetscCall(RSANEBlockRestoreRead(whole[0], &other));
  PetscCall(RSANEBlockRestoreRead(whole[1], &all));
  PetscCall(RSANEBlockRestoreRead(C[1], &mine));
  const PetscReal pairs = n * (n - 1) / 2.0;
  ExpectClose(diagonal / n, 0, 5 * 2 / sqrt(n));
  ExpectClose(squares / pairs, 2, 5 * sqrt(8 / pairs));
  ExpectClose(shared / pairs, 0, 5 * sqrt(4 / pairs));
  for (int i = 0; i < 2; i++) {
    PetscCall(MatDestroy(&C[i]));
    PetscCall(MatDestroy(&whole[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestRefusals(void)
{
  RSANE solver;
  Mat   C[2];

  PetscFunctionBeginUser;
  ExpectError(RSANEMatCreateRandomFamily(PETSC_COMM_WORLD, 0, 2, 0, C), "no family");
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, 4, 1e200, &C[0]));
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, 5, 1, &C[1]));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  ExpectError(RSANESetJointDiagonalization(solver, 2, C, 2), "Matrix 2 has 5 rows");
  ExpectError(RSANESetJointDiagonalization(solver, 0, C, 2), "0 matrices");
  ExpectError(RSANESetJointDiagonalization(solver, 1, C, 0), "0 columns");
  PetscCall(RSANESetJointDiagonalization(solver, 1, C, 2));
  ExpectError(RSANESolve(solver, NULL), "out of range");
  ExpectError(RSANEKohnShamGetKSP(solver, NULL), "not kohn-sham");
  PetscCall(RSANEDestroy(&solver));
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&C[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TestMixing(1, 0));
  for (PetscInt seed = 1; seed < 10 && PetscGlobalSize == 1; seed++)
    PetscCall(TestMixing(seed % 2 ? 1e-140 : 1e140, seed));
  PetscCall(TestFamily());
  PetscCall(TestRefusals());
  PetscCall(PetscFinalize());
  return 0;
}
