/* Joint diagonalization through the library: known mixing matrices, the paper's family, and refusals. */
/* ranks: 1 3 */
#include "manifold/manifold.h"
#include "matrices.h"

enum { MAX_ORDER = 24, COUNT = 6 };

/* C_i = scale U A (D_i + noise) A' U for n channels and `sources` columns of A. */
typedef struct {
  PetscInt  n, sources, seed;
  PetscReal condition; /* A's rows blend the rows of a benign matrix, which are scaled over this range */
  PetscReal decades;   /* the units U are up to this many from 1 */
  PetscReal offset;    /* of D's entries: above 1 they are positive */
  PetscReal noise, scale;
  PetscInt  turn; /* the channels are renumbered cyclically by this much */
} Mixture;

static PetscReal mixing[MAX_ORDER][MAX_ORDER], inner[MAX_ORDER][MAX_ORDER]; /* U A, and D_i + noise */

static PetscReal Covariance(PetscInt n, PetscInt i, PetscInt j)
{
  PetscReal sum = 0;

  for (PetscInt k = 0; k < n; k++)
    for (PetscInt l = 0; l < n; l++) sum += mixing[i][k] * inner[k][l] * mixing[j][l];
  return sum;
}

/* The matrices are sparse and dense in turn, but for the first, a shell of C[COUNT]. */
static PetscErrorCode CreateMixture(Mixture m, Mat C[])
{
  const PetscInt base = 1000 * m.seed;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(mixing, sizeof mixing));
  for (PetscInt i = 0; i < m.n; i++)
    for (PetscInt k = 0; k < m.sources; k++)
      for (PetscInt l = 0; l < m.sources; l++)
        mixing[(i + m.turn) % m.n][k] +=
            pow(10, m.decades * Hashed(base + 300, i)) * (Hashed(base + i, l) + 3 * (i == l)) *
            pow(m.condition, -(PetscReal)l / (PetscReal)m.sources) * (Hashed(base + 100 + l, k) + 3 * (l == k));
  for (PetscInt c = 0; c < COUNT; c++) {
    for (PetscInt k = 0; k < m.n; k++)
      for (PetscInt l = 0; l <= k; l++)
        inner[k][l] = inner[l][k] =
            k == l ? m.offset + Hashed(base + 200 + c, k) : m.noise * Hashed(base + 400 + c, k * m.n + l);
    PetscCall(CreateMatrix(PETSC_COMM_WORLD, Covariance, m.n, m.scale, &C[c ? c : COUNT]));
    if (c % 2) PetscCall(MatConvert(C[c], MATDENSE, MAT_INPLACE_MATRIX, &C[c]));
  }
  PetscCall(Hide(C[COUNT], &C[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyMixture(Mat C[])
{
  PetscFunctionBeginUser;
  for (int i = 0; i <= COUNT; i++) PetscCall(MatDestroy(&C[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each of the first columns of X passes a source of its own, and *leak is the most that one passes of another. */
static PetscErrorCode MeasureLeak(Mat X, PetscInt sources, PetscReal *leak)
{
  PetscInt   first, uses[MAX_ORDER] = {0};
  RSANEBlock x;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(MatGetOwnershipRange(X, &first, NULL));
  *leak = 0;
  for (PetscInt j = 0; j < x.cols; j++) {
    PetscReal gains[MAX_ORDER + 1] = {0};
    PetscInt  own = 0;

    for (PetscInt i = 0; i < x.rows; i++) {
      for (PetscInt k = 0; k < sources; k++) gains[k] += mixing[first + i][k] * RSANEBlockColumn(x, j)[i];
      gains[MAX_ORDER] += PetscSqr(RSANEBlockColumn(x, j)[i]);
    }
    PetscCall(RSANESum(PETSC_COMM_WORLD, MAX_ORDER + 1, gains));
    ExpectClose(gains[MAX_ORDER], 1, 1e-14);
    if (j >= sources) continue;
    for (PetscInt k = 0; k < sources; k++)
      if (fabs(gains[k]) > fabs(gains[own])) own = k;
    ExpectEqual(uses[own]++, 0);
    for (PetscInt k = 0; k < sources; k++)
      if (k != own) *leak = fmax(*leak, fabs(gains[k] / gains[own]));
  }
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const Mat C[], PetscInt p, const char options[], RSANE *solver)
{
  PetscFunctionBeginUser;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, solver));
  PetscCall(RSANESetJointDiagonalization(*solver, COUNT, C, p));
  PetscCall(Configure(*solver, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Separate(Mixture m, PetscInt p, const char options[], PetscReal *leak)
{
  PetscReal tol, residual;
  PetscBool passed;
  RSANE     solver;
  Mat       C[COUNT + 1], X;

  PetscFunctionBeginUser;
  PetscCall(CreateMixture(m, C));
  PetscCall(Create(C, p, options, &solver));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(RSANEGetTolerances(solver, &tol, NULL, NULL));
  PetscCall(RSANEGetResidualNorm(solver, &residual));
  Expect(residual <= tol);
  PetscCall(RSANEGetSolution(solver, &X));
  PetscCall(MeasureLeak(X, m.sources, leak));
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(passed || m.decades > 0);
  PetscCall(RSANEDestroy(&solver));
  PetscCall(DestroyMixture(C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestExactMixtures(void)
{
  const struct {
    PetscInt    n, sources, p;
    PetscReal   condition, decades, offset, scale;
    const char *options;
  } cases[] = {{6, 6, 6, 1, 0, 1.1, 1e-140, ""},
               {6, 6, 6, 1, 0, 1.1, 1e140, ""},
               {2, 2, 2, 100, 0, 1.1, 1e-10, ""}, /* a third rank has no rows */
               {2, 2, 1, 100, 0, 1.1, 1, ""},
               {24, 24, 24, 1e4, 0, 1.1, 1, ""},
               {24, 24, 24, 1e3, 9, 0, 1, ""},
               {24, 24, 5, 1e3, 9, 0, 1, ""},
               {12, 12, 3, 1, 0, 1.1, 1, ""},
               {12, 7, 12, 100, 6, 1.1, 1, ""},
               {12, 7, 9, 100, 6, 0, 1, ""},
               {12, 7, 7, 100, 6, 1.1, 1, ""},
               {12, 7, 3, 100, 6, 0, 1, ""},
               {12, 12, 12, 100, 3, 1.1, 1, "-rsane_type prp"},
               {12, 12, 12, 100, 3, 1.1, 1, "-rsane_type spectral"},
               {12, 12, 12, 100, 3, 1.1, 1, "-rsane_pc_type none"},
               {12, 12, 12, 100, 0, 1.1, 1, "-rsane_tol 1e-11"},
               {12, 7, 12, 100, 0, 1.1, 1, "-rsane_tol 1e-11"}};
  PetscReal leak;

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(cases); c++) {
    const Mixture m = {cases[c].n, cases[c].sources, c, cases[c].condition, cases[c].decades, cases[c].offset,
                       0,          cases[c].scale,   0};

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "exact mixture %d\n", (int)c));
    PetscCall(Separate(m, cases[c].p, cases[c].options, &leak));
    ExpectClose(leak, 0, 1e-5);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sources leak about as much as the noise, whatever the mixing, the units, the scale and the numbering. */
static PetscErrorCode TestNoisyMixtures(void)
{
  PetscFunctionBeginUser;
  for (PetscInt seed = 0; seed < 4; seed++) {
    Mixture   m = {12, 12, seed, 1, 0, seed % 2 ? 1.1 : 0, 0.01, 1, 0};
    PetscReal plain, other;

    PetscCall(Separate(m, m.n, "", &plain));
    ExpectClose(plain, 0, 5 * m.noise);
    m.condition = 1e4;
    m.decades = 9;
    m.scale = pow(10, 12 * Hashed(seed, 0));
    m.turn = 1 + seed;
    PetscCall(Separate(m, m.n, "", &other));
    ExpectClose(other / plain, 1, 0.2);
    PetscCall(Separate(m, 4, "", &other));
    ExpectClose(other, 0, 5 * m.noise);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyIterate(RSANE solver, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal fnorm,
                                  void *copy)
{
  Mat X;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetSolution(solver, &X));
  PetscCall(MatCopy(X, copy, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectNear(Mat X, Mat Y, PetscReal tolerance)
{
  PetscReal distance;

  PetscFunctionBeginUser;
  PetscCall(MatAXPY(Y, -1, X, SAME_NONZERO_PATTERN));
  PetscCall(MatNorm(Y, NORM_FROBENIUS, &distance));
  ExpectClose(distance, 0, tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts, monitors and checkpoints are in the user's coordinates, as the result is. */
static PetscErrorCode TestCoordinates(PetscInt sources)
{
  const Mixture m = {8, sources, 0, 100, 1, 1.1, 0.01, 1, 0};
  PetscInt      its;
  PetscReal     leak;
  RSANEManifold manifold;
  RSANE         solver;
  Mat           C[COUNT + 1], X, Y;

  PetscFunctionBeginUser;
  PetscCall(CreateMixture(m, C));
  PetscCall(Create(C, m.n, "", &solver));
  PetscCall(RSANEGetManifold(solver, &manifold));
  PetscCall(RSANEManifoldCreateMat(manifold, &X));
  PetscCall(RSANEManifoldCreateMat(manifold, &Y));
  PetscCall(RSANEMonitorSet(solver, CopyIterate, Y, NULL));
  PetscCall(RSANESolve(solver, X));
  PetscCall(ExpectNear(X, Y, 0));

  PetscCall(RSANEMonitorCancel(solver));
  PetscCall(MatCopy(X, Y, SAME_NONZERO_PATTERN));
  PetscCall(RSANESolve(solver, Y));
  PetscCall(RSANEGetIterationNumber(solver, &its));
  Expect(its <= 1);
  PetscCall(ExpectNear(X, Y, 1e-7));

  PetscCall(RSANEManifoldRandomPoint(manifold, 1, Y));
  PetscCall(RSANESolve(solver, Y));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(MeasureLeak(Y, sources, &leak));
  ExpectClose(leak, 0, 5 * m.noise);

  PetscCall(Configure(solver, "-rsane_checkpoint_file state -rsane_max_it 2"));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_MAX_IT));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(Create(C, m.n, "", &solver));
  PetscCall(RSANESetRestart(solver, "state"));
  PetscCall(RSANESolve(solver, Y));
  PetscCall(ExpectNear(X, Y, 0));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&Y));
  PetscCall(DestroyMixture(C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equal columns stay equal, at a zero of the field. Paper mode asks for no more than that. */
static PetscErrorCode TestDependence(PetscReal condition, const char options[], RSANEConvergedReason expected)
{
  RSANEManifold manifold;
  RSANEBlock    x;
  RSANE         solver;
  Mat           C[COUNT + 1], X;

  PetscFunctionBeginUser;
  PetscCall(CreateMixture((Mixture){4, 4, 0, condition, 0, 1.1, 0, 1, 0}, C));
  PetscCall(Create(C, 2, options, &solver));
  PetscCall(RSANEGetManifold(solver, &manifold));
  PetscCall(RSANEManifoldCreateMat(manifold, &X));
  PetscCall(RSANEBlockWrite(X, &x));
  RSANEBlockSet(x, 1);
  PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscCall(RSANESolve(solver, X));
  PetscCall(ExpectReason(solver, expected));
  PetscCall(MatDestroy(&X));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(DestroyMixture(C));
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
  PetscCall(TestExactMixtures());
  PetscCall(TestNoisyMixtures());
  PetscCall(TestCoordinates(8));
  PetscCall(TestCoordinates(5));
  PetscCall(TestDependence(1, "-rsane_tol 1e-4 -rsane_pc_type none", RSANE_DIVERGED_DEPENDENT));
  PetscCall(TestDependence(100, "-rsane_tol 1e-4 -rsane_pc_type none", RSANE_DIVERGED_DEPENDENT));
  PetscCall(TestDependence(1, "-rsane_paper -rsane_tol 1e9", RSANE_CONVERGED_FNORM_ABS));
  PetscCall(TestFamily());
  PetscCall(TestRefusals());
  PetscCall(PetscFinalize());
  return 0;
}
