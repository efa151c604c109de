/* The Kohn-Sham problem through the library: known energies, every kind of L and KSP, restarts and refusals. */
/* ranks: 1 3 */
#include "matrices.h"

static const PetscReal GROUND = 35.70857078; /* of 10 columns, once n is large */

static PetscReal Neumann(PetscInt n, PetscInt i, PetscInt j)
{
  return Tridiagonal(n, i, j) - (i == j) * ((i == 0) + (i == n - 1));
}

static PetscReal TwoPaths(PetscInt n, PetscInt i, PetscInt j)
{
  return i % 2 == j % 2 ? Neumann(n / 2, i / 2, j / 2) / 3 : 0;
}

/* One eigenvalue is negative, and the diagonal does not show it. */
static PetscReal Indefinite(PetscInt n, PetscInt i, PetscInt j)
{
  return Tridiagonal(n, i, j) - (i == j) * 2 * PetscSqr(PETSC_PI / (PetscReal)n);
}

static PetscErrorCode Create(Mat L, PetscInt p, PetscReal mu, const char options[], RSANE *solver)
{
  PetscFunctionBeginUser;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, solver));
  PetscCall(RSANESetKohnSham(*solver, L, p, mu));
  PetscCall(Configure(*solver, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(RSANE solver, PetscReal *energy)
{
  PetscFunctionBeginUser;
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(RSANEGetEnergyValue(solver, energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Minimize(Mat L, PetscInt p, PetscReal mu, const char options[], PetscReal *energy)
{
  RSANE solver;

  PetscFunctionBeginUser;
  PetscCall(Create(L, p, mu, options, &solver));
  PetscCall(Solve(solver, energy));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns are eigenvectors of H(X), in the order of ascending values, and the field is the energy's gradient. */
static PetscErrorCode TestRitzBasis(Mat L)
{
  const PetscReal *values;
  PetscReal        energy, residual;
  PetscInt         count;
  PetscBool        passed;
  RSANE            solver;
  Mat              X, H;
  Vec              x, r;

  PetscFunctionBeginUser;
  PetscCall(Create(L, 10, 1, "-rsane_tol 1e-10", &solver));
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(passed);
  PetscCall(Solve(solver, &energy));
  ExpectClose(energy, GROUND, 1e-7);
  PetscCall(RSANEGetSolution(solver, &X));
  PetscCall(RSANEKohnShamCreateHamiltonian(solver, X, &H));
  PetscCall(RSANEGetValues(solver, &count, &values));
  ExpectEqual(count, 10);
  PetscCall(MatCreateVecs(H, &r, NULL));
  for (PetscInt j = 0; j < count; j++) {
    Expect(j == 0 || values[j - 1] <= values[j]);
    PetscCall(MatDenseGetColumnVecRead(X, j, &x));
    PetscCall(MatMult(H, x, r));
    PetscCall(VecAXPY(r, -values[j], x));
    PetscCall(MatDenseRestoreColumnVecRead(X, j, &x));
    PetscCall(VecNorm(r, NORM_2, &residual));
    ExpectClose(residual, 0, 1e-10);
  }
  PetscCall(VecDestroy(&r));
  PetscCall(MatDestroy(&H));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No choice of method, PC or KSP, however loose, changes the answer. */
static PetscErrorCode TestChoices(Mat L)
{
  const char *choices[] = {"-rsane_type spectral -rsane_retraction polar",
                           "-rsane_type prp -rsane_retraction cholqr",
                           "-rsane_paper -rsane_type prp",
                           "-rsane_pc_type jacobi",
                           "-rsane_poisson_ksp_type preonly -rsane_poisson_pc_type redundant",
                           "-rsane_poisson_pc_type bjacobi -rsane_poisson_ksp_rtol 1e-2"};
  PetscReal   energy;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(choices); i++) {
    PetscCall(Minimize(L, 10, 1, choices[i], &energy));
    ExpectClose(energy, GROUND, 1e-7);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scaling L by s and mu by s^2 scales the energy by s. One solver sees each change. */
static PetscErrorCode TestScales(void)
{
  const PetscReal scales[] = {1e-150, 1e-12, 3e5, 1e12, 1e150};
  PetscReal       energy, tol;
  RSANE           solver;
  Mat             L;

  PetscFunctionBeginUser;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(scales); i++) {
    PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, 60, 2 * scales[i], &L));
    PetscCall(RSANESetKohnSham(solver, L, 10, PetscSqr(scales[i])));
    PetscCall(RSANESetUp(solver));
    PetscCall(MatScale(L, 0.5));
    PetscCall(RSANESetTolerances(solver, PETSC_DEFAULT, 0, 100));
    PetscCall(Solve(solver, &energy));
    PetscCall(RSANEGetTolerances(solver, &tol, NULL, NULL));
    Expect(tol > 5e-6 * scales[i] && tol <= 1e-5 * scales[i]);
    ExpectClose(energy / scales[i], GROUND, 1e-7);
    PetscCall(MatDestroy(&L));
  }
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The default tolerance gives the energy of a far tighter one, whether the values are far below |L| or far above. */
static PetscErrorCode TestCouplings(EntryFn *entry)
{
  const PetscReal couplings[] = {0, 1e-12, -1e-3, 1e3, 1e9};
  PetscReal       energy, tight, tol;
  RSANE           solver;
  Mat             L, X;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, entry, 200, 1, &L));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(couplings); i++) {
    PetscCall(Create(L, 3, couplings[i], "", &solver));
    PetscCall(Solve(solver, &energy));
    PetscCall(RSANEGetTolerances(solver, &tol, NULL, NULL));
    PetscCall(RSANESetTolerances(solver, tol / 1000, 0, 50));
    PetscCall(RSANEGetSolution(solver, &X));
    PetscCall(RSANESolve(solver, X));
    PetscCall(RSANEGetEnergyValue(solver, &tight));
    ExpectClose(energy / tight, 1, 1e-8);
    PetscCall(RSANEDestroy(&solver));
  }
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With p = n, rho is 1. With one column and a singular L, X is constant and has no energy. */
static PetscErrorCode TestClosedForms(void)
{
  PetscReal energy;
  Mat       L;

  PetscFunctionBeginUser;
  for (PetscInt n = 1; n <= 2; n++) {
    PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, n, 1, &L));
    PetscCall(Minimize(L, n, 3, "", &energy));
    ExpectClose(energy, n + 3.0 * n * (n + 1) * (n + 2) / 48, 1e-13);
    PetscCall(MatDestroy(&L));
  }
  for (PetscInt n = 1; n <= 40; n += 39) {
    PetscCall(CreateMatrix(PETSC_COMM_WORLD, Neumann, n, 1, &L));
    PetscCall(Minimize(L, 1, 0.01, "", &energy));
    ExpectClose(energy, 0, 1e-13);
    PetscCall(MatDestroy(&L));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMatrixTypes(EntryFn *entry)
{
  const MatType types[] = {MATDENSE, MATSBAIJ, NULL};
  PetscReal     expected, energy;
  Mat           L, other;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, entry, 7, 1, &L));
  PetscCall(MatSetOption(L, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(Minimize(L, 3, 0.1, "", &expected));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++) {
    PetscCall(types[i] ? MatConvert(L, types[i], MAT_INITIAL_MATRIX, &other) : Hide(L, &other));
    PetscCall(Minimize(other, 3, 0.1, "", &energy));
    ExpectClose(energy, expected, 1e-8);
    PetscCall(MatDestroy(&other));
  }
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both the warm start of an iterative solve and the shift of the preconditioner carry over, bit for bit. */
static PetscErrorCode TestRestart(const char options[])
{
  PetscReal energy, whole, resumed;
  RSANE     solver;
  Mat       L;

  PetscFunctionBeginUser;
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, 2, (PetscInt[]){14, 17}, &L));
  PetscCall(Create(L, 3, 1, options, &solver));
  PetscCall(Solve(solver, &energy));
  PetscCall(RSANEGetResidualNorm(solver, &whole));
  PetscCall(Configure(solver, "-rsane_checkpoint_file state -rsane_max_it 9"));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_MAX_IT));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(Create(L, 3, 1, options, &solver));
  PetscCall(RSANESetRestart(solver, "state"));
  PetscCall(Solve(solver, &energy));
  PetscCall(RSANEGetResidualNorm(solver, &resumed));
  Expect(resumed == whole);
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefusal(EntryFn *entry, PetscReal scale, const char options[], const char text[])
{
  RSANE solver;
  Mat   L;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, entry, 40, scale, &L));
  PetscCall(Create(L, 2, 1, options, &solver));
  ExpectError(RSANESolve(solver, NULL), text);
  ExpectError(RSANESetKohnSham(solver, L, 41, 1), "from 1 to the order of L");
  ExpectError(RSANESetKohnSham(solver, L, 2, NAN), "mu must be finite");
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sabotage(RSANE solver, PetscInt iteration, PETSC_UNUSED PetscReal fnorm, PETSC_UNUSED void *ctx)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(RSANEKohnShamGetKSP(solver, &ksp));
  if (iteration == 3) PetscCall(KSPSetTolerances(ksp, 1e-7, 0, 1e5, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A KSP that stops working in the middle of a solve. */
static PetscErrorCode TestFailedSolve(Mat L)
{
  RSANE solver;

  PetscFunctionBeginUser;
  PetscCall(Create(L, 10, 1, "-rsane_poisson_pc_type none -rsane_ls_max_it 3", &solver));
  PetscCall(RSANEMonitorSet(solver, Sabotage, NULL, NULL));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_NAN));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat L;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, 60, 1, &L));
  PetscCall(TestRitzBasis(L));
  if (PetscGlobalSize == 1) {
    PetscCall(TestChoices(L));
    PetscCall(TestFailedSolve(L));
    PetscCall(TestScales());
    PetscCall(TestCouplings(Tridiagonal));
    PetscCall(TestMatrixTypes(Tridiagonal));
    PetscCall(TestRestart("-rsane_poisson_pc_type sor"));
  }
  PetscCall(MatDestroy(&L));
  PetscCall(TestClosedForms());
  PetscCall(TestMatrixTypes(Neumann));
  PetscCall(TestRestart(""));
  PetscCall(ExpectRefusal(Indefinite, 1, "", "L must be positive definite"));
  PetscCall(
      ExpectRefusal(Indefinite, 1, "-rsane_poisson_ksp_type preonly -rsane_poisson_pc_type redundant", "L must be"));
  PetscCall(ExpectRefusal(Tridiagonal, -1, "", "L must be positive definite"));
  PetscCall(ExpectRefusal(Tridiagonal, 0, "", "L must be positive definite"));
  PetscCall(ExpectRefusal(TwoPaths, 1, "", "only null space"));
  PetscCall(
      ExpectRefusal(Tridiagonal, 1, "-rsane_poisson_ksp_type preonly -rsane_poisson_pc_type jacobi", "cannot solve"));
  PetscCall(PetscFinalize());
  return 0;
}
