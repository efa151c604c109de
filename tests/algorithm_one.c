/* Type spectral against a transcription of Algorithm 1, and its behaviour where the paper's assumptions fail. */
/* ranks: 1 3 */
#include "matrices.h"

enum { N = 12, STEPS = 10 };

static PetscReal Matrix(PetscInt n, PetscInt i, PetscInt j)
{
  return 40 * Hashed(i, j) + 300 * Counting(n, i, j);
}

static PetscReal Dot(const PetscReal x[], const PetscReal y[])
{
  PetscReal sum = 0;

  for (int i = 0; i < N; i++) sum += x[i] * y[i];
  return sum;
}

/* Ax - value x, where a value of NaN stands for x'Ax. Returns the value. */
static PetscReal Shifted(const PetscReal x[], PetscReal value, PetscReal y[])
{
  for (int i = 0; i < N; i++) {
    y[i] = 0;
    for (int j = 0; j < N; j++) y[i] += Entry(Matrix, N, i, j) * x[j];
  }
  if (isnan(value)) value = Dot(x, y) / Dot(x, x);
  for (int i = 0; i < N; i++) y[i] -= value * x[i];
  return value;
}

/* rule: 0 alternates, 1 and 2 take one quotient. A positive window selects the classical SANE line search. */
static void Transcription(int rule, PetscBool flat, int window, PetscReal history[], PetscInt64 *evaluations)
{
  PetscReal x[N], f[N], y[N], g[N], w[N], tau = 1e-3, q = 1;

  for (int i = 0; i < N; i++) x[i] = 1 / sqrt(N);
  PetscReal value = Shifted(x, NAN, f), c = Dot(f, f) / 2;
  *evaluations = 1;
  for (int k = 0; k < STEPS; k++) {
    history[k] = sqrt(Dot(f, f));
    for (int i = k; window && i > k - window && i >= 0; i--) c = fmax(i == k ? 0 : c, history[i] * history[i] / 2);
    Shifted(f, value, w);
    const PetscReal sigma = Dot(f, w), s = sigma > 0 ? 1 : -1, rate = window ? fabs(sigma) : 1e-8 * Dot(f, f);
    ++*evaluations;
    for (;; tau *= 0.2) {
      for (int i = 0; i < N; i++) y[i] = x[i] - tau * s * f[i];
      const PetscReal length = flat ? 1 : sqrt(Dot(y, y));
      for (int i = 0; i < N; i++) y[i] /= length;
      value = Shifted(y, NAN, g);
      ++*evaluations;
      if (Dot(g, g) / 2 <= c - 1e-4 * tau * rate) break;
    }
    c = (0.6 * q * c + Dot(g, g) / 2) / (0.6 * q + 1);
    q = 0.6 * q + 1;
    const PetscReal along = flat ? 0 : Dot(y, f);
    for (int i = 0; i < N; i++) {
      const PetscReal moved = f[i] - along * y[i];

      x[i] = -tau * s * moved;
      w[i] = g[i] - moved;
    }
    tau = s * (rule == 1 || (rule == 0 && k % 2 == 0) ? Dot(x, x) / Dot(x, w) : Dot(x, w) / Dot(w, w));
    tau = fmin(fmax(tau, 1e-10), 1e10);
    memcpy(x, y, sizeof x);
    memcpy(f, g, sizeof f);
  }
  history[STEPS] = sqrt(Dot(f, f));
}

