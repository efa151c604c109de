/* Products and sweeps agree with MatMult(), for each kernel, pattern, type of matrix and number of columns. */
/* ranks: 1 3 */
#include "kernels/operator.h"
#include "matrices.h"
#include "patterns.h"
#include "testing.h"

enum { COLUMNS = 7 }; /* one group of each width */

/* Y = alpha A X, by PETSc. */
static PetscErrorCode Reference(Mat A, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  Vec        x, y;
  PetscReal *a;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &y));
  for (PetscInt j = 0; j < X.cols; j++) {
    PetscCall(VecGetArray(x, &a));
    PetscCall(PetscArraycpy(a, RSANEBlockColumn(X, j), X.rows));
    PetscCall(VecRestoreArray(x, &a));
    PetscCall(MatMult(A, x, y));
    PetscCall(VecGetArray(y, &a));
    for (PetscInt i = 0; i < Y.rows; i++) RSANEBlockColumn(Y, j)[i] = alpha * a[i];
    PetscCall(VecRestoreArray(y, &a));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSame(RSANEBlock actual, RSANEBlock expected)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < actual.cols; j++)
    for (PetscInt i = 0; i < actual.rows; i++)
      ExpectClose(RSANEBlockColumn(actual, j)[i], RSANEBlockColumn(expected, j)[i], 2e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns lie between NaNs, which a stray load would spread and a stray store would replace. */
static PetscErrorCode CheckApply(Mat A, RSANEOperator op, PetscInt rows, PetscInt first, PetscInt cols)
{
  RSANEBlock framed[2], expected;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    PetscCall(RSANEBlockAllocate(rows + 2 + 16 * k, cols, &framed[k]));
    RSANEBlockSet(framed[k], NAN);
  }
  PetscCall(RSANEBlockAllocate(rows, cols, &expected));
  const RSANEBlock X = RSANEBlockRows(framed[0], 1, rows), Y = RSANEBlockRows(framed[1], 1, rows);
  RSANEBlockRandom(X, cols, RSANE_STREAM_START, first, 0);
  PetscCall(RSANEOperatorApply(op, -0.5, X, Y));
  PetscCall(Reference(A, -0.5, X, expected));
  PetscCall(ExpectSame(Y, expected));
  for (PetscInt j = 0; j < cols; j++) Expect(isnan(RSANEBlockColumn(Y, j)[-1]) && isnan(RSANEBlockColumn(Y, j)[rows]));
  for (int k = 0; k < 2; k++) PetscCall(RSANEBlockFree(&framed[k]));
  PetscCall(RSANEBlockFree(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSweep(Mat A, RSANEOperator op, PetscInt rows, PetscInt first, PetscBool backward)
{
  const RSANESweep s = {0.9, -0.2, 0.7, 0.1, -0.3, 1.5, 2.5, backward};
  RSANEBlock       state, expected;
  PetscReal        sums[RSANE_SWEEP_SUMS], gg = 0, gw = 0, ww = 0;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(rows, 3, &state));
  PetscCall(RSANEBlockAllocate(state.rows, 3, &expected));
  RSANEBlockRandom(state, 0, RSANE_STREAM_START, first, 0);
  RSANEBlockCopy(state, expected);
  PetscReal *x = expected.a, *g = RSANEBlockColumn(expected, 1), *w = RSANEBlockColumn(expected, 2);
  for (PetscInt i = 0; i < state.rows; i++) {
    x[i] = s.xx * x[i] + s.xg * g[i];
    g[i] = s.gg * g[i] + s.gw * (w[i] - s.before * g[i]) + s.gx * x[i];
  }
  PetscCall(Reference(A, 1, RSANEBlockColumns(expected, 1, 1), RSANEBlockColumns(expected, 2, 1)));
  for (PetscInt i = 0; i < state.rows; i++) {
    gg += g[i] * g[i];
    gw += g[i] * (w[i] - s.after * g[i]);
    ww += PetscSqr(w[i] - s.after * g[i]);
  }
  const RSANESweepState vectors = {state.a, RSANEBlockColumn(state, 1), RSANEBlockColumn(state, 2), rows};
  PetscCall(RSANEOperatorSweep(op, &s, vectors, sums));
  PetscCall(ExpectSame(state, expected));
  ExpectClose(sums[RSANE_SWEEP_GG], gg, 1e-12 * gg);
  ExpectClose(sums[RSANE_SWEEP_GW], gw, 1e-12 * sqrt(gg * ww));
  ExpectClose(sums[RSANE_SWEEP_WW], ww, 1e-12 * ww);
  PetscCall(RSANEBlockFree(&state));
  PetscCall(RSANEBlockFree(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the operator of B against the equal matrix A. Its description must contain `text`. */
static PetscErrorCode Check(Mat A, Mat B, RSANEKernel kernel, const char text[])
{
  RSANEOperator op;
  PetscInt64    products = 0;
  PetscInt      first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(RSANEOperatorCreate(B, kernel, &products, &op));
  Expect(strstr(RSANEOperatorDescribe(op), text));
  PetscCall(CheckApply(A, op, end - first, first, 1));
  PetscCall(CheckApply(A, op, end - first, first, COLUMNS));
  PetscCall(CheckSweep(A, op, end - first, first, PETSC_FALSE));
  PetscCall(CheckSweep(A, op, end - first, first, PETSC_TRUE));
  ExpectEqual(products, 1 + COLUMNS + 2);
  PetscCall(RSANEOperatorDestroy(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckKernels(Mat A)
{
  PetscFunctionBegin;
  for (RSANEKernel kernel = RSANE_KERNEL_AVX512; kernel <= RSANE_KERNEL_PORTABLE; kernel++) {
    RSANEOperator op = NULL;

    if (RSANEKernelAvailable(kernel)) PetscCall(Check(A, A, kernel, RSANEKernels[kernel]));
    else ExpectError(RSANEOperatorCreate(A, kernel, NULL, &op), "lacks");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPatterns(MPI_Comm comm)
{
  const PetscInt sizes[] = {1, 3, 8, 61, 1024, 1555, 2603};

  PetscFunctionBegin;
  for (Pattern pattern = 0; pattern < PATTERNS; pattern++) {
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sizes); k++) {
      Mat A;

      PetscCall(PatternCreate(comm, pattern, k + 8 * (uint64_t)pattern, sizes[k], &A));
      PetscCall(CheckKernels(A));
      PetscCall(MatDestroy(&A));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Enough rows for prefetching, for progress calls, and for halos of every length that is sent in its own way. */
static PetscErrorCode CheckLarge(MPI_Comm comm)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(RSANEMatCreateLaplacian(comm, 3, (PetscInt[]){31, 33, 110}, &A));
  PetscCall(Check(A, A, RSANE_KERNEL_AUTO, "symmetric diagonals"));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTypes(MPI_Comm comm, uint64_t seed, PetscInt n)
{
  const char *const types[][2] = {{MATDENSE, "dense"}, {MATBAIJ, "MatMult"}, {MATMPIAIJ, "kernels"}};
  Mat               A, B;

  PetscFunctionBegin;
  PetscCall(PatternCreate(comm, PATTERN_BLOCKS, seed, n, &A));
  PetscCall(Check(A, A, RSANE_KERNEL_MATMULT, "MatMult"));
  PetscCall(Hide(A, &B));
  PetscCall(Check(A, B, RSANE_KERNEL_AUTO, "MatMult"));
  PetscCall(MatDestroy(&B));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++) {
    PetscCall(MatConvert(A, types[k][0], MAT_INITIAL_MATRIX, &B));
    PetscCall(Check(A, B, RSANE_KERNEL_AUTO, types[k][1]));
    PetscCall(MatDestroy(&B));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The storage is to be smaller than AIJ for a stencil, and never much larger. */
static PetscErrorCode CheckBytes(Pattern pattern, PetscReal perentry)
{
  RSANEOperator op;
  MatInfo       info;
  Mat           A;

  PetscFunctionBegin;
  PetscCall(PatternCreate(PETSC_COMM_SELF, pattern, 0, 2000, &A));
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  PetscCall(RSANEOperatorCreate(A, RSANE_KERNEL_AUTO, NULL, &op));
  ExpectClose((double)RSANEOperatorBytes(op) / info.nz_used, 0, perentry);
  PetscCall(RSANEOperatorDestroy(&op));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CheckPatterns(PETSC_COMM_WORLD));
  PetscCall(CheckLarge(PETSC_COMM_WORLD));
  PetscCall(CheckTypes(PETSC_COMM_WORLD, 0, 2));
  PetscCall(CheckTypes(PETSC_COMM_WORLD, 1, 70));
  PetscCall(CheckBytes(PATTERN_STENCIL, 6));
  PetscCall(CheckBytes(PATTERN_ARROW, 12));
  PetscCall(CheckBytes(PATTERN_GRAPH, 20));
  PetscCall(PetscFinalize());
  return 0;
}
