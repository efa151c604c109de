/* Which preconditioner the eigensolver ends with, on matrices large enough for the choice to matter, and how it gives
   up when the tolerance is out of reach. The values have closed forms. */
/* ranks: 1 2 */
#include "matrices.h"

static PetscReal Mode(PetscInt k, PetscInt n)
{
  return 2 - 2 * cos(PETSC_PI * (PetscReal)k / (PetscReal)(n + 1));
}

static PetscErrorCode Solve(Mat A, RSANEWhich which, PetscReal expected, const char preconditioner[], PetscInt most)
{
  RSANE            solver;
  const PetscReal *values;
  const char      *key = "", *text = "";
  PetscInt         its;

  PetscFunctionBeginUser;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetEigenproblem(solver, A, NULL, 2, which));
  PetscCall(RSANESolve(solver, NULL));
  for (PetscInt i = 0; strcmp(key, "preconditioner") != 0; i++) PetscCall(RSANEGetDetail(solver, i, &key, &text));
  PetscCall(RSANEGetIterationNumber(solver, &its));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PetscInt_FMT " iterations\n", text, its));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_EIGENPAIRS));
  PetscCall(RSANEGetValues(solver, NULL, &values));
  ExpectClose(values[0], expected, 1e-8 * fabs(expected) + 1e-14);
  Expect(strstr(text, preconditioner));
  Expect(its <= most);
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cube(void)
{
  const PetscInt  sizes[] = {28, 29, 30};
  const PetscReal smallest = Mode(1, 28) + Mode(1, 29) + Mode(1, 30);
  Mat             A, shell;
  Vec             diagonal, sums;

  PetscFunctionBeginUser;
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, 3, sizes, &A));
  PetscCall(Solve(A, RSANE_SMALLEST, smallest, "multigrid", 40));
  PetscCall(Solve(A, RSANE_LARGEST, 12 - smallest, "polynomial", 40));
  PetscCall(Hide(A, &shell));
  PetscCall(Solve(shell, RSANE_SMALLEST, smallest, "polynomial", 40));
  PetscCall(MatDestroy(&shell));

  /* Indefinite, although it looks like a diffusion. */
  PetscCall(MatShift(A, -0.25));
  PetscCall(Solve(A, RSANE_SMALLEST, smallest - 0.25, "polynomial", 60));

  /* The Laplacian of the graph is singular. */
  PetscCall(MatCreateVecs(A, &diagonal, &sums));
  PetscCall(MatGetRowSum(A, sums));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecAXPY(diagonal, -1, sums));
  PetscCall(MatDiagonalSet(A, diagonal, INSERT_VALUES));
  PetscCall(Solve(A, RSANE_SMALLEST, 0, "multigrid", 50));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&sums));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Products alone would take thousands of iterations, and the factor has no fill. */
static PetscErrorCode Line(void)
{
  const PetscInt n = 5000;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, 1, &n, &A));
  PetscCall(Solve(A, RSANE_SMALLEST, Mode(1, n), "Cholesky", 15));
  PetscCall(Solve(A, RSANE_LARGEST, Mode(n, n), "Cholesky", 40));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyRoughly(Mat shell, Vec x, Vec y)
{
  Vec        rounded;
  PetscReal *a;
  PetscInt   rows;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &rounded));
  PetscCall(VecCopy(x, rounded));
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetArray(rounded, &a));
  for (PetscInt i = 0; i < rows; i++) a[i] *= 1 + 1e-11 * sin(1e17 * a[i]);
  PetscCall(VecRestoreArray(rounded, &a));
  PetscCall(MultiplyHidden(shell, rounded, y));
  PetscCall(VecDestroy(&rounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A product with 11 correct digits cannot give a residual at rounding level. */
static PetscErrorCode Unreachable(void)
{
  const PetscInt   n = 100;
  Mat              A, shell;
  RSANE            solver;
  const PetscReal *values;
  PetscInt         its;
  PetscReal        residual;
  PetscBool        converged;

  PetscFunctionBeginUser;
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, 1, &n, &A));
  PetscCall(Hide(A, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (RSANEShellFn *)MultiplyRoughly));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetEigenproblem(solver, shell, NULL, 1, RSANE_SMALLEST));
  PetscCall(RSANESetTolerances(solver, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(RSANEGetIterationNumber(solver, &its));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "gave up after %" PetscInt_FMT " iterations\n", its));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_NO_PROGRESS));
  Expect(its < 300);
  PetscCall(RSANEGetValues(solver, NULL, &values));
  ExpectClose(values[0], Mode(1, n), 1e-11);
  PetscCall(RSANEEigenGetError(solver, 0, &residual, NULL, &converged, NULL));
  Expect(!converged && residual < 1e-10);
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyBroken(PETSC_UNUSED PC pc, PETSC_UNUSED Vec x, Vec y)
{
  return VecSet(y, INFINITY);
}

static PetscErrorCode BrokenPreconditioner(PetscBool mass)
{
  const PetscInt n = 100;
  Mat            A, B = NULL;
  RSANE          solver;
  PC             pc;
  PetscReal      energy;

  PetscFunctionBeginUser;
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, 1, &n, &A));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  if (mass) {
    PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &B));
    PetscCall(MatShift(B, 4));
  }
  PetscCall(RSANESetEigenproblem(solver, A, B, 1, RSANE_SMALLEST));
  PetscCall(MatDestroy(&B));
  PetscCall(RSANEGetPC(solver, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetApply(pc, ApplyBroken));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_EIGENPAIRS));
  PetscCall(RSANEGetEnergyValue(solver, &energy));
  ExpectClose(2 * energy, Mode(1, n) / (mass ? 4 : 1), 1e-14);
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Cube());
  PetscCall(Line());
  PetscCall(Unreachable());
  PetscCall(BrokenPreconditioner(PETSC_FALSE));
  PetscCall(BrokenPreconditioner(PETSC_TRUE));
  PetscCall(PetscFinalize());
  return 0;
}
