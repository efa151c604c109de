/* What one look at the matrices tells: their scale, where the spectrum lies, and what kind they are. */
#include <float.h>

#include "block/dense.h"
#include "kernels/csr.h"
#include "problem/eigen/pencil.h"
#include "problem/matrix.h"
#include "sys/memory.h"

enum { LANCZOS_STEPS = 24 };

typedef struct {
  PetscReal norm, lower, upper, mindiagonal, missing; /* reduced together, as maxima */
  PetscReal mean, positive;                           /* and as sums */
} Survey;

/* A's entries as AIJ, or NULL if it has none to read. */
static PetscErrorCode GetEntries(Mat A, Mat *aij)
{
  PetscBool is, rows, half;

  PetscFunctionBegin;
  PetscCall(RSANEMatIsAIJ(A, &is));
  PetscCall(RSANEMatHasRows(A, &rows));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &half, MATSEQSBAIJ, MATMPISBAIJ, ""));
  *aij = is ? A : NULL;
  if (is) PetscCall(PetscObjectReference((PetscObject)A));
  else if (rows || half) PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SumRow(const RSANECsr *a, PetscInt i, PetscReal *sum, PetscReal *size)
{
  PetscReal s = 0, z = 0;

#pragma omp simd reduction(+ : s, z)
  for (PetscInt k = a->start[i]; k < a->start[i + 1]; k++) {
    s += a->value[k];
    z += fabs(a->value[k]);
  }
  *sum += s;
  *size += z;
}

/* Surveys sign A. rows[i] gets the top of row i's Gershgorin disc, or 0 if that is negative. */
static PetscErrorCode ReadRows(Mat A, PetscReal sign, PetscReal **rows, Survey *survey)
{
  RSANELocalRows a;
  PetscInt       n;
  PetscReal      most[5] = {0, -INFINITY, -INFINITY, -INFINITY, 0}, sums[2] = {0};

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(RSANELocalRowsGet(A, &a));
  PetscCall(RSANEMalloc(a.own.rows, rows));
  for (PetscInt i = 0; i < a.own.rows; i++) {
    PetscReal sum = 0, size = 0;
    PetscInt  k = a.own.start[i];

    SumRow(&a.own, i, &sum, &size);
    if (a.ghost.start) SumRow(&a.ghost, i, &sum, &size);
    while (k < a.own.start[i + 1] && a.own.column[k] < i) k++;
    const PetscBool stored = (PetscBool)(k < a.own.start[i + 1] && a.own.column[k] == i);
    const PetscReal diagonal = stored ? sign * a.own.value[k] : 0, radius = size - fabs(diagonal);

    (*rows)[i] = PetscMax(diagonal + radius, 0);
    most[0] = PetscMax(most[0], size);
    most[1] = PetscMax(most[1], radius - diagonal);
    most[2] = PetscMax(most[2], diagonal + radius);
    most[3] = PetscMax(most[3], -diagonal);
    if (!stored) most[4] = 1;
    sums[0] += (*rows)[i] / (PetscReal)n;
    if (radius > 1e-12 * size) sums[1] += (1 + (sign * sum - diagonal) / radius) / 2;
  }
  PetscCall(RSANELocalRowsRestore(&a));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 5, MPIU_REAL, MPI_MAX, RSANEComm(A)));
  PetscCall(RSANESum(RSANEComm(A), 2, sums));
  *survey = (Survey){most[0], -most[1], most[2], -most[3], most[4], sums[0], sums[1] / (PetscReal)n};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The power of two that brings `norm` near 1. */
static PetscReal Normalizer(PetscReal norm)
{
  return norm > 0 ? ldexp(1, -PetscMax(ilogb(norm), DBL_MIN_EXP)) : 1;
}

static PetscErrorCode Dot(MPI_Comm comm, RSANEBlock x, RSANEBlock y, PetscReal *dot)
{
  *dot = RSANEBlockDot(x, y);
  return RSANESum(comm, 1, dot);
}

