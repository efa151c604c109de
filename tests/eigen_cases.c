/* The default eigensolver against LAPACK, on the cases that break eigensolvers and with every preconditioner. Residuals
   and orthogonality are recomputed here by PETSc. */
/* ranks: 1 3 */
#include "matrices.h"

enum { MAX_N = 400 };

typedef enum { RANDOM_START, EIGENVECTOR_START, DEPENDENT_START } Start;

typedef struct {
  const char *name;
  EntryFn    *entry, *mass;
  PetscInt    n, nev;
  const char *options;
  PetscReal   scale, massscale; /* 0 means 1 */
  Start       start;
  MatType     type; /* NULL means AIJ */
} Case;

static PetscReal Zero(PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt j)
{
  return 0;
}

static PetscReal Identity(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return i == j;
}

static PetscReal RankOne(PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt j)
{
  return 1;
}

static PetscReal RankTwo(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return Hashed(i, 1) * Hashed(j, 1) - Hashed(i, 2) * Hashed(j, 2);
}

static PetscReal Dense(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return Hashed(i, j);
}

/* Four separate paths: each eigenvalue is fourfold, and the smallest is 0. */
static PetscReal Paths(PetscInt n, PetscInt i, PetscInt j)
{
  return i == j ? (PetscReal)((i >= 4) + (i + 4 < n)) : i == j + 4 ? -1 : 0;
}

/* Twelve eigenvalues within 1e-5 of each other. */
static PetscReal Cluster(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return i != j ? 0 : i % 8 == 0 ? 1 + 1e-7 * (PetscReal)i : 2 + (PetscReal)i;
}

/* Indefinite, with a diagonal that makes it look definite. */
static PetscReal Helmholtz(PetscInt n, PetscInt i, PetscInt j)
{
  return Tridiagonal(n, i, j) - (i == j ? 0.3 : 0);
}

static PetscReal FarFromZero(PetscInt n, PetscInt i, PetscInt j)
{
  return Tridiagonal(n, i, j) + (i == j ? 50 : 0);
}

static PetscReal Adjacency(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return i != j && Hashed(i, j) > 0.9;
}

static PetscReal Graded(PetscInt n, PetscInt i, PetscInt j)
{
  return Tridiagonal(n, i, j) * pow(10, 4.0 * (PetscReal)(i + j) / (PetscReal)n);
}

/* Most eigenvalues are below rounding level. */
static PetscReal Hilbert(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return 1 / (PetscReal)(i + j + 1);
}

