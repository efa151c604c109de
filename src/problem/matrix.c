#include "problem/matrix.h"

#include "kernels/csr.h"

static const PetscReal ASYMMETRY = 1e-9; /* of a bilinear form, beyond which it is no rounding error */

PetscErrorCode RSANEMatCheckShape(RSANE solver, Mat A, Mat like, const char name[])
{
  MPI_Comm    comm = RSANEComm(solver);
  PetscInt    rows, cols, localrows, localcols;
  PetscMPIInt same;
  PetscBool   assembled, wrong;

  PetscFunctionBegin;
  PetscCheck(A && ((PetscObject)A)->classid == MAT_CLASSID, comm, PETSC_ERR_ARG_WRONG, "%s is not a Mat", name);
  PetscCallMPI(MPI_Comm_compare(comm, RSANEComm(A), &same));
  PetscCheck(same == MPI_IDENT || same == MPI_CONGRUENT, comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "%s and the solver have different communicators", name);
  PetscCall(MatAssembled(A, &assembled));
  wrong = (PetscBool)!assembled;
  PetscCall(RSANEAny(comm, &wrong));
  PetscCheck(!wrong, comm, PETSC_ERR_ARG_WRONGSTATE, "%s is not assembled", name);
  PetscCall(MatGetSize(A, &rows, &cols));
  PetscCheck(rows == cols, comm, PETSC_ERR_ARG_SIZ, "%s is %" PetscInt_FMT " x %" PetscInt_FMT ", and must be square",
             name, rows, cols);
  PetscCheck(rows > 0, comm, PETSC_ERR_ARG_SIZ, "%s has no rows", name);
  PetscCall(MatGetLocalSize(A, &localrows, &localcols));
  wrong = (PetscBool)(localrows != localcols);
  if (like) {
    PetscCall(MatGetSize(like, &cols, NULL));
    PetscCheck(rows == cols, comm, PETSC_ERR_ARG_SIZ,
               "The sizes differ: %s has %" PetscInt_FMT " rows, and must have %" PetscInt_FMT, name, rows, cols);
    PetscCall(MatGetLocalSize(like, &localcols, NULL));
    wrong = (PetscBool)(wrong || localrows != localcols);
  }
  PetscCall(RSANEAny(comm, &wrong));
  PetscCheck(!wrong, comm, PETSC_ERR_ARG_SIZ, "%s must split its rows and columns over the ranks as the problem does",
             name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether MatGetRow() gives whole rows of A. */
static PetscErrorCode HasRows(Mat A, PetscBool *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, rows, MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, MATMPIDENSE,
                                          MATSEQBAIJ, MATMPIBAIJ, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gaussian x, and y = Ax, which depend on `draw` and not on the ranks. */
static PetscErrorCode Probe(Mat A, const PetscReal variances[], PetscInt draw, Vec *x, Vec *y)
{
  RSANEBlock X = {.cols = 1};
  PetscInt   first;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, x, y));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(VecGetLocalSize(*x, &X.rows));
  X.ld = X.rows;
  PetscCall(VecGetArrayWrite(*x, &X.a));
  RSANEBlockRandom(X, 0, RSANE_STREAM_PROBE, first, draw);
  for (PetscInt i = 0; variances && i < X.rows; i++) X.a[i] *= sqrt(variances[i]);
  PetscCall(VecRestoreArrayWrite(*x, &X.a));
  PetscCall(MatMult(A, *x, *y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* forms = u'Av and v'Au for two probes, and *scale = about the size of either. The sum of |Av| shows any NaN. */
static PetscErrorCode BilinearForms(Mat A, const PetscReal variances[], PetscReal forms[2], PetscReal *scale)
{
  Vec       x[2], y[2];
  PetscInt  n;
  PetscReal sum, largest;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(Probe(A, variances, i, &x[i], &y[i]));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDot(x[i], y[1 - i], &forms[i]));
  for (PetscInt i = 0; variances && i < 2; i++) PetscCall(VecPointwiseMult(y[i], y[i], x[1 - i]));
  PetscCall(VecNorm(y[0], NORM_1, &sum));
  PetscCall(VecNorm(y[1], NORM_INFINITY, &largest));
  PetscCall(VecGetSize(x[0], &n));
  *scale = sum / PetscSqrtReal((PetscReal)n) + largest;
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VecDestroy(&x[i]));
    PetscCall(VecDestroy(&y[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *sum is finite if the entries of an AIJ matrix are. Unlike a product, this leaves no vectors behind in the heap. */
static PetscErrorCode SumEntries(Mat A, PetscReal *sum)
{
  RSANELocalRows rows;
  PetscReal      local = 0;

  PetscFunctionBegin;
  PetscCall(RSANELocalRowsGet(A, &rows));
  const RSANECsr parts[] = {rows.own, rows.ghost};
  for (int p = 0; p < 2 && parts[p].start; p++) {
    const PetscInt count = parts[p].start[parts[p].rows];

#pragma omp simd reduction(+ : local)
    for (PetscInt k = 0; k < count; k++) local += 0x1p-64 * PetscAbsReal(parts[p].value[k]);
  }
  PetscCall(RSANELocalRowsRestore(&rows));
  *sum = local;
  PetscCall(RSANESum(RSANEComm(A), 1, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MayBeUnsymmetric(Mat A, PetscBool *doubt)
{
  PetscBool known, symmetric;

  PetscFunctionBegin;
  PetscCall(MatIsSymmetricKnown(A, &known, &symmetric));
  *doubt = (PetscBool) !(known && symmetric);
  PetscCall(RSANEAny(RSANEComm(A), doubt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatCheckSymmetry(Mat A, const PetscReal variances[], const char name[])
{
  PetscReal forms[2], scale;
  PetscBool doubt;

  PetscFunctionBegin;
  PetscCall(MayBeUnsymmetric(A, &doubt));
  if (!doubt) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BilinearForms(A, variances, forms, &scale));
  PetscCheck(
      !(PetscAbsReal(forms[0] - forms[1]) > ASYMMETRY * scale), RSANEComm(A), PETSC_ERR_USER_INPUT,
      "%s is not symmetric: for random u and v, u'Av = %g but v'Au = %g. If Dirichlet rows were replaced without "
      "their columns, use MatZeroRowsColumns() in place of MatZeroRows()",
      name, forms[0], forms[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatCheckValues(Mat A, const char name[])
{
  PetscReal forms[2], scale;
  PetscBool aij;

  PetscFunctionBegin;
  PetscCall(RSANEMatIsAIJ(A, &aij));
  PetscCall(aij ? SumEntries(A, &scale) : BilinearForms(A, NULL, forms, &scale));
  PetscCheck(!PetscIsInfOrNanReal(scale), RSANEComm(A), PETSC_ERR_USER_INPUT, "%s has values that are not finite",
             name);
  PetscCall(RSANEMatCheckSymmetry(A, NULL, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t Bits(PetscReal value)
{
  uint64_t bits;

  memcpy(&bits, &value, sizeof bits);
  return bits;
}

void RSANEFingerprintReal(RSANEFingerprint *fingerprint, PetscReal value)
{
  fingerprint->hash = RSANEMix(fingerprint->hash + 1) ^ Bits(value);
}

PetscErrorCode RSANEFingerprintMat(RSANEFingerprint *fingerprint, Mat A)
{
  PetscBool rows;
  PetscInt  first, last;
  uint64_t  sum = 0; /* a sum does not depend on the order, and so not on the ranks */

  PetscFunctionBegin;
  PetscCall(HasRows(A, &rows));
  if (!rows) {
    PetscReal forms[2], scale;

    PetscCall(BilinearForms(A, NULL, forms, &scale));
    /* The logarithm makes the probe sensitive to scale, with equal weight for each matrix. */
    if (scale > 0) fingerprint->probe = 2 * fingerprint->probe + forms[0] / scale + PetscLogReal(scale);
    fingerprint->scale = 2 * fingerprint->scale + 1;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++)
      if (values[k] != 0) sum += RSANEMix(RSANEMix(RSANEMix((uint64_t)i + 1) + (uint64_t)columns[k]) + Bits(values[k]));
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT64_T, MPI_SUM, RSANEComm(A)));
  fingerprint->hash = RSANEMix(fingerprint->hash + 1) ^ sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cheaper than a fingerprint, since it may depend on the layout. The shift carries a change of sign to the low bits. */
static uint64_t Checksum(const RSANECsr *a, const PetscInt global[])
{
  const uint64_t odd = 0x9e3779b97f4a7c15U;
  uint64_t       sum = 0;

  if (!a->start) return 0;
  for (PetscInt i = 0; i < a->rows; i++) sum += RSANEMix((uint64_t)a->start[i + 1] * odd + (uint64_t)i);
  for (PetscInt k = 0; k < a->start[a->rows]; k++) {
    const uint64_t column = (uint64_t)(global ? global[a->column[k]] : a->column[k]);
    const uint64_t word = (Bits(a->value[k]) + column) ^ ((uint64_t)k * odd);

    sum += (word ^ word >> 32) * (word | 1);
  }
  return sum;
}

PetscErrorCode RSANEMatChanged(Mat A, PetscInt64 *checksum, PetscBool *changed)
{
  RSANEFingerprint now = {0};
  RSANELocalRows   a;
  PetscBool        aij, rows;

  PetscFunctionBegin;
  PetscCall(RSANEMatIsAIJ(A, &aij));
  PetscCall(HasRows(A, &rows));
  if (aij) {
    PetscCall(RSANELocalRowsGet(A, &a));
    now.hash = RSANEMix(Checksum(&a.own, NULL)) + Checksum(&a.ghost, a.ghosts);
    PetscCall(RSANELocalRowsRestore(&a));
  } else if (rows) PetscCall(RSANEFingerprintMat(&now, A));
  if (!rows || (PetscInt64)now.hash != *checksum) *changed = PETSC_TRUE;
  *checksum = (PetscInt64)now.hash;
  PetscCall(RSANEAny(RSANEComm(A), changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
