/* Type newton against closed forms: superlinear by each kind of Jacobian, in any units, and safe far from a zero. */
/* ranks: 1 3 */
#include "matrices.h"

typedef enum { DIFFERENCES, JACOBIAN, COST, HESSIAN } Kind;

enum { N = 30 };

/* The derivative of Ax - (x'Ax) x, but for a multiple of x. */
static PetscErrorCode Jacobian(PETSC_UNUSED RSANE solver, Vec x, Vec v, Vec w, void *A)
{
  PetscScalar value;

  PetscFunctionBeginUser;
  PetscCall(MatMult(A, x, w));
  PetscCall(VecDot(w, x, &value));
  PetscCall(MatMult(A, v, w));
  PetscCall(VecAXPY(w, -value, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hessian(PETSC_UNUSED RSANE solver, PETSC_UNUSED Vec x, Vec v, Vec w, void *A)
{
  return MatMult(A, v, w);
}

static PetscErrorCode Cost(PETSC_UNUSED RSANE solver, Vec x, PetscReal *cost, Vec g, void *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(A, x, g));
  PetscCall(VecDotRealPart(x, g, cost));
  *cost /= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* tridiag(-1 - skew, 2, -1 + skew), whose eigenvectors Mode() gives. */
static PetscErrorCode CreateChain(PetscInt n, PetscReal skew, PetscReal scale, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, n, scale, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++)
    PetscCall(MatSetValues(*A, 1, &i, 2, (PetscInt[]){i - 1, i + 1 < n ? i + 1 : -1},
                           (PetscReal[]){-skew * scale, skew * scale}, ADD_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each entry is off by a share of at most `noise`. */
static PetscErrorCode Mode(PetscInt k, PetscReal skew, PetscReal noise, Vec x)
{
  PetscInt     first, last, n;
  PetscScalar *a;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArray(x, &a));
  for (PetscInt i = first; i < last; i++)
    a[i - first] = pow((1 + skew) / (1 - skew), (PetscReal)i / 2) *
                   sin((PetscReal)(k * (i + 1)) * PETSC_PI / (PetscReal)(n + 1)) * (1 + noise * Hashed(i, k));
  PetscCall(VecRestoreArray(x, &a));
  PetscCall(VecNormalize(x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No linear rate explains a step that gains a factor of 1000, where the first linear solve may leave a tenth. */
static PetscErrorCode ExpectSuperlinear(RSANE solver, PetscInt most)
{
  const PetscReal *history;
  PetscInt         count;
  PetscReal        best = 1;

  PetscFunctionBeginUser;
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(RSANEGetResidualHistory(solver, &count, &history));
  for (PetscInt i = PetscMax(1, count - 3); i < count; i++) best = fmin(best, history[i] / history[i - 1]);
  ExpectClose(best, 0, 1e-3);
  ExpectClose(count - 1, 0, most);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Kind kind, Mat A, PetscReal tol, RSANE *solver)
{
  PetscFunctionBeginUser;
  PetscCall(CreateRayleighSolver(A, solver));
  if (kind >= COST) PetscCall(RSANESetCostVec(*solver, Cost, A));
  if (kind == JACOBIAN) PetscCall(RSANESetJacobianVec(*solver, Jacobian, A));
  if (kind == HESSIAN) PetscCall(RSANESetCostHessianVec(*solver, Hessian, A));
  PetscCall(RSANESetType(*solver, RSANENEWTON));
  PetscCall(RSANESetTolerances(*solver, tol, 0, 300));
  PetscCall(Configure(*solver, "-rsane_newton_window 20")); /* so that it fills */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts near mode k. Without an energy that is the answer, and with one the lowest mode is. */
static PetscErrorCode FindMode(Kind kind, PetscInt n, PetscInt k, PetscReal skew, PetscReal scale,
                               PetscInt64 *evaluations)
{
  RSANE     solver;
  Mat       A;
  Vec       x, exact;
  PetscReal error, cosine;
  PetscBool passed;

  PetscFunctionBeginUser;
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "kind %d, mode %d of %d, skew %g, scale %g\n", kind, (int)k, (int)n, skew, scale));
  PetscCall(CreateChain(n, skew, scale, &A));
  PetscCall(MatCreateVecs(A, &x, &exact));
  PetscCall(Mode(k, skew, 0.05, x));
  PetscCall(Mode(kind >= COST ? 1 : k, skew, 0, exact));
  PetscCall(Open(kind, A, 1e-13 * scale, &solver));
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(passed);
  PetscCall(RSANESolveVec(solver, x));
  PetscCall(ExpectSuperlinear(solver, kind >= COST ? 16 : 7));
  PetscCall(RSANEGetCounts(solver, evaluations, NULL));
  PetscCall(VecDot(x, exact, &cosine));
  PetscCall(VecAXPY(x, -copysign(1, cosine), exact));
  PetscCall(VecNorm(x, NORM_2, &error));
  ExpectClose(error, 0, 1e-10);
  PetscCall(RSANEDestroy(&solver));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&exact));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Powers of two round alike, so a change of units must not change even a count. */
static PetscErrorCode TestModes(Kind kind)
{
  const PetscReal skew = kind >= COST ? 0 : 0.05;
  PetscInt64      plain, scaled;

  PetscFunctionBeginUser;
  PetscCall(FindMode(kind, N, 2, skew, 1, &plain));
  if (PetscGlobalSize > 1) PetscFunctionReturn(FindMode(kind, 2, 2, skew, 1, NULL)); /* a rank has no rows */
  for (int power = -400; power <= 400; power += 800) {
    PetscCall(FindMode(kind, N, 2, skew, ldexp(1, power), &scaled));
    ExpectEqual(scaled, plain);
  }
  if (kind < COST) PetscCall(FindMode(kind, 150, 60, 0, 1, NULL)); /* a saddle, far beyond the window */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In flat space, F_i = asinh(x_i / unit - 20 - i), from which the whole Newton step diverges. */
static PetscErrorCode Flattening(PETSC_UNUSED RSANE solver, Mat X, Mat F, void *unit)
{
  RSANEBlock x, f;
  PetscInt   first;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(X, &first, NULL));
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(F, &f));
  for (PetscInt i = 0; i < x.rows; i++) f.a[i] = asinh(x.a[i] / *(PetscReal *)unit - 20 - (PetscReal)(first + i));
  PetscCall(RSANEBlockRestoreWrite(F, &f));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestFarStart(PetscReal unit, PetscReal start)
{
  RSANEManifold space;
  RSANE         solver;
  Vec           x;
  PetscReal     sum;

  PetscFunctionBeginUser;
  PetscCall(RSANEManifoldCreateEuclidean(PETSC_COMM_WORLD, PETSC_DECIDE, 4, 1, &space));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 4, &x));
  PetscCall(VecSet(x, start * unit));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, space));
  PetscCall(RSANESetField(solver, Flattening, &unit));
  PetscCall(RSANESetType(solver, RSANENEWTON));
  PetscCall(RSANESetTolerances(solver, 1e-12, 0, 100));
  PetscCall(RSANESolveVec(solver, x));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(VecSum(x, &sum));
  ExpectClose(sum / unit, 86, 1e-10);
  PetscCall(RSANEDestroy(&solver));
  PetscCall(RSANEManifoldDestroy(&space));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Nothing(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, PETSC_UNUSED Mat V, Mat W,
                              PETSC_UNUSED void *ctx)
{
  return MatZeroEntries(W);
}

/* A wrong derivative fails the check, and leaves the solve to the spectral steps or the trust region. */
static PetscErrorCode TestFaults(void)
{
  RSANEConvergedReason reason;
  RSANE                solver;
  PetscBool            passed;
  PetscInt             its;
  Mat                  A;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Counting, 4, 1, &A));
  PetscCall(Open(DIFFERENCES, A, 1e-6, &solver));
  ExpectError(RSANESetCostHessianVec(solver, Hessian, A), "RSANESetCost() first");
  for (int energy = 0; energy < 2; energy++) {
    if (energy) PetscCall(RSANESetCostVec(solver, Cost, A));
    PetscCall(energy ? RSANESetCostHessianVec(solver, Jacobian, A) : RSANESetJacobian(solver, Nothing, NULL));
    PetscCall(RSANECheck(solver, NULL, NULL, &passed));
    Expect(!passed);
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
  }
  PetscCall(RSANESetField(solver, RayleighField, A)); /* which drops the Hessian */
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(passed);
  PetscCall(RSANESetKohnSham(solver, A, 2, 1));
  ExpectError(RSANESetJacobianVec(solver, Jacobian, A), "a field of your own");
  ExpectError(Configure(solver, "-rsane_newton_window 2"), "from 6 to 128");
  ExpectError(Configure(solver, "-rsane_newton_max_it 0"), "positive");
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&A));

  PetscCall(CreateChain(8, 0, 1, &A));
  for (Kind kind = DIFFERENCES; kind <= HESSIAN; kind++) { /* a tolerance out of reach */
    PetscCall(Open(kind, A, 0, &solver));
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(RSANEGetConvergedReason(solver, &reason));
    PetscCall(RSANEGetIterationNumber(solver, &its));
    Expect(reason != RSANE_DIVERGED_NAN && its < 100);
    PetscCall(RSANEDestroy(&solver));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (Kind kind = DIFFERENCES; kind <= HESSIAN; kind++) PetscCall(TestModes(kind));
  PetscCall(TestFarStart(1, 0));
  PetscCall(TestFarStart(1e-12, 1));
  PetscCall(TestFarStart(1e12, 100));
  PetscCall(TestFaults());
  PetscCall(PetscFinalize());
  return 0;
}