static const Case cases[] = {
    {"one row", Counting, .n = 1, .nev = 1},
    {"two rows", Tridiagonal, .n = 2, .nev = 1},
    {"all of three", Tridiagonal, .n = 3, .nev = 3},
    {"all of many", Dense, .n = 60, .nev = 60},
    {"all of low rank", RankOne, .n = 50, .nev = 50},
    {"a third", Tridiagonal, .n = 90, .nev = 22},
    {"zero", Zero, .n = 80, .nev = 3},
    {"identity", Identity, .n = 80, .nev = 3},
    {"rank one", RankOne, .n = 80, .nev = 3},
    {"rank two", RankTwo, .n = 80, .nev = 4},
    {"singular and repeated", Paths, .n = 200, .nev = 6},
    {"more null vectors than columns", Paths, .n = 200, .nev = 1},
    {"the same by multigrid", Paths, .n = 400, .nev = 1, .options = "-rsane_eigen_preconditioner multigrid"},
    {"a cut cluster", Cluster, .n = 96, .nev = 5},
    {"indefinite", Helmholtz, .n = 300, .nev = 2},
    {"far from zero", FarFromZero, .n = 300, .nev = 1},
    {"no diagonal", Adjacency, .n = 120, .nev = 4},
    {"Hilbert", Hilbert, .n = 200, .nev = 4},
    {"graded", Graded, .n = 150, .nev = 3},
    {"tiny", Tridiagonal, .n = 100, .nev = 2, .scale = 1e-150},
    {"huge", Helmholtz, .n = 100, .nev = 2, .scale = 1e150},
    {"at rounding level", Tridiagonal, .n = 100, .nev = 2, .options = "-rsane_tol 0"},
    {"from an eigenvector", Counting, .n = 100, .nev = 1, .start = EIGENVECTOR_START},
    {"from eigenvectors", Counting, .n = 100, .nev = 4, .start = EIGENVECTOR_START},
    {"from equal columns", Tridiagonal, .n = 100, .nev = 4, .start = DEPENDENT_START},
    {"mass", Tridiagonal, Mass, .n = 150, .nev = 3},
    {"mass, all", Tridiagonal, Mass, .n = 12, .nev = 12},
    {"mass, singular", Paths, Mass, .n = 100, .nev = 5},
    {"mass, indefinite", Helmholtz, Mass, .n = 100, .nev = 1},
    {"mass, tiny", Tridiagonal, Mass, .n = 60, .nev = 2, .scale = 1e100, .massscale = 1e-100},
    {"mass, huge", Tridiagonal, Mass, .n = 60, .nev = 2, .scale = 1e-100, .massscale = 1e100},
    {"shell", Tridiagonal, .n = 200, .nev = 3, .type = MATSHELL},
    {"shell, tiny", Adjacency, .n = 100, .nev = 1, .scale = 1e-150, .type = MATSHELL},
    {"shell, zero", Zero, .n = 50, .nev = 2, .type = MATSHELL},
    {"shells", Tridiagonal, Mass, .n = 80, .nev = 2, .type = MATSHELL},
    {"dense", Dense, .n = 70, .nev = 2, .type = MATDENSE},
    {"upper triangle", Tridiagonal, .n = 70, .nev = 2, .type = MATSBAIJ},
    {"no preconditioner", Tridiagonal, .n = 60, .nev = 2, .options = "-rsane_eigen_preconditioner none"},
    {"polynomial", Paths, .n = 200, .nev = 5, .options = "-rsane_eigen_preconditioner polynomial"},
    {"multigrid", Paths, .n = 400, .nev = 5, .options = "-rsane_eigen_preconditioner multigrid"},
    {"multigrid, indefinite", Helmholtz, .n = 100, .nev = 2, .options = "-rsane_eigen_preconditioner multigrid"},
    {"Cholesky", Adjacency, .n = 100, .nev = 2, .options = "-rsane_eigen_preconditioner cholesky"},
    {"a shift inside", Tridiagonal, .n = 100, .nev = 2, .options = "-rsane_eigen_shift 2"},
    {"Jacobi", Adjacency, .n = 60, .nev = 2, .options = "-rsane_pc_type jacobi"},
    {"block Jacobi", Helmholtz, .n = 60, .nev = 2, .options = "-rsane_pc_type bjacobi"},
    {"no guards", Tridiagonal, .n = 100, .nev = 3, .options = "-rsane_eigen_guards 0 -rsane_eigen_basis 9"},
    {"spectral", Counting, .n = 40, .nev = 2, .options = "-rsane_type spectral"},
    {"spectral, mass", Counting, Mass, .n = 30, .nev = 2, .options = "-rsane_type spectral"},
    {"prp", Counting, .n = 40, .nev = 2, .options = "-rsane_type prp"},
    {"sane", Counting, .n = 40, .nev = 1, .options = "-rsane_type sane"},
};

