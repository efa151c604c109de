/* The manifolds of columns against their defining equations, computed by plain loops on a gathered copy. */
/* ranks: 1 2 3 4 5 8 */
#include "block/lapack.h"
#include "manifold/manifold.h"
#include "testing.h"

#define At(X, i, j) RSANEBlockColumn(X, j)[i]

typedef struct {
  RSANEManifoldType type;
  RSANERetraction   retraction;
  PetscReal         mass; /* B = mass tridiag(1, 4, 1) / 6, or the identity if 0 */
  PetscInt          n, p;
  RSANEManifold     manifold;
  Mat               X, V, Y;
} Case;

static PetscBool Is(const Case *c, RSANEManifoldType type)
{
  return (PetscBool)(strcmp(c->type, type) == 0);
}

static PetscBool IsOrthonormal(const Case *c)
{
  return (PetscBool)(Is(c, RSANEMANIFOLDSTIEFEL) || Is(c, RSANEMANIFOLDGRASSMANN));
}

/* Every rank gets all of A. */
static PetscErrorCode Gather(const Case *c, Mat A, RSANEBlock *all)
{
  RSANEBlock a;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockRead(A, &a));
  PetscCall(RSANEBlockAllocate(c->n, c->p, all));
  RSANEBlockCopy(a, RSANEBlockRows(*all, c->manifold->rows->rstart, a.rows));
  PetscCall(RSANEBlockRestoreRead(A, &a));
  PetscCall(RSANESum(PETSC_COMM_WORLD, all->ld * c->p, all->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scatter(const Case *c, RSANEBlock all, Mat A)
{
  RSANEBlock a;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockWrite(A, &a));
  RSANEBlockCopy(RSANEBlockRows(all, c->manifold->rows->rstart, a.rows), a);
  PetscCall(RSANEBlockRestoreWrite(A, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entry (i, j) of X'BY. */
static PetscReal Form(const Case *c, RSANEBlock X, PetscInt i, RSANEBlock Y, PetscInt j)
{
  const PetscReal *x = RSANEBlockColumn(X, i), *y = RSANEBlockColumn(Y, j);
  long double      sum = 0;

  for (PetscInt r = 0; r < c->n; r++) {
    const PetscReal neighbors = (r > 0 ? y[r - 1] : 0) + (r + 1 < c->n ? y[r + 1] : 0);

    sum += x[r] * (c->mass > 0 ? c->mass * (4 * y[r] + neighbors) / 6 : y[r]);
  }
  return (PetscReal)sum;
}

/* X'BY + Y'BX = 2 value I, in the entries that the manifold constrains. */
static PetscErrorCode ExpectConstraint(const Case *c, Mat X, Mat Y, PetscReal value, PetscReal tolerance)
{
  RSANEBlock x, y;

  PetscFunctionBeginUser;
  if (Is(c, RSANEMANIFOLDEUCLIDEAN)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Gather(c, X, &x));
  PetscCall(Gather(c, Y, &y));
  for (PetscInt j = 0; j < c->p; j++)
    for (PetscInt i = IsOrthonormal(c) ? 0 : j; i <= j; i++) {
      ExpectClose((Form(c, x, i, y, j) + Form(c, x, j, y, i)) / 2, i == j ? value : 0, tolerance);
      if (Is(c, RSANEMANIFOLDGRASSMANN)) ExpectClose(Form(c, x, i, y, j), Form(c, x, j, y, i), tolerance);
    }
  PetscCall(RSANEBlockFree(&x));
  PetscCall(RSANEBlockFree(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectPoint(const Case *c, Mat X)
{
  return ExpectConstraint(c, X, X, 1, 1e-14 * c->p);
}

/* Y = Q S with Y in `c->Y` and Q in `c->X`: S = Q'BY is triangular for QR, or symmetric for polar, with S_jj > 0. */
static PetscErrorCode ExpectFactor(const Case *c)
{
  RSANEBlock q, y;

  PetscFunctionBeginUser;
  PetscCall(Gather(c, c->X, &q));
  PetscCall(Gather(c, c->Y, &y));
  const PetscReal tolerance = 1e-13 * c->p * sqrt(Form(c, y, 0, y, 0) + Form(c, y, c->p - 1, y, c->p - 1));
  for (PetscInt j = 0; j < c->p; j++) {
    Expect(Form(c, q, j, y, j) > -tolerance);
    for (PetscInt i = j + 1; i < c->p; i++)
      ExpectClose(Form(c, q, i, y, j), c->retraction == RSANE_RETRACTION_POLAR ? Form(c, q, j, y, i) : 0, tolerance);
    for (PetscInt r = 0; r < c->n; r += 1 + c->n / 3) {
      PetscReal entry = 0;

      for (PetscInt i = 0; i < c->p; i++) entry += At(q, r, i) * Form(c, q, i, y, j);
      ExpectClose(entry, At(y, r, j), tolerance / sqrt(c->mass > 0 ? c->mass : 1));
    }
  }
  PetscCall(RSANEBlockFree(&q));
  PetscCall(RSANEBlockFree(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gaussian columns, each but the first shrunk by `spread` towards the first, and all scaled. */
static PetscErrorCode FillClose(const Case *c, PetscReal spread, PetscReal scale, Mat A)
{
  RSANEBlock a;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockWrite(A, &a));
  RSANEBlockRandom(a, c->n, RSANE_STREAM_CHECK, c->manifold->rows->rstart, 0);
  for (PetscInt j = 1; j < c->p; j++)
    RSANEBlockCombine(1, RSANEBlockColumns(a, 0, 1), spread, RSANEBlockColumns(a, j, 1), RSANEBlockColumns(a, j, 1));
  RSANEBlockScale(a, scale);
  PetscCall(RSANEBlockRestoreWrite(A, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestNormalize(const Case *c)
{
  const PetscReal spreads[] = {10, 1e-3, 1e-7, 1e-12, 0}, scales[] = {0, 1e-320, 1e-300, 1e-160, 1e160, 1e307};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(spreads); i++) {
    PetscCall(FillClose(c, spreads[i], 1, c->X));
    PetscCall(FillClose(c, spreads[i], 1, c->Y));
    PetscCall(RSANEManifoldNormalize(c->manifold, c->X));
    PetscCall(ExpectPoint(c, c->X));
    if (IsOrthonormal(c)) PetscCall(ExpectFactor(c));
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(scales); i++) {
    PetscCall(FillClose(c, 1, scales[i], c->X));
    PetscCall(RSANEManifoldNormalize(c->manifold, c->X));
    PetscCall(ExpectPoint(c, c->X));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestSteps(const Case *c)
{
  const PetscReal unit = 1 / sqrt(c->mass > 0 ? c->mass : 1), steps[] = {0, -1e-3, 1, 1e5, 1e140};
  PetscBool       passed;

  PetscFunctionBeginUser;
  PetscCall(RSANEManifoldRandomPoint(c->manifold, 3, c->X));
  PetscCall(ExpectPoint(c, c->X));
  PetscCall(RSANEManifoldCheck(c->manifold, c->X, NULL, &passed));
  Expect(passed);
  PetscCall(RSANEManifoldRandomTangent(c->manifold, c->X, 0, RSANE_STREAM_CHECK, 5, c->V));
  PetscCall(ExpectConstraint(c, c->X, c->V, 0, 1e-12 / unit));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(steps); i++) {
    PetscCall(RSANEManifoldRetract(c->manifold, c->X, steps[i] * unit, c->V, c->Y));
    PetscCall(ExpectPoint(c, c->Y));
  }
  PetscCall(RSANEManifoldTransport(c->manifold, c->X, c->Y, c->V));
  PetscCall(ExpectConstraint(c, c->Y, c->V, 0, 1e-12 / unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectNaN(Mat A)
{
  RSANEBlock a;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockRead(A, &a));
  for (PetscInt j = 0; j < a.cols; j++)
    for (PetscInt i = 0; i < a.rows; i++) Expect(isnan(At(a, i, j)));
  PetscCall(RSANEBlockRestoreRead(A, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One bad entry, in the last row, reaches every rank. */
static PetscErrorCode TestNotFinite(const Case *c, PetscReal bad)
{
  RSANEBlock v;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockWrite(c->V, &v));
  RSANEBlockSet(v, 0);
  if (v.rows > 0 && c->manifold->rows->rend == c->n) At(v, v.rows - 1, c->p - 1) = bad;
  PetscCall(RSANEBlockRestoreWrite(c->V, &v));
  PetscCall(RSANEManifoldRetract(c->manifold, c->X, 1, c->V, c->Y));
  PetscCall(ExpectNaN(c->Y));
  PetscCall(RSANEManifoldProject(c->manifold, c->Y, c->X));
  PetscCall(ExpectNaN(c->X));
  PetscCall(RSANEManifoldNormalize(c->manifold, c->V));
  PetscCall(ExpectNaN(c->V));
  PetscCall(RSANEManifoldRandomPoint(c->manifold, 0, c->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The random point is LAPACK's Q, with R's diagonal made positive, of a matrix that knows nothing of the ranks. */
static PetscErrorCode TestAgainstLAPACK(const Case *c)
{
  const PetscBLASInt *n = RSANEBLASInt(c->n), *p = RSANEBLASInt(c->p);
  RSANEBlock          A, Q, work;
  PetscBLASInt        info;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockAllocate(c->n, c->p, &A));
  PetscCall(RSANEBlockAllocate(c->p, 3, &work));
  PetscReal *tau = RSANEBlockColumn(work, 1), *diagonal = RSANEBlockColumn(work, 2);
  RSANEBlockRandom(A, 11, RSANE_STREAM_START, 0, 0);
  LAPACKgeqrf_(n, p, A.a, RSANEBLASInt(A.ld), tau, work.a, p, &info);
  for (PetscInt j = 0; j < c->p; j++) diagonal[j] = At(A, j, j);
  LAPACKorgqr_(n, p, p, A.a, RSANEBLASInt(A.ld), tau, work.a, p, &info);
  ExpectEqual(info, 0);
  PetscCall(RSANEManifoldRandomPoint(c->manifold, 11, c->X));
  PetscCall(Gather(c, c->X, &Q));
  for (PetscInt j = 0; j < c->p; j++)
    for (PetscInt i = 0; i < c->n; i++) ExpectClose(At(Q, i, j), copysign(1, diagonal[j]) * At(A, i, j), 1e-13);

  /* Q Diag(1, ..., 1e-12) H, for a reflector H, has condition number 1e12 however its columns are scaled. */
  for (PetscInt i = 0; i < c->n; i++) {
    PetscReal sum = 0;

    for (PetscInt j = 0; j < c->p; j++) sum += At(Q, i, j) *= pow(1e-12, (PetscReal)j / PetscMax(c->p - 1, 1));
    for (PetscInt j = 0; j < c->p; j++) At(Q, i, j) -= 2 * sum / c->p;
  }
  PetscCall(Scatter(c, Q, c->X));
  PetscCall(RSANEManifoldNormalize(c->manifold, c->X));
  PetscCall(RSANEBlockFree(&Q));
  PetscCall(Gather(c, c->X, &Q));
  PetscReal square = 0;
  for (PetscInt j = 0; j < c->p; j++)
    for (PetscInt i = 0; i < c->p; i++) square += PetscSqr(Form(c, Q, i, Q, j) - (i == j));
  ExpectClose(sqrt(square), 0, 1e-14 * c->p);
  PetscCall(RSANEBlockFree(&A));
  PetscCall(RSANEBlockFree(&Q));
  PetscCall(RSANEBlockFree(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetMass(const Case *c)
{
  PetscLayout rows = c->manifold->rows;
  Mat         B;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows->n, rows->n, c->n, c->n, 3, NULL, 2, NULL, &B));
  for (PetscInt i = rows->rstart; i < rows->rend; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, c->n); j++)
      PetscCall(MatSetValue(B, i, j, c->mass * (i == j ? 4 : 1) / 6, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(RSANEManifoldStiefelSetMass(c->manifold, B));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ranks 0, 3 and 6 own no rows, and the others very unequal numbers. */
static PetscInt UnevenRows(PetscInt n)
{
  PetscInt before = 0, own = 0, total = 0;

  for (PetscMPIInt r = 0; r < PetscGlobalSize; r++) {
    const PetscInt weight = r % 3 ? r * r : PetscGlobalSize == 1;

    if (r < PetscGlobalRank) before += weight;
    if (r == PetscGlobalRank) own = weight;
    total += weight;
  }
  total = PetscMax(total, 1);
  return n * (before + own) / total - n * before / total;
}

static PetscErrorCode Run(Case c, PetscInt n, PetscInt p, PetscBool uneven)
{
  PetscFunctionBeginUser;
  c.n = n;
  c.p = Is(&c, RSANEMANIFOLDSPHERE) ? 1 : p;
  PetscCall(RSANEManifoldCreate(PETSC_COMM_WORLD, &c.manifold));
  PetscCall(RSANEManifoldSetType(c.manifold, c.type));
  PetscCall(RSANEManifoldSetSizes(c.manifold, uneven ? UnevenRows(n) : PETSC_DECIDE, n, c.p));
  PetscCall(RSANEManifoldStiefelSetRetraction(c.manifold, c.retraction));
  if (c.mass > 0) PetscCall(SetMass(&c));
  PetscCall(RSANEManifoldCreateMat(c.manifold, &c.X));
  PetscCall(RSANEManifoldCreateMat(c.manifold, &c.V));
  PetscCall(RSANEManifoldCreateMat(c.manifold, &c.Y));
  PetscCall(TestNormalize(&c));
  PetscCall(TestSteps(&c));
  if (!Is(&c, RSANEMANIFOLDEUCLIDEAN)) {
    PetscCall(TestNotFinite(&c, NAN));
    PetscCall(TestNotFinite(&c, INFINITY));
  }
  if (Is(&c, RSANEMANIFOLDSTIEFEL) && c.retraction != RSANE_RETRACTION_POLAR && c.mass == 0)
    PetscCall(TestAgainstLAPACK(&c));
  PetscCall(MatDestroy(&c.X));
  PetscCall(MatDestroy(&c.V));
  PetscCall(MatDestroy(&c.Y));
  PetscCall(RSANEManifoldDestroy(&c.manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {.type = RSANEMANIFOLDSTIEFEL, .retraction = RSANE_RETRACTION_TSQR},
      {.type = RSANEMANIFOLDSTIEFEL, .retraction = RSANE_RETRACTION_POLAR},
      {.type = RSANEMANIFOLDSTIEFEL, .retraction = RSANE_RETRACTION_CHOLQR},
      {.type = RSANEMANIFOLDSTIEFEL, .retraction = RSANE_RETRACTION_TSQR, .mass = 1e-150},
      {.type = RSANEMANIFOLDSTIEFEL, .retraction = RSANE_RETRACTION_POLAR, .mass = 1},
      {.type = RSANEMANIFOLDSTIEFEL, .retraction = RSANE_RETRACTION_CHOLQR, .mass = 1e150},
      {.type = RSANEMANIFOLDGRASSMANN},
      {.type = RSANEMANIFOLDSPHERE},
      {.type = RSANEMANIFOLDOBLIQUE},
      {.type = RSANEMANIFOLDEUCLIDEAN},
  };

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    PetscCall(Run(cases[i], 1, 1, PETSC_FALSE));
    PetscCall(Run(cases[i], 7, 7, PETSC_FALSE));
    PetscCall(Run(cases[i], 61, 9, PETSC_TRUE));
  }
  PetscCall(Run(cases[0], 35003, 3, PETSC_TRUE)); /* tall enough for a rank to cut into panels */
  PetscCall(PetscFinalize());
  return 0;
}
