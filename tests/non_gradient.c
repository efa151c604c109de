/* The dominant eigenvector of a matrix that is not symmetric, through the public API, against its closed form. */
/* ranks: 1 3 */
#include "matrices.h"

enum { N = 12 };

/* tridiag(below, 0, above) has the dominant eigenvector (below / above)^(i / 2) sin(i pi / (N + 1)), for i from 1. */
static const PetscReal below = 1.1, above = 0.9;

int main(int argc, char **argv)
{
  Mat      A;
  Vec      x, exact;
  PetscInt first, last;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 2, NULL, 2, NULL, &A));
  PetscCall(MatCreateVecs(A, &x, &exact));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscReal k = (PetscReal)i + 1;

    PetscCall(MatSetValues(A, 1, &i, 2, (PetscInt[]){i - 1, i + 1 < N ? i + 1 : -1}, (PetscReal[]){below, above},
                           INSERT_VALUES));
    PetscCall(VecSetValue(exact, i, pow(below / above, k / 2) * sin(k * PETSC_PI / (N + 1)), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(exact));
  PetscCall(VecAssemblyEnd(exact));
  PetscCall(VecNormalize(exact, NULL));

  for (const RSANEType *type = (RSANEType[]){RSANESPECTRAL, RSANESECANT, NULL}; *type; type++) {
    RSANE     solver;
    PetscReal error;

    PetscCall(CreateRayleighSolver(A, &solver));
    PetscCall(RSANESetType(solver, *type));
    PetscCall(RSANESetTolerances(solver, 1e-10, 0, PETSC_DEFAULT));
    PetscCall(VecSet(x, 1));
    PetscCall(RSANESolveVec(solver, x));

    PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
    PetscCall(VecAXPY(x, -1, exact));
    PetscCall(VecNorm(x, NORM_2, &error));
    ExpectClose(error, 0, 1e-8);
    PetscCall(RSANEDestroy(&solver));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&exact));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