/* |Ax - value Bx| meets the tolerance, and X'BX = I. */
static PetscErrorCode CheckVectors(Mat A, Mat B, Mat X, const PetscReal values[], PetscReal tol)
{
  PetscReal normA, normB = 1;
  PetscInt  nev;
  Vec       x, y, bx, r;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(X, NULL, &nev));
  PetscCall(MatNorm(A, NORM_INFINITY, &normA));
  if (B) PetscCall(MatNorm(B, NORM_INFINITY, &normB));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(MatCreateVecs(A, &bx, &r));
  for (PetscInt j = 0; j < nev; j++) {
    PetscReal residual, xnorm, bxnorm, product;

    PetscCall(MatGetColumnVector(X, x, j));
    PetscCall(B ? MatMult(B, x, bx) : VecCopy(x, bx));
    PetscCall(MatMult(A, x, r));
    PetscCall(VecAXPY(r, -values[j], bx));
    PetscCall(VecNorm(x, NORM_2, &xnorm));
    PetscCall(VecNorm(bx, NORM_2, &bxnorm));
    const PetscReal floor = 10 * PETSC_MACHINE_EPSILON * fmax(normA, fabs(values[j]) * normB) * xnorm;
    if (floor > 0) PetscCall(VecScale(r, 1 / fmax(tol * fabs(values[j]) * bxnorm, floor)));
    PetscCall(VecNorm(r, NORM_2, &residual));
    ExpectClose(residual, 0, floor > 0);
    for (PetscInt i = 0; i <= j; i++) {
      PetscCall(MatGetColumnVector(X, y, i));
      PetscCall(VecDot(y, bx, &product));
      ExpectClose(product, i == j, 1e-12);
    }
  }
  for (Vec **v = (Vec *[]){&x, &y, &bx, &r, NULL}; *v; v++) PetscCall(VecDestroy(*v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStart(const Case *c, RSANE solver, Mat *X)
{
  RSANEBlock x;
  PetscInt   first;

  PetscFunctionBeginUser;
  PetscCall(CreateOnes(solver, X));
  PetscCall(MatGetOwnershipRange(*X, &first, NULL));
  PetscCall(RSANEBlockWrite(*X, &x));
  RSANEBlockSet(x, c->start == DEPENDENT_START);
  for (PetscInt j = 0; j < x.cols && c->start == EIGENVECTOR_START; j++)
    for (PetscInt i = 0; i < x.rows; i++) RSANEBlockColumn(x, j)[i] = first + i == j + 1;
  PetscCall(RSANEBlockRestoreWrite(*X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convert(Mat A, MatType type, Mat *given)
{
  PetscFunctionBeginUser;
  *given = NULL;
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  if (type && strcmp(type, MATSBAIJ) == 0) PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  if (type && strcmp(type, MATSHELL) == 0) PetscCall(Hide(A, given));
  else PetscCall(MatConvert(A, type ? type : MATSAME, MAT_INITIAL_MATRIX, given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Case *c, RSANEWhich which, const PetscReal spectrum[])
{
  const PetscReal  scale = c->scale ? c->scale : 1, massscale = c->massscale ? c->massscale : 1;
  const PetscReal  noise = 200 * PETSC_MACHINE_EPSILON * fmax(-spectrum[0], spectrum[c->n - 1]); /* LAPACK's */
  const PetscReal *values;
  Mat              A, B = NULL, givenA, givenB, X;
  RSANE            solver;
  PetscReal        tol;
  PetscInt         its;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, c->entry, c->n, scale, &A));
  if (c->mass) PetscCall(CreateMatrix(PETSC_COMM_WORLD, c->mass, c->n, massscale, &B));
  PetscCall(Convert(A, c->type, &givenA));
  PetscCall(Convert(B, c->type, &givenB));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetEigenproblem(solver, givenA, givenB, c->nev, which));
  PetscCall(Configure(solver, c->options ? c->options : ""));
  PetscCall(CreateStart(c, solver, &X));
  PetscCall(RSANESolve(solver, X));

  PetscCall(RSANEGetIterationNumber(solver, &its));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s, %s: %" PetscInt_FMT " iterations\n", c->name,
                        which == RSANE_LARGEST ? "largest" : "smallest", its));
  PetscCall(ExpectReason(solver, RSANE_CONVERGED_EIGENPAIRS));
  Expect(its < 200);
  PetscCall(RSANEGetTolerances(solver, &tol, NULL, NULL));
  PetscCall(RSANEGetValues(solver, NULL, &values));
  PetscCall(CheckVectors(A, B, X, values, tol));
  for (PetscInt j = 0; j < c->nev; j++) {
    const PetscReal expected = spectrum[which == RSANE_LARGEST ? c->n - 1 - j : j];
    PetscReal       bound;

    PetscCall(RSANEEigenGetError(solver, j, NULL, &bound, NULL, NULL));
    ExpectClose(values[j] * massscale / scale, expected, fmin(tol * fabs(expected), bound * massscale / scale) + noise);
  }
  PetscCall(RSANEDestroy(&solver));
  for (Mat **M = (Mat *[]){&givenA, &givenB, &A, &B, &X, NULL}; *M; M++) PetscCall(MatDestroy(*M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal spectrum[MAX_N];

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    PetscCall(Spectrum(cases[i].entry, cases[i].mass, cases[i].n, spectrum));
    PetscCall(Run(&cases[i], RSANE_SMALLEST, spectrum));
    PetscCall(Run(&cases[i], RSANE_LARGEST, spectrum));
  }
  PetscCall(PetscFinalize());
  return 0;
}
