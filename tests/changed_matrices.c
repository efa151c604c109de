/* A solver that is used again sees every change to its matrices, also those that leave PETSc's object state as it was,
   and takes nested matrices with nested vectors. */
/* ranks: 1 2 */
#include "matrices.h"

enum { N = 40 };

typedef enum { AXPY, RETRIEVE, BLOCK, NEST, NESTED_VECTORS, COMPOSITE, TRANSPOSE, NORMAL, DENSE, CHANGES } Change;

static PetscErrorCode Wrap(Change change, Mat inner, Mat *outer)
{
  PetscFunctionBeginUser;
  if (change == NEST || change == NESTED_VECTORS) {
    PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &inner, outer));
    if (change == NESTED_VECTORS) PetscCall(MatNestSetVecType(*outer, VECNEST));
  } else if (change == COMPOSITE) PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &inner, outer));
  else if (change == TRANSPOSE) PetscCall(MatCreateTranspose(inner, outer));
  else if (change == NORMAL) PetscCall(MatCreateNormal(inner, outer));
  else {
    PetscCall(PetscObjectReference((PetscObject)inner));
    *outer = inner;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies A by the factor. For RETRIEVE, the stored values are already the product. */
static PetscErrorCode Scale(Change change, Mat A, PetscReal factor)
{
  Mat          other;
  PetscScalar *values;
  PetscInt     rows;

  PetscFunctionBeginUser;
  if (change == RETRIEVE) PetscCall(MatRetrieveValues(A));
  else if (change == AXPY) {
    PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &other));
    PetscCall(MatAXPY(A, factor - 1, other, SAME_NONZERO_PATTERN));
    PetscCall(MatDestroy(&other));
  } else if (change == BLOCK) {
    PetscBool parallel;

    PetscCall(MatGetDiagonalBlock(A, &other));
    PetscCall(MatScale(other, factor));
    PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
    if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, NULL, &other, NULL));
    if (parallel) PetscCall(MatScale(other, factor));
  } else if (change == DENSE) {
    PetscCall(MatGetLocalSize(A, &rows, NULL));
    PetscCall(MatDenseGetArray(A, &values));
    for (PetscInt k = 0; k < rows * N; k++) values[k] *= factor;
    PetscCall(MatDenseRestoreArray(A, &values));
  } else PetscCall(MatScale(A, change == NORMAL ? sqrt(factor) : factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInner(Change change, PetscReal factor, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, N, 1, A));
  if (change == DENSE) PetscCall(MatConvert(*A, MATDENSE, MAT_INPLACE_MATRIX, A));
  if (change != RETRIEVE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  PetscCall(MatScale(*A, factor));
  PetscCall(MatStoreValues(*A));
  PetscCall(MatScale(*A, 1 / factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { STIFFNESS, MASS, KOHN_SHAM, ROLES } Role;

/* With mu = 0, the Kohn-Sham values are L's own. */
static PetscErrorCode Run(Change change, Role role)
{
  const PetscReal  factor = 0x1p-40, largest = 2 + 2 * cos(PETSC_PI / (N + 1));
  const PetscReal  value = pow(role == MASS ? largest : 4 - largest, change == NORMAL ? 2 : 1);
  const PetscReal *values;
  Mat              inner, outer, identity;
  RSANE            solver;

  PetscFunctionBeginUser;
  PetscCall(CreateInner(change, factor, &inner));
  PetscCall(Wrap(change, inner, &outer));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 1, &identity));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  if (role == KOHN_SHAM) PetscCall(RSANESetKohnSham(solver, outer, 1, 0));
  else
    PetscCall(
        RSANESetEigenproblem(solver, role == MASS ? identity : outer, role == MASS ? outer : NULL, 1, RSANE_SMALLEST));
  for (int again = 0; again < 2; again++) {
    const PetscReal      now = again ? factor * value : value, expected = role == MASS ? 1 / now : now;
    RSANEConvergedReason reason;

    if (again) PetscCall(Scale(change, inner, factor));
    if (role == KOHN_SHAM) PetscCall(RSANESetTolerances(solver, 1e-6 * expected, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(RSANEGetConvergedReason(solver, &reason));
    PetscCall(RSANEGetValues(solver, NULL, &values));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "change %d, role %d: %g\n", (int)change, (int)role, values[0]));
    Expect(reason > 0);
    ExpectClose(values[0], expected, 1e-8 * expected);
  }
  PetscCall(RSANEDestroy(&solver));
  for (Mat **M = (Mat *[]){&inner, &outer, &identity, NULL}; *M; M++) PetscCall(MatDestroy(*M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An edit during a solve leaves the tuned copy behind, and the user's matrix then refuses the result. */
static PetscErrorCode Meddle(PETSC_UNUSED RSANE solver, PetscInt iteration, PETSC_UNUSED PetscReal fnorm, void *A)
{
  PetscScalar *values;
  PetscInt     first;
  Mat          block;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(MatGetDiagonalBlock(A, &block));
  if (iteration != 1 || first > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSeqAIJGetArray(block, &values));
  values[0] += 1;
  PetscCall(MatSeqAIJRestoreArray(block, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Verified(void)
{
  Mat   A;
  RSANE solver;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, N, 1, &A));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetEigenproblem(solver, A, NULL, 1, RSANE_SMALLEST));
  PetscCall(RSANEMonitorSet(solver, Meddle, A, NULL));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_NO_PROGRESS));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Penalized(PetscInt n, PetscInt i, PetscInt j)
{
  return i + j == 0 ? 1e30 : Tridiagonal(n, i, j);
}

/* A penalty must not hide that a row was replaced without its column. */
static PetscErrorCode Unsymmetric(void)
{
  const PetscInt row = N / 2;
  Mat            A;
  RSANE          solver;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Penalized, N, 1, &A));
  PetscCall(MatZeroRows(A, 1, &row, 1, NULL, NULL));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetEigenproblem(solver, A, NULL, 1, RSANE_SMALLEST));
  ExpectError(RSANESolve(solver, NULL), "MatZeroRowsColumns");
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (Change change = 0; change < CHANGES; change++)
    for (Role role = 0; role < ROLES; role++) PetscCall(Run(change, role));
  PetscCall(Verified());
  PetscCall(Unsymmetric());
  PetscCall(PetscFinalize());
  return 0;
}
