/* A SLEPc program that knows nothing of rsane. test_plugin.py runs it with -dll_append and -eps_type rsane.
   The matrices are those of linear finite elements on a line, so every eigenvalue has a closed form. */
#include <slepceps.h>

#include "testing.h"

enum { ORDER = 200 };

typedef struct {
  PetscInt  calls, nconv;
  PetscReal first, value, error;
} Seen;

static PetscErrorCode CreateTridiagonal(PetscReal diagonal, PetscReal beside, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ORDER, ORDER, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, ORDER - 1); j++)
      PetscCall(MatSetValue(*A, i, j, i == j ? diagonal : beside, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Eigenvalue k, from 1, of tridiag(-1, 2, -1), against mass * tridiag(1, 4, 1) if mass is not 0. */
static PetscReal Exact(PetscInt k, PetscReal mass)
{
  const PetscReal c = PetscCosReal(PETSC_PI * k / (ORDER + 1));

  return (2 - 2 * c) / (mass != 0 ? mass * (4 + 2 * c) : 1);
}

static PetscErrorCode Create(PetscReal mass, PetscInt nev, EPS *eps)
{
  Mat A, B = NULL;

  PetscFunctionBegin;
  PetscCall(CreateTridiagonal(2, -1, &A));
  if (mass != 0) PetscCall(CreateTridiagonal(4 * mass, mass, &B));
  PetscCall(EPSCreate(PETSC_COMM_WORLD, eps));
  PetscCall(EPSSetOperators(*eps, A, B));
  PetscCall(EPSSetProblemType(*eps, B ? EPS_GHEP : EPS_HEP));
  PetscCall(EPSSetDimensions(*eps, nev, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetFromOptions(*eps));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(EPS eps, EPSConvergedReason expected, PetscInt *iterations)
{
  EPSConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConvergedReason(eps, &reason));
  ExpectEqual(reason, expected);
  if (iterations) PetscCall(EPSGetIterationNumber(eps, iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, and has SLEPc recompute each error from the vectors. */
static PetscErrorCode ExpectPairs(EPS eps, PetscReal mass, PetscInt nev, EPSWhich which, PetscReal tol)
{
  PetscInt nconv;

  PetscFunctionBegin;
  PetscCall(EPSSetDimensions(eps, nev, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetWhichEigenpairs(eps, which));
  PetscCall(EPSSetTolerances(eps, tol, PETSC_DEFAULT));
  PetscCall(Solve(eps, EPS_CONVERGED_TOL, NULL));
  PetscCall(EPSGetConverged(eps, &nconv));
  ExpectEqual(nconv, nev);
  for (PetscInt i = 0; i < nev; i++) {
    const PetscReal exact = Exact(which == EPS_LARGEST_REAL ? ORDER - i : i + 1, mass);
    PetscReal       value, residual, estimate;

    PetscCall(EPSGetEigenvalue(eps, i, &value, NULL));
    PetscCall(EPSComputeError(eps, i, EPS_ERROR_ABSOLUTE, &residual));
    PetscCall(EPSGetErrorEstimate(eps, i, &estimate));
    ExpectClose(value / exact, 1, tol);
    ExpectClose(residual / value, estimate, 0.1 * tol);
    Expect(estimate <= tol);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One EPS solves several problems in turn. The size of B decides whose test is the stricter. */
static PetscErrorCode TestPairs(PetscReal mass)
{
  EPS eps;

  PetscFunctionBegin;
  PetscCall(Create(mass, 1, &eps));
  PetscCall(ExpectPairs(eps, mass, 1, EPS_SMALLEST_REAL, 1e-7));
  PetscCall(ExpectPairs(eps, mass, 5, EPS_SMALLEST_REAL, 1e-6));
  PetscCall(ExpectPairs(eps, mass, 3, EPS_LARGEST_REAL, 1e-10));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestAbsoluteTolerance(void)
{
  EPS       eps;
  Mat       A;
  PetscReal residual;

  PetscFunctionBegin;
  PetscCall(Create(0, 1, &eps));
  PetscCall(CreateTridiagonal(1e4, -1, &A));
  PetscCall(EPSSetOperators(eps, A, NULL));
  PetscCall(MatDestroy(&A));
  PetscCall(EPSSetConvergenceTest(eps, EPS_CONV_ABS));
  PetscCall(EPSSetTolerances(eps, 1e-7, PETSC_DEFAULT));
  PetscCall(Solve(eps, EPS_CONVERGED_TOL, NULL));
  PetscCall(EPSComputeError(eps, 0, EPS_ERROR_ABSOLUTE, &residual));
  ExpectClose(residual, 0, 1e-7);
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Watch(PETSC_UNUSED EPS eps, PetscInt its, PetscInt nconv, PetscScalar *real,
                            PETSC_UNUSED PetscScalar *imaginary, PetscReal *errors, PetscInt count, void *ctx)
{
  Seen *seen = ctx;

  PetscFunctionBegin;
  ExpectEqual(its, seen->calls + 1);
  ExpectEqual(count, 2);
  Expect(real[nconv] > 0 && errors[nconv] > 0);
  *seen = (Seen){its, nconv, its == 1 ? real[1] : seen->first, real[1], errors[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMonitorAndInitialSpace(void)
{
  EPS      eps;
  Mat      A;
  Vec      space[2];
  Seen     seen = {0};
  PetscInt iterations;

  PetscFunctionBegin;
  PetscCall(Create(0, 2, &eps));
  PetscCall(EPSMonitorSet(eps, Watch, &seen, NULL));
  PetscCall(Solve(eps, EPS_CONVERGED_TOL, &iterations));
  ExpectEqual(seen.calls, iterations);
  ExpectEqual(seen.nconv, 2);
  ExpectClose(seen.value, Exact(2, 0), 1e-12);
  Expect(seen.error <= 1e-8 && seen.first > 2 * seen.value);

  PetscCall(EPSGetOperators(eps, &A, NULL));
  PetscCall(MatCreateVecs(A, &space[0], &space[1]));
  for (PetscInt i = 0; i < 2; i++) PetscCall(EPSGetEigenvector(eps, i, space[i], NULL));
  PetscCall(EPSSetInitialSpace(eps, 2, space));
  seen.calls = 0;
  PetscCall(PetscOptionsSetValue(NULL, "-rsane_eigen_perturb", "0"));
  PetscCall(Solve(eps, EPS_CONVERGED_TOL, NULL));
  PetscCall(PetscOptionsClearValue(NULL, "-rsane_eigen_perturb"));
  ExpectClose(seen.first, Exact(2, 0), 1e-12);
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&space[i]));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopAtThree(PETSC_UNUSED EPS eps, PetscInt its, PETSC_UNUSED PetscInt maxit,
                                  PETSC_UNUSED PetscInt nconv, PETSC_UNUSED PetscInt nev, EPSConvergedReason *reason,
                                  PETSC_UNUSED void *ctx)
{
  *reason = its < 3 ? EPS_CONVERGED_ITERATING : EPS_CONVERGED_USER;
  return PETSC_SUCCESS;
}

/* Jacobi does nothing for this matrix, so the many iterations also show that the ST's preconditioner is the one used.
 */
static PetscErrorCode TestLimits(void)
{
  EPS      eps;
  PetscInt iterations, nconv;

  PetscFunctionBegin;
  PetscCall(PetscOptionsSetValue(NULL, "-st_pc_type", "jacobi"));
  PetscCall(Create(0, 1, &eps));
  PetscCall(PetscOptionsClearValue(NULL, "-st_pc_type"));
  PetscCall(EPSSetTolerances(eps, PETSC_DEFAULT, 30));
  PetscCall(Solve(eps, EPS_DIVERGED_ITS, &iterations));
  PetscCall(EPSGetConverged(eps, &nconv));
  ExpectEqual(iterations, 30);
  ExpectEqual(nconv, 0);

  PetscCall(EPSSetStoppingTestFunction(eps, StopAtThree, NULL, NULL));
  PetscCall(EPSSetDimensions(eps, 2, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(Solve(eps, EPS_CONVERGED_USER, &iterations));
  ExpectEqual(iterations, 3);
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSmallest(EPS eps, PetscReal exact)
{
  PetscReal value;

  PetscFunctionBegin;
  PetscCall(Solve(eps, EPS_CONVERGED_TOL, NULL));
  PetscCall(EPSGetEigenvalue(eps, 0, &value, NULL));
  ExpectClose(value / exact, 1, 1e-7);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shift or a target only shapes the ST's preconditioner, however the ST forms its matrix. */
static PetscErrorCode TestShift(PetscReal mass, STMatMode mode, PetscBool target, PCType type)
{
  EPS eps;
  ST  st;
  KSP ksp;
  PC  pc;
  Mat A, B;

  PetscFunctionBegin;
  PetscCall(Create(mass, 1, &eps));
  PetscCall(EPSGetST(eps, &st));
  PetscCall(STSetMatMode(st, mode));
  PetscCall(target ? EPSSetTarget(eps, -0.01) : STSetShift(st, -0.01));
  PetscCall(STGetKSP(st, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscCall(ExpectPairs(eps, mass, 2, EPS_SMALLEST_REAL, 1e-7));

  /* The matrix changes between solves. */
  PetscCall(EPSGetOperators(eps, &A, &B));
  PetscCall(MatScale(A, 2));
  PetscCall(EPSSetOperators(eps, A, B));
  PetscCall(ExpectSmallest(eps, 2 * Exact(1, mass)));

  /* A set-up by another type may have shifted A in place. */
  PetscCall(EPSSetType(eps, EPSLOBPCG));
  PetscCall(PCSetType(pc, type));
  PetscCall(EPSSetUp(eps));
  PetscCall(EPSSetType(eps, "rsane"));
  PetscCall(ExpectSmallest(eps, 2 * Exact(1, mass)));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After us another type works as it would in a new EPS, down to its number of iterations. */
static PetscErrorCode TestNextType(EPSType type, PetscReal mass, PetscInt ncv)
{
  PetscInt iterations[2];

  PetscFunctionBegin;
  for (int used = 0; used < 2; used++) {
    EPS eps;

    PetscCall(Create(mass, 2, &eps));
    PetscCall(EPSSetDimensions(eps, 2, ncv, PETSC_DEFAULT));
    PetscCall(EPSSetWhichEigenpairs(eps, EPS_SMALLEST_REAL));
    if (used) PetscCall(ExpectSmallest(eps, Exact(1, mass)));
    PetscCall(EPSSetType(eps, type));
    PetscCall(ExpectSmallest(eps, Exact(1, mass)));
    PetscCall(EPSGetIterationNumber(eps, &iterations[used]));
    PetscCall(EPSDestroy(&eps));
  }
  ExpectEqual(iterations[1], iterations[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pairs are those with these numbers, in this order. */
static PetscErrorCode ExpectNumbers(EPS eps, PetscReal mass, PetscInt count, const PetscInt numbers[])
{
  PetscInt nconv;

  PetscFunctionBegin;
  PetscCall(Solve(eps, EPS_CONVERGED_TOL, NULL));
  PetscCall(EPSGetConverged(eps, &nconv));
  ExpectEqual(nconv, count);
  for (PetscInt i = 0; i < count; i++) {
    PetscReal value, error;

    PetscCall(EPSGetEigenvalue(eps, i, &value, NULL));
    PetscCall(EPSComputeError(eps, i, EPS_ERROR_ABSOLUTE, &error));
    ExpectClose(value / Exact(numbers[i], mass), 1, 1e-8);
    ExpectClose(error / value, 0, 1e-8);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc's idioms for the other parts of the spectrum, in turn on one EPS that does not say that it is symmetric. */
static PetscErrorCode TestParts(PetscReal mass, PetscBool declared)
{
  EPS eps;
  ST  st;
  Mat A;
  Vec v;

  PetscFunctionBegin;
  PetscCall(Create(mass, 2, &eps));
  if (!declared) PetscCall(EPSSetProblemType(eps, mass != 0 ? EPS_GNHEP : EPS_NHEP));
  PetscCall(EPSGetST(eps, &st));
  PetscCall(STSetType(st, STSINVERT));
  PetscCall(EPSSetTolerances(eps, declared ? 1e-8 : 1e-10, PETSC_DEFAULT));
  PetscCall(EPSSetTarget(eps, 0.3 * Exact(70, mass) + 0.7 * Exact(71, mass)));
  PetscCall(ExpectNumbers(eps, mass, 2, (PetscInt[]){71, 70}));

  PetscCall(EPSGetOperators(eps, &A, NULL));
  PetscCall(MatCreateVecs(A, &v, NULL));
  PetscCall(EPSGetEigenvector(eps, 0, v, NULL));
  PetscCall(EPSSetDeflationSpace(eps, 1, &v));
  PetscCall(VecDestroy(&v));
  PetscCall(ExpectNumbers(eps, mass, 2, (PetscInt[]){70, 72}));
  PetscCall(EPSSetDimensions(eps, 2, PETSC_DEFAULT, PETSC_DEFAULT)); /* or SLEPc would not solve again */
  PetscCall(ExpectNumbers(eps, mass, 2, (PetscInt[]){71, 70}));

  PetscCall(EPSSetWhichEigenpairs(eps, EPS_ALL));
  PetscCall(EPSSetInterval(eps, Exact(50, mass), Exact(53, mass)));
  PetscCall(ExpectNumbers(eps, mass, 4, (PetscInt[]){50, 51, 52, 53}));
  PetscCall(EPSSetInterval(eps, -2, -1));
  PetscCall(ExpectNumbers(eps, mass, 0, NULL));
  PetscCall(EPSSetWhichEigenpairs(eps, EPS_LARGEST_MAGNITUDE));
  PetscCall(ExpectNumbers(eps, mass, 2, (PetscInt[]){ORDER, ORDER - 1}));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestRefusals(void)
{
  const char *const cases[][3] = {
      {"-st_type", "shell", "transformation 'shell'"},
      {"-rg_interval_endpoints", "0,1,-1,1", "region"},
      {"-rsane_paper", NULL, "anywhere in the spectrum"},
  };
  EPS eps;
  Mat A;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    PetscCall(PetscOptionsSetValue(NULL, cases[i][0], cases[i][1]));
    PetscCall(Create(0, 1, &eps));
    ExpectError(EPSSolve(eps), cases[i][2]);
    PetscCall(PetscOptionsClearValue(NULL, cases[i][0]));
    PetscCall(EPSDestroy(&eps));
  }
  PetscCall(Create(0, 1, &eps));
  PetscCall(CreateTridiagonal(2, -1, &A));
  PetscCall(MatSetValue(A, 0, 1, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(EPSSetOperators(eps, A, NULL));
  PetscCall(MatDestroy(&A));
  PetscCall(EPSSetProblemType(eps, EPS_NHEP));
  ExpectError(EPSSolve(eps), "needs a symmetric problem");
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscReal masses[] = {0, 1e-6, 1, 1e3};

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(masses); i++) PetscCall(TestPairs(masses[i]));
  PetscCall(TestAbsoluteTolerance());
  PetscCall(TestMonitorAndInitialSpace());
  PetscCall(TestLimits());
  for (int k = 0; k < 4; k++) {
    const PetscBool target = (PetscBool)(k / 2);

    PetscCall(TestShift(k % 2, ST_MATMODE_INPLACE, target, PCNONE));
    PetscCall(TestShift(k % 2, ST_MATMODE_INPLACE, target, PCBJACOBI));
    PetscCall(TestShift(k % 2, target ? ST_MATMODE_COPY : ST_MATMODE_SHELL, target, target ? PCBJACOBI : PCNONE));
  }
  PetscCall(TestNextType(EPSLOBPCG, 1, PETSC_DEFAULT));
  PetscCall(TestNextType(EPSGD, 0, 30));
  PetscCall(TestNextType(EPSKRYLOVSCHUR, 0, 40));
  PetscCall(TestParts(0, PETSC_FALSE));
  PetscCall(TestParts(1e3, PETSC_TRUE));
  PetscCall(TestRefusals());
  PetscCall(SlepcFinalize());
  return 0;
}
