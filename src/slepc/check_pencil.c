/* The check's own copy of the problem, and the measure of a pair. Neither depends on the units of the unknowns. */
#include "slepc/check_reference.h"

/* Rows whose scales differ by less are left as they are, which suits multigrid and keeps B the identity. */
static const PetscReal WELL_SCALED = 1e6;

/* A pair is trusted if its residual is this small beside lambda B x, or within so many roundings of its terms. */
static const PetscReal TRUSTED_RESIDUAL = 1e-5, TRUSTED_ROUNDINGS = 1e3;

static PetscErrorCode CreateMagnitudes(Mat A, Mat *magnitudes)
{
  Mat       blocks[2] = {NULL, NULL};
  PetscBool parallel;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, magnitudes));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(*magnitudes, &blocks[0], &blocks[1], NULL));
  else blocks[0] = *magnitudes;
  for (int b = 0; b < 2 && blocks[b]; b++) {
    PetscScalar *values;
    MatInfo      info;

    PetscCall(MatGetInfo(blocks[b], MAT_LOCAL, &info));
    PetscCall(MatSeqAIJGetArray(blocks[b], &values));
    for (PetscInt k = 0; k < (PetscInt)info.nz_used; k++) values[k] = PetscAbsScalar(values[k]);
    PetscCall(MatSeqAIJRestoreArray(blocks[b], &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1 / sqrt(a |A_ii| + b |B_ii|), and 0 where the sum is. */
static PetscErrorCode CreateWeights(const RSANEReferencePencil *p, PetscReal a, PetscReal b, Vec *weights)
{
  Vec mass;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(p->A, weights, &mass));
  PetscCall(MatGetDiagonal(p->absA, *weights));
  PetscCall(MatGetDiagonal(p->absB, mass));
  PetscCall(VecAXPBY(*weights, b, a, mass));
  PetscCall(VecSqrtAbs(*weights));
  PetscCall(VecReciprocal(*weights));
  PetscCall(VecDestroy(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the least |A_ii| / B_ii that is not 0, for which the rest of its row stands in where A_ii is 0, and the lowest
   A_ii / B_ii if that is negative. */
static PetscErrorCode FindRatios(const RSANEReferencePencil *p, PetscReal *least, PetscReal *lowest)
{
  const PetscScalar *w, *diagonal, *row;
  PetscInt           rows;
  Vec                weights, diagonals, sums;

  PetscFunctionBegin;
  PetscCall(CreateWeights(p, 0, 1, &weights));
  PetscCall(MatCreateVecs(p->A, &diagonals, &sums));
  PetscCall(MatGetDiagonal(p->A, diagonals));
  PetscCall(MatMult(p->absA, weights, sums));
  PetscCall(VecGetLocalSize(sums, &rows));
  PetscCall(VecGetArrayRead(weights, &w));
  PetscCall(VecGetArrayRead(diagonals, &diagonal));
  PetscCall(VecGetArrayRead(sums, &row));
  PetscReal found[2] = {PETSC_MAX_REAL, 0};
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal ratio = PetscRealPart(w[i] * (diagonal[i] != 0 ? diagonal[i] * w[i] : row[i]));

    if (isnormal(ratio)) found[0] = PetscMin(found[0], PetscAbsReal(ratio));
    found[1] = PetscMin(found[1], ratio);
  }
  PetscCall(VecRestoreArrayRead(sums, &row));
  PetscCall(VecRestoreArrayRead(diagonals, &diagonal));
  PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPIU_REAL, MPI_MIN, RSANEComm(p->A)));
  *least = found[0] < PETSC_MAX_REAL ? found[0] : 1;
  *lowest = found[1];
  PetscCall(VecDestroy(&weights));
  PetscCall(VecDestroy(&diagonals));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Divides a matrix and its magnitudes by a power of two near *size, which rounds nothing. *size becomes that power. */
static PetscErrorCode Divide(Mat A, Mat magnitudes, PetscReal *size)
{
  PetscFunctionBegin;
  *size = RSANEPowerOfTwo(*size);
  PetscCall(MatScale(A, 1 / *size));
  PetscCall(MatScale(magnitudes, 1 / *size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that is empty in both matrices gets a 1 in A. Its eigenvalue, which could be anything, is then infinite. */
static PetscErrorCode FillEmptyRows(RSANEReferencePencil *p)
{
  PetscScalar *entries;
  PetscInt     rows;
  Vec          ones, sums;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(p->A, &ones, &sums));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMult(p->absA, ones, sums));
  PetscCall(MatMultAdd(p->absB, ones, sums, sums));
  PetscCall(VecGetLocalSize(sums, &rows));
  PetscCall(VecGetArray(sums, &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = entries[i] == 0;
  PetscCall(VecRestoreArray(sums, &entries));
  PetscCall(MatDiagonalSet(p->A, sums, ADD_VALUES));
  PetscCall(MatDiagonalSet(p->absA, sums, ADD_VALUES));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the diagonal of A - shift B, for a shift below the spectrum, a size of about 1 in every row, unless it is even
 * already. */
static PetscErrorCode Equilibrate(RSANEReferencePencil *p)
{
  const Mat matrices[] = {p->A, p->B, p->absA, p->absB};
  PetscReal least, most;
  Vec       weights;

  PetscFunctionBegin;
  PetscCall(CreateWeights(p, 1, 1 - p->lowest, &weights));
  PetscCall(VecMin(weights, NULL, &least));
  PetscCall(VecMax(weights, NULL, &most));
  if (least > 0 && PetscSqr(most / least) > WELL_SCALED) {
    for (int k = 0; k < 4; k++) PetscCall(MatDiagonalScale(matrices[k], weights, weights));
    p->generalized = PETSC_TRUE;
  }
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReferenceCreatePencil(const RSANEClaim *claim, RSANEReferencePencil *p)
{
  const PetscReal sign = claim->which == RSANE_LARGEST ? -1 : 1;
  PetscReal       sizea, sizeb;
  PetscInt        rows;

  PetscFunctionBegin;
  *p = (RSANEReferencePencil){.generalized = claim->B ? PETSC_TRUE : PETSC_FALSE};
  PetscCall(MatConvert(claim->A, MATAIJ, MAT_INITIAL_MATRIX, &p->A));
  PetscCall(MatScale(p->A, sign));
  PetscCall(MatGetSize(p->A, &p->n, NULL));
  PetscCall(MatGetLocalSize(p->A, &rows, NULL));
  if (claim->B) PetscCall(MatConvert(claim->B, MATAIJ, MAT_INITIAL_MATRIX, &p->B));
  else {
    PetscCall(MatCreateAIJ(RSANEComm(p->A), rows, rows, p->n, p->n, 1, NULL, 0, NULL, &p->B));
    PetscCall(MatAssemblyBegin(p->B, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(p->B, MAT_FINAL_ASSEMBLY));
    PetscCall(MatShift(p->B, 1));
  }
  PetscCall(CreateMagnitudes(p->A, &p->absA));
  PetscCall(CreateMagnitudes(p->B, &p->absB));
  PetscCall(MatNorm(p->B, NORM_INFINITY, &sizeb));
  PetscCall(Divide(p->B, p->absB, &sizeb));
  PetscCall(FindRatios(p, &sizea, &p->lowest));
  PetscCall(Divide(p->A, p->absA, &sizea));
  p->lowest /= sizea;
  p->unit = sign * sizea / sizeb;
  if (claim->B) PetscCall(FillEmptyRows(p));
  PetscCall(Equilibrate(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherMat(Mat A, PetscInt rows, Mat *whole)
{
  IS   all;
  Mat *parts;

  PetscFunctionBegin;
  PetscCall(ISCreateStride(PETSC_COMM_SELF, rows, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(A, 1, &all, &all, MAT_INITIAL_MATRIX, &parts));
  *whole = NULL;
  if (rows) PetscCall(MatDuplicate(parts[0], MAT_COPY_VALUES, whole));
  PetscCall(MatDestroySubMatrices(1, &parts));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReferenceGatherPencil(const RSANEReferencePencil *p, RSANEReferencePencil *sequential)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(RSANEComm(p->A), &rank));
  *sequential = (RSANEReferencePencil){.generalized = p->generalized, .n = p->n};
  PetscCall(GatherMat(p->A, rank ? 0 : p->n, &sequential->A));
  PetscCall(GatherMat(p->B, rank ? 0 : p->n, &sequential->B));
  if (!rank) PetscCall(CreateMagnitudes(sequential->A, &sequential->absA));
  if (!rank) PetscCall(CreateMagnitudes(sequential->B, &sequential->absB));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReferenceDestroyPencil(RSANEReferencePencil *p)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&p->A));
  PetscCall(MatDestroy(&p->B));
  PetscCall(MatDestroy(&p->absA));
  PetscCall(MatDestroy(&p->absB));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReferenceMeasure(const RSANEReferencePencil *p, Vec x, RSANEReferencePair *pair)
{
  enum { RESIDUAL, MASS, TERMS, MAGNITUDES, VECTORS };
  Vec      *v, weights;
  PetscReal norms[MAGNITUDES], xAx, xBx, xTx;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(x, VECTORS, &v));
  PetscCall(MatMult(p->A, x, v[RESIDUAL]));
  PetscCall(MatMult(p->B, x, v[MASS]));
  PetscCall(VecDot(x, v[RESIDUAL], &xAx));
  PetscCall(VecDot(x, v[MASS], &xBx));
  const PetscReal value = xBx > 0 ? xAx / xBx : 0, size = PetscAbsReal(value);
  PetscCall(VecAXPY(v[RESIDUAL], -value, v[MASS]));

  /* The terms are |A||x| + |lambda||B||x|. The added 1 gives a scale to a row of A that is all zero. */
  PetscCall(VecCopy(x, v[MAGNITUDES]));
  PetscCall(VecAbs(v[MAGNITUDES]));
  PetscCall(MatMult(p->absB, v[MAGNITUDES], v[TERMS]));
  PetscCall(VecScale(v[TERMS], size + 1));
  PetscCall(MatMultAdd(p->absA, v[MAGNITUDES], v[TERMS], v[TERMS]));
  PetscCall(VecDot(v[MAGNITUDES], v[TERMS], &xTx));

  PetscCall(CreateWeights(p, 1, size + 1, &weights));
  for (int k = 0; k < MAGNITUDES; k++) {
    PetscCall(VecPointwiseMult(v[k], v[k], weights));
    PetscCall(VecNorm(v[k], NORM_2, &norms[k]));
  }
  const PetscReal limit =
      TRUSTED_RESIDUAL * size * norms[MASS] + TRUSTED_ROUNDINGS * PETSC_MACHINE_EPSILON * norms[TERMS];
  *pair = (RSANEReferencePair){NAN, NAN, NAN};
  if (xBx > 0 && norms[RESIDUAL] <= limit)
    *pair = (RSANEReferencePair){value, norms[RESIDUAL] / norms[MASS], PETSC_MACHINE_EPSILON * xTx / xBx};
  PetscCall(VecDestroy(&weights));
  PetscCall(VecDestroyVecs(VECTORS, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