/* Fills the tridiagonal T from the unit vector v, and shrinks T if the Krylov space ends early. */
static PetscErrorCode Lanczos(MPI_Comm comm, RSANEOperator op, PetscReal scale, RSANEBlock work, RSANEBlock *T)
{
  RSANEBlock v = RSANEBlockColumns(work, 0, 1), old = RSANEBlockColumns(work, 1, 1), w = RSANEBlockColumns(work, 2, 1);
  PetscReal  beta = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < T->cols; j++) {
    PetscReal *t = RSANEBlockColumn(*T, j);

    PetscCall(RSANEOperatorApply(op, scale, v, w));
    PetscCall(Dot(comm, v, w, &t[j]));
    if (j > 0) t[j - 1] = beta;
    RSANEBlockCombine(1, w, -t[j], v, w);
    RSANEBlockCombine(1, w, -beta, old, w);
    PetscCall(Dot(comm, w, w, &beta));
    beta = sqrt(beta);
    if (!(beta > 1e-12)) T->rows = T->cols = j + 1;
    else {
      RSANEBlockCopy(v, old);
      RSANEBlockCombine(1 / beta, w, 0, w, v);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Surveys sign A through products alone. Ritz values lie inside the spectrum, so the bounds are widened. */
static PetscErrorCode Estimate(const RSANEPencil *pencil, RSANEOperator op, PetscReal sign, Survey *survey)
{
  PetscReal  entries[LANCZOS_STEPS * LANCZOS_STEPS] = {0}, ritz[LANCZOS_STEPS], length, largest = 0;
  RSANEBlock T = RSANEBlockPacked(entries, LANCZOS_STEPS, LANCZOS_STEPS), work;
  RSANEDense dense;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(pencil->rows, 3, &work));
  const RSANEBlock v = RSANEBlockColumns(work, 0, 1), w = RSANEBlockColumns(work, 2, 1);
  RSANEBlockRandom(v, 0, RSANE_STREAM_PROBE, pencil->firstrow, 0);
  PetscCall(Dot(pencil->comm, v, v, &length));
  RSANEBlockScale(v, 1 / sqrt(length));
  PetscCall(RSANEOperatorApply(op, 1, v, w));
  for (PetscInt i = 0; w.a && i < w.rows; i++) largest = fmax(largest, fabs(w.a[i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPI_MAX, pencil->comm));

  const PetscReal scale = Normalizer(largest);
  PetscCall(Lanczos(pencil->comm, op, sign * scale, work, &T));
  PetscCall(RSANEBlockFree(&work));
  PetscCall(RSANEDenseCreate(pencil->comm, LANCZOS_STEPS, &dense));
  PetscCall(RSANEDenseEigen(dense, T, ritz));
  PetscCall(RSANEDenseDestroy(&dense));
  const PetscReal low = ritz[0] / scale, high = ritz[T.cols - 1] / scale, margin = 0.05 * (high - low);
  *survey = (Survey){.norm = fmax(fabs(low), fabs(high)), .lower = low - margin, .upper = high + margin};
  survey->mean = survey->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Look(const RSANEPencil *pencil, Mat aij, RSANEOperator op, PetscReal sign, PetscReal **rows,
                           Survey *survey)
{
  PetscFunctionBegin;
  if (aij) PetscCall(ReadRows(aij, sign, rows, survey));
  else PetscCall(Estimate(pencil, op, sign, survey));
  PetscCheck(!PetscIsInfOrNanReal(survey->norm), pencil->comm, PETSC_ERR_USER_INPUT,
             "The norm of the matrix is not finite in double precision: scale it down");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPencilSurvey(RSANEPencil *pencil, PetscReal sign)
{
  Survey a, b;

  PetscFunctionBegin;
  PetscCall(GetEntries(pencil->A, &pencil->aijA));
  PetscCall(Look(pencil, pencil->aijA, pencil->opA, sign, &pencil->rowsA, &a));
  pencil->alpha = sign;
  pencil->normA = a.norm;
  pencil->lower = a.lower;
  pencil->upper = a.upper;
  pencil->mindiagonal = a.mindiagonal;
  pencil->meanA = a.mean;
  pencil->positive = a.positive;
  pencil->fulldiagonal = (PetscBool)(a.missing == 0);
  RSANEPencilRescale(pencil, Normalizer(a.norm));
  if (!pencil->B) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(GetEntries(pencil->B, &pencil->aijB));
  PetscCall(Look(pencil, pencil->aijB, pencil->opB, 1, &pencil->rowsB, &b));
  pencil->normB = b.upper;
  pencil->meanB = b.mean;
  if (!pencil->aijB) PetscCall(MatDestroy(&pencil->aijA));
  PetscFunctionReturn(PETSC_SUCCESS);
}
