/* The largest singular triplets of a sparse matrix, on the product of two Stiefel manifolds of different shapes.
   Build with: mpicc truncated_svd.c $(pkg-config --cflags --libs rsane) */
#include <rsane.h>

enum { ROWS = 41, COLUMNS = ROWS - 1, TRIPLETS = 3 };

typedef struct {
  Mat       A;
  PetscReal sigma[TRIPLETS]; /* u'Av for each pair of columns, at the last point */
} Problem;

/* The first difference, whose singular values are 2 cos(k pi / (2 ROWS)). */
static PetscErrorCode CreateMatrix(Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ROWS, COLUMNS, 2, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    if (i > 0) PetscCall(MatSetValue(*A, i, i - 1, -1, INSERT_VALUES));
    if (i < COLUMNS) PetscCall(MatSetValue(*A, i, i, 1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* -tr(U'AVW), with the gradient (-AVW, -A'UW). The weights in the diagonal W differ, which separates the triplets. */
static PetscErrorCode Cost(RSANE solver, Mat X, PetscReal *cost, Mat G, void *ctx)
{
  Problem      *problem = ctx;
  RSANEManifold product;
  Mat           point[2], gradient[2];

  PetscFunctionBeginUser;
  PetscCall(RSANEGetManifold(solver, &product));
  for (int i = 0; i < 2; i++) {
    PetscCall(RSANEManifoldGetFactorMat(product, X, i, &point[i]));
    PetscCall(RSANEManifoldGetFactorMat(product, G, i, &gradient[i]));
  }
  *cost = 0;
  for (PetscInt k = 0; k < TRIPLETS; k++) {
    const PetscReal weight = TRIPLETS - k;
    Vec             x[2], g[2];

    for (int i = 0; i < 2; i++) {
      PetscCall(MatDenseGetColumnVecRead(point[i], k, &x[i]));
      PetscCall(MatDenseGetColumnVecWrite(gradient[i], k, &g[i]));
    }
    PetscCall(MatMult(problem->A, x[1], g[0]));
    PetscCall(MatMultTranspose(problem->A, x[0], g[1]));
    PetscCall(VecDot(x[0], g[0], &problem->sigma[k]));
    *cost -= weight * problem->sigma[k];
    for (int i = 0; i < 2; i++) {
      PetscCall(VecScale(g[i], -weight));
      PetscCall(MatDenseRestoreColumnVecWrite(gradient[i], k, &g[i]));
      PetscCall(MatDenseRestoreColumnVecRead(point[i], k, &x[i]));
    }
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Problem              problem;
  RSANEManifold        factors[2], product;
  RSANE                solver;
  RSANEConvergedReason reason;
  PetscReal            error = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateMatrix(&problem.A));
  PetscCall(RSANEManifoldCreateStiefel(PETSC_COMM_WORLD, PETSC_DECIDE, ROWS, TRIPLETS, &factors[0]));
  PetscCall(RSANEManifoldCreateStiefel(PETSC_COMM_WORLD, PETSC_DECIDE, COLUMNS, TRIPLETS, &factors[1]));
  PetscCall(RSANEManifoldCreateProduct(PETSC_COMM_WORLD, 2, factors, &product));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, product));
  PetscCall(RSANESetCost(solver, Cost, &problem));
  PetscCall(RSANESetTolerances(solver, 1e-7, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANESolve(solver, NULL)); /* its last call of the cost is at the result */
  PetscCall(RSANEGetConvergedReason(solver, &reason));

  for (PetscInt k = 0; k < TRIPLETS; k++)
    error += PetscAbsReal(problem.sigma[k] - 2 * PetscCosReal((k + 1) * PETSC_PI / (2 * ROWS)));
  const int correct = reason > 0 && error < 1e-9;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d singular values, from %.9f down, are within %.1e of the exact ones: %s\n",
                        TRIPLETS, problem.sigma[0], error, correct ? "correct" : "WRONG"));

  PetscCall(RSANEDestroy(&solver));
  PetscCall(RSANEManifoldDestroy(&product));
  for (int i = 0; i < 2; i++) PetscCall(RSANEManifoldDestroy(&factors[i]));
  PetscCall(MatDestroy(&problem.A));
  PetscCall(PetscFinalize());
  return !correct;
}
