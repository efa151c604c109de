/* The basis W in which the squares of the W'C_i W add up to the identity. For C_i = A D_i A' it makes W'A orthogonal up
   to the scale of its columns, whatever the signs in D_i, and so it undoes the conditioning of A and the units. */
#include "block/lapack.h"
#include "problem/joint-diag/joint-diag.h"

enum { EQUILIBRATIONS = 20, MAX_PASSES = 30 };

/* Bounds on the eigenvalues of the sum of squares. A family is balanced if none is below BALANCED times their mean, and
   white if their ratio is within WHITE. One pass trusts them down to RESOLVED times the largest. */
static const PetscReal BALANCED = 1.0 / 16, WHITE = 1.05, RESOLVED = 1e-12;

/* An equilibrated family is null in a direction where it is smaller than this times sqrt(n). */
static const PetscReal NULL_SIZE = 1e-14;

static void SetDiagonal(const RSANEJointDiag *jd, const PetscReal d[], PetscReal power, RSANEBlock W)
{
  RSANEBlockSet(W, 0);
  for (PetscInt i = 0; i < W.rows; i++) RSANEBlockColumn(W, jd->first + i)[i] = pow(d[jd->first + i], power);
}

/* The packed M = W'C_i W, in the first `rank` columns of W. */
static PetscErrorCode Congruence(RSANE solver, PetscInt i, RSANEBlock work, RSANEBlock M)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);
  const RSANEBlock      W = RSANEBlockColumns(jd->W, 0, jd->rank), CW = RSANEBlockColumns(work, 0, jd->rank);

  PetscFunctionBegin;
  PetscCall(RSANEOperatorApply(jd->members[i].op, 1 / jd->unit, W, CW));
  RSANEBlockGramSymmetric(W, CW, M);
  PetscCall(RSANESum(RSANEComm(solver), M.rows * M.cols, M.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ruiz's iteration on the symmetric E >= 0, which unlike Jacobi's scaling needs no diagonal. */
static void Equilibrate(RSANEBlock E, PetscReal units[], PetscReal largest[])
{
  for (int sweep = 0; sweep < EQUILIBRATIONS; sweep++) {
    for (PetscInt j = 0; j < E.cols; j++) {
      largest[j] = 0;
      for (PetscInt i = 0; i < E.rows; i++)
        largest[j] = PetscMax(largest[j], units[i] * RSANEBlockColumn(E, j)[i] * units[j]);
    }
    for (PetscInt j = 0; j < E.cols; j++)
      if (largest[j] > 0) units[j] /= sqrt(largest[j]);
  }
}

PetscErrorCode RSANEJointDiagSurvey(RSANE solver, PetscReal units[], PetscBool *balanced)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);
  const PetscInt        n = jd->n;
  PetscReal            *m, *s, *e, trace = 0;
  PetscBLASInt          info;
  RSANEBlock            work;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(jd->W.rows, n, &work));
  PetscCall(PetscCalloc3(n * n, &m, n * n, &s, n * n, &e));
  const RSANEBlock M = RSANEBlockPacked(m, n, n), S = RSANEBlockPacked(s, n, n);
  for (PetscInt j = 0; j < n; j++) units[j] = 1;
  SetDiagonal(jd, units, 1, jd->W);
  for (PetscInt i = 0; i < jd->count; i++) {
    PetscCall(Congruence(solver, i, work, M));
    RSANEBlockMultiply(1, M, M, 1, S);
    trace += RSANEBlockDot(M, M);
    for (PetscInt k = 0; k < n * n; k++) e[k] = PetscMax(e[k], fabs(m[k]));
  }
  Equilibrate(RSANEBlockPacked(e, n, n), units, m);
  for (PetscInt j = 0; j < n; j++) RSANEBlockColumn(S, j)[j] -= BALANCED * trace / (PetscReal)n;
  LAPACKpotrf_("U", RSANEBLASInt(n), s, RSANEBLASInt(n), &info);
  *balanced = (PetscBool)(info == 0 || trace == 0);
  PetscCall(RSANEAny(RSANEComm(solver), balanced));
  PetscCall(PetscFree3(m, s, e));
  PetscCall(RSANEBlockFree(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first columns of W become W V lambda^power in reverse order, so that the weakest directions come last. */
static void Turn(RSANEBlock W, RSANEBlock V, const PetscReal lambda[], PetscReal power, RSANEBlock work)
{
  const PetscInt r = V.cols;

  RSANEBlockMultiply(1, RSANEBlockColumns(W, 0, r), V, 0, RSANEBlockColumns(work, 0, r));
  for (PetscInt j = 0; j < r; j++) {
    const RSANEBlock column = RSANEBlockColumns(work, j, 1);

    RSANEBlockCombine(pow(fmax(lambda[j], RESOLVED * lambda[r - 1]), power), column, 0, column,
                      RSANEBlockColumns(W, r - 1 - j, 1));
  }
}

/* A column of W grows until the family is of size 1 along it. One that grows too long has found only rounding. */
static PetscErrorCode DropNullVectors(RSANE solver, const PetscReal units[], PetscReal squares[])
{
  RSANEJointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  for (PetscInt j = 0; j < jd->rank; j++) {
    squares[j] = 0;
    for (PetscInt i = 0; i < jd->W.rows; i++)
      squares[j] += PetscSqr(RSANEBlockColumn(jd->W, j)[i] / units[jd->first + i]);
  }
  PetscCall(RSANESum(RSANEComm(solver), jd->rank, squares));
  while (jd->rank > 1 && squares[jd->rank - 1] * NULL_SIZE * sqrt((PetscReal)jd->n) > 1) jd->rank--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Operator scaling: each pass multiplies W by the inverse fourth root of the sum of squares. */
PetscErrorCode RSANEJointDiagWhiten(RSANE solver, const PetscReal units[], RSANEBlock inverse)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);
  const PetscInt  n = jd->n;
  PetscReal      *m, *s, *lambda;
  PetscBool       last = PETSC_FALSE;
  RSANEBlock      work;
  RSANEDense      dense;

  PetscFunctionBegin;
  PetscCall(RSANEDenseCreate(RSANEComm(solver), n, &dense));
  PetscCall(RSANEBlockAllocate(jd->W.rows, n, &work));
  PetscCall(PetscMalloc3(n * n, &m, n * n, &s, n, &lambda));
  SetDiagonal(jd, units, 1, jd->W);
  SetDiagonal(jd, units, -1, inverse);
  for (int pass = 1;; pass++) {
    const PetscInt   r = jd->rank;
    const RSANEBlock M = RSANEBlockPacked(m, r, r), S = RSANEBlockPacked(s, r, r);

    RSANEBlockSet(S, 0);
    for (PetscInt i = 0; i < jd->count; i++) {
      PetscReal weight;

      PetscCall(Congruence(solver, i, work, M));
      RSANEBlockRandom(RSANEBlockPacked(&weight, 1, 1), RSANEStateOf(solver)->seed, RSANE_STREAM_START, i, 0);
      if (last) RSANEBlockCombine(weight, M, 1, S, S);
      else RSANEBlockMultiply(1, M, M, 1, S);
    }
    PetscCall(RSANEDenseEigen(dense, S, lambda));
    /* The last turn is to the eigenvectors of a random combination, which are close to the sources. */
    if (last || !(lambda[r - 1] > 0))
      for (PetscInt j = 0; j < r; j++) lambda[j] = 1;
    Turn(jd->W, S, lambda, -0.25, work);
    Turn(inverse, S, lambda, 0.25, work);
    if (last) break;
    last = (PetscBool)(lambda[r - 1] <= WHITE * lambda[0] || pass == MAX_PASSES);
    PetscCall(DropNullVectors(solver, units, lambda));
  }
  PetscCall(PetscFree3(m, s, lambda));
  PetscCall(RSANEBlockFree(&work));
  PetscCall(RSANEDenseDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Formed once: products with W, C_i and W' in turn would put new rounding, as large as W squared, in each field. */
PetscErrorCode RSANEJointDiagTransform(RSANE solver)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);
  const PetscInt  r = jd->rank, rows = PetscClipInterval(r - jd->first, 0, jd->W.rows);
  PetscReal      *m;
  RSANEBlock      work;

  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&jd->white));
  PetscCall(RSANEBlockAllocate(jd->W.rows, jd->count * r, &jd->white));
  PetscCall(RSANEBlockAllocate(jd->W.rows, r, &work));
  PetscCall(PetscMalloc1(r * r, &m));
  const RSANEBlock M = RSANEBlockPacked(m, r, r);
  for (PetscInt i = 0; i < jd->count; i++) {
    PetscCall(Congruence(solver, i, work, M));
    RSANEBlockCopy(RSANEBlockRows(M, PetscMin(jd->first, r), rows),
                   RSANEBlockRows(RSANEBlockColumns(jd->white, i * r, r), 0, rows));
  }
  PetscCall(PetscFree(m));
  PetscCall(RSANEBlockFree(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEJointDiagGather(RSANE solver, Mat Y)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);
  RSANEBlock      y;

  PetscFunctionBegin;
  if (!jd->gathered.a) PetscCall(RSANEBlockAllocate(jd->n, jd->p, &jd->gathered));
  PetscCall(RSANEBlockRead(Y, &y));
  RSANEBlockSet(jd->gathered, 0);
  RSANEBlockCopy(y, RSANEBlockRows(jd->gathered, jd->first, y.rows));
  PetscCall(RSANEBlockRestoreRead(Y, &y));
  PetscCall(RSANESum(RSANEComm(solver), jd->gathered.ld * jd->p, jd->gathered.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEJointDiagUnwhiten(RSANE solver, Mat Y, Mat X)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);
  RSANEBlock            x;

  PetscFunctionBegin;
  PetscCall(RSANEJointDiagGather(solver, Y));
  PetscCall(RSANEBlockWrite(X, &x));
  RSANEBlockMultiply(1, jd->W, jd->gathered, 0, x);
  PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscCall(RSANEManifoldNormalize(RSANEStateOf(solver)->manifold, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