/* <F, (A - x'Ax) D> */
static PetscErrorCode ExactSlope(RSANE solver, Mat X, Mat F, Mat D, PetscReal *slope, void *A)
{
  PetscReal energy;
  Vec       f, d, w;

  PetscFunctionBeginUser;
  PetscCall(RayleighEnergy(solver, X, &energy, A));
  PetscCall(MatCreateVecs(A, &f, &d));
  PetscCall(VecDuplicate(f, &w));
  PetscCall(MatGetColumnVector(F, f, 0));
  PetscCall(MatGetColumnVector(D, d, 0));
  PetscCall(MatMult(A, d, w));
  PetscCall(VecAXPY(w, -2 * energy, d));
  PetscCall(VecDot(f, w, slope));
  for (Vec **v = (Vec *[]){&f, &d, &w, NULL}; *v; v++) PetscCall(VecDestroy(*v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveFromOnes(RSANE solver, const char options[])
{
  Mat X;

  PetscFunctionBeginUser;
  PetscCall(Configure(solver, options));
  PetscCall(CreateOnes(solver, &X));
  PetscCall(RSANESolve(solver, X));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(RSANE solver, const char options[], int rule, PetscBool flat, int window)
{
  PetscReal        expected[STEPS + 1], fnorm, best = INFINITY;
  const PetscReal *history;
  PetscInt64       evaluations, counted;
  PetscInt         count;

  PetscFunctionBeginUser;
  Transcription(rule, flat, window, expected, &evaluations);
  PetscCall(RSANESetTolerances(solver, 0, 0, STEPS));
  PetscCall(SolveFromOnes(solver, options));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_MAX_IT));
  PetscCall(RSANEGetResidualHistory(solver, &count, &history));
  ExpectEqual(count, STEPS + 1);
  for (int k = 0; k <= STEPS; k++) {
    ExpectClose(history[k], expected[k], 1e-9 * expected[k]);
    best = fmin(best, expected[k]);
  }
  PetscCall(RSANEGetCounts(solver, &counted, NULL));
  ExpectEqual(counted, evaluations);
  PetscCall(RSANEGetResidualNorm(solver, &fnorm));
  if (!flat) ExpectClose(fnorm, best, 1e-9 * best);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowsThePaper(void)
{
  const char *const rules[] = {"-rsane_paper", "-rsane_spectral_rule bb1", "-rsane_spectral_rule bb2"};
  Mat               A;
  RSANE             solver;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Matrix, N, 1, &A));
  for (int variant = 0; variant < 3; variant++) {
    PetscCall(CreateRayleighSolver(A, &solver));
    if (variant == 1) PetscCall(RSANESetSlope(solver, ExactSlope, A));
    if (variant == 2) PetscCall(RSANESetEigenproblem(solver, A, NULL, 1, RSANE_SMALLEST));
    for (int rule = 0; rule < 3; rule++) PetscCall(Compare(solver, rules[rule], rule, PETSC_FALSE, 0));
    if (variant == 2) {
      PetscCall(Compare(solver, "-rsane_type sane", 0, PETSC_TRUE, 0));
      PetscCall(
          Compare(solver, "-rsane_spectral_rule bb1 -rsane_ls_window 3 -rsane_spectral_armijo", 1, PETSC_TRUE, 3));
    }
    PetscCall(RSANEDestroy(&solver));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sigma is 0 for diag(1..n) at the paper's start. */
static PetscErrorCode Breakdown(void)
{
  Mat              A;
  RSANE            solver;
  const PetscReal *values;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Counting, 20, 1, &A));
  PetscCall(CreateRayleighSolver(A, &solver));
  PetscCall(SolveFromOnes(solver, "-rsane_paper"));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(RSANESetEigenproblem(solver, A, NULL, 1, RSANE_SMALLEST));
  PetscCall(SolveFromOnes(solver, ""));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_RELATIVE));
  PetscCall(RSANEGetValues(solver, NULL, &values));
  ExpectClose(values[0], round(values[0]), 1e-7);
  PetscCall(SolveFromOnes(solver, "-rsane_spectral_recover false"));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_BREAKDOWN));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns each pair of coordinates by a right angle: |F| = 1 everywhere, so there is no zero and no descent. */
static PetscErrorCode NoZero(void)
{
  const char *const methods[] = {"-rsane_type spectral", "-rsane_type prp", "-rsane_type secant"};
  Mat               A;
  RSANE             solver;
  PetscInt          first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2, 2, 1, NULL, 1, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(A, i, 1 - i, i ? 1 : -1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(CreateRayleighSolver(A, &solver));
  PetscCall(RSANESetTolerances(solver, PETSC_DEFAULT, PETSC_DEFAULT, 30));
  for (int i = 0; i < 3; i++) {
    RSANEConvergedReason reason;
    PetscReal            fnorm;

    PetscCall(SolveFromOnes(solver, methods[i]));
    PetscCall(RSANEGetConvergedReason(solver, &reason));
    PetscCall(RSANEGetResidualNorm(solver, &fnorm));
    Expect(reason < 0);
    ExpectClose(fnorm, 1, 1e-14);
  }
  PetscCall(RSANESetSlope(solver, ExactSlope, A));
  PetscCall(SolveFromOnes(solver, methods[0]));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_BREAKDOWN));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherStops(void)
{
  Mat      A;
  RSANE    solver;
  PetscInt its;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Matrix, N, 1, &A));
  PetscCall(CreateRayleighSolver(A, &solver));
  PetscCall(SolveFromOnes(solver, "-rsane_paper -rsane_stagnation_xtol 1e9 -rsane_stagnation_ftol 1e9"));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_STAGNATION));
  /* The first step is shorter than 1, and longer than 0.1. */
  PetscCall(SolveFromOnes(solver, "-rsane_stagnation_xtol 0.1"));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_STAGNATION_MEAN));
  PetscCall(SolveFromOnes(solver, "-rsane_tol 0 -rsane_max_it 5"));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_MAX_IT));
  /* A forward difference of |F|^2 would lose its sign long before this. */
  PetscCall(MatScale(A, -1));
  PetscCall(SolveFromOnes(solver, "-rsane_stagnation_window 0 -rsane_tol 1e-10 -rsane_max_it 5000"));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(SolveFromOnes(solver, "-rsane_spectral_armijo -rsane_spectral_tau 1e9 -rsane_ls_max_it 2 "
                                  "-rsane_spectral_recover 0"));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_LINE_SEARCH));
  PetscCall(RSANEGetIterationNumber(solver, &its));
  ExpectEqual(its, 0);
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(FollowsThePaper());
  PetscCall(Breakdown());
  PetscCall(NoZero());
  PetscCall(OtherStops());
  PetscCall(PetscFinalize());
  return 0;
}
