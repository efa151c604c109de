#include "block/products.h"
#include "sys/memory.h"

enum { LINE = 64 / sizeof(PetscReal) };

static PetscBool IsEmpty(RSANEBlock X)
{
  return (PetscBool)(X.rows == 0 || X.cols == 0);
}

static const RSANEBlockProducts *Products(PetscInt m, PetscInt n)
{
  enum { CACHED = 384 * 256 }; /* entries of the small matrix, beyond which BLAS's packing pays for itself */

  return (PetscInt64)m * n > CACHED ? &RSANEBlockProducts_Portable : RSANEBlockGetProducts(RSANE_KERNEL_AUTO);
}

static PetscErrorCode Take(PetscBool clear, PetscInt rows, PetscInt cols, RSANEBlock *X)
{
  /* An odd number of lines in a column spreads a row over the sets of the cache. */
  const PetscInt64 ld = ((((PetscInt64)rows + LINE - 1) / LINE) | 1) * LINE;
  PetscReal       *memory;

  PetscFunctionBegin;
  PetscCheck(rows >= 0 && cols >= 0 && ld <= INT_MAX && cols <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "One rank cannot hold a block of %" PetscInt_FMT " x %" PetscInt_FMT, rows, cols);
  PetscCall(RSANEMemoryTake((size_t)ld * (size_t)cols * sizeof *memory, clear, (void *)&memory));
  *X = (RSANEBlock){memory, rows, cols, (PetscInt)ld};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEBlockAllocate(PetscInt rows, PetscInt cols, RSANEBlock *X)
{
  return Take(PETSC_TRUE, rows, cols, X);
}

PetscErrorCode RSANEBlockReserve(PetscInt rows, PetscInt cols, RSANEBlock *X)
{
  return Take(PETSC_FALSE, rows, cols, X);
}

PetscErrorCode RSANEBlockFree(RSANEBlock *X)
{
  PetscFunctionBegin;
  PetscCall(RSANEFree(X->a));
  *X = (RSANEBlock){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetShape(Mat A, RSANEBlock *X)
{
  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &X->rows, NULL));
  PetscCall(MatGetSize(A, NULL, &X->cols));
  PetscCall(MatDenseGetLDA(A, &X->ld));
  X->ld = PetscMax(X->ld, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEBlockRead(Mat A, RSANEBlock *X)
{
  PetscFunctionBegin;
  PetscCall(GetShape(A, X));
  PetscCall(MatDenseGetArrayRead(A, (const PetscScalar **)&X->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEBlockRestoreRead(Mat A, RSANEBlock *X)
{
  PetscFunctionBegin;
  PetscCall(MatDenseRestoreArrayRead(A, (const PetscScalar **)&X->a));
  X->a = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEBlockWrite(Mat A, RSANEBlock *X)
{
  PetscFunctionBegin;
  PetscCall(GetShape(A, X));
  PetscCall(MatDenseGetArray(A, &X->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEBlockRestoreWrite(Mat A, RSANEBlock *X)
{
  PetscFunctionBegin;
  PetscCall(MatDenseRestoreArray(A, &X->a));
  X->a = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANERefuseFactors(Mat X)
{
  PetscObject factors;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)X, RSANE_FACTORS_KEY, &factors));
  PetscCheck(!factors, RSANEComm(X), PETSC_ERR_ARG_WRONG,
             "This point has factors: use a file for each factor, whose matrix RSANEManifoldGetFactorMat() gives");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt RSANEBlockPanelRows(PetscInt cols)
{
  return 256 * PetscMax(1, 192 / PetscMax(cols, 12));
}

void RSANEBlockSet(RSANEBlock X, PetscReal value)
{
  for (PetscInt j = 0; j < X.cols; j++) {
    PetscReal *x = RSANEBlockColumn(X, j);

    for (PetscInt i = 0; i < X.rows; i++) x[i] = value;
  }
}

void RSANEBlockIdentity(RSANEBlock X)
{
  RSANEBlockSet(X, 0);
  for (PetscInt j = 0; j < PetscMin(X.rows, X.cols); j++) RSANEBlockColumn(X, j)[j] = 1;
}

PetscBool RSANEBlockIsFinite(RSANEBlock X)
{
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++)
      if (!isfinite(RSANEBlockColumn(X, j)[i])) return PETSC_FALSE;
  return PETSC_TRUE;
}

void RSANEBlockCopy(RSANEBlock X, RSANEBlock Y)
{
  if (IsEmpty(X) || X.a == Y.a) return;
  for (PetscInt j = 0; j < X.cols; j++)
    memmove(RSANEBlockColumn(Y, j), RSANEBlockColumn(X, j), (size_t)X.rows * sizeof(PetscReal));
}

void RSANEBlockTranspose(RSANEBlock X, RSANEBlock Y)
{
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++) RSANEBlockColumn(Y, i)[j] = RSANEBlockColumn(X, j)[i];
}

void RSANEBlockScale(RSANEBlock X, PetscReal alpha)
{
  RSANEBlockCombine(alpha, X, 0, X, X);
}

void RSANEBlockCombine(PetscReal alpha, RSANEBlock X, PetscReal beta, RSANEBlock Y, RSANEBlock Z)
{
  if (!IsEmpty(Z)) RSANEBlockGetProducts(RSANE_KERNEL_AUTO)->combine(alpha, X, beta, Y, Z);
}

PetscReal RSANEBlockDot(RSANEBlock X, RSANEBlock Y)
{
  const RSANEBlockProducts *products = RSANEBlockGetProducts(RSANE_KERNEL_AUTO);
  PetscReal                 sum = 0;

  if (IsEmpty(X)) return 0;
  for (PetscInt j = 0; j < X.cols; j++)
    products->gram(RSANEBlockColumns(X, j, 1), RSANEBlockColumns(Y, j, 1), PETSC_FALSE, RSANEBlockPacked(&sum, 1, 1));
  return sum;
}

void RSANEBlockPass(const RSANEPass *pass)
{
  if (pass->nterms <= 0 && pass->ndots <= 0) return;
  const RSANEBlock shape = pass->nterms > 0 ? pass->sum : pass->left[0];

  for (PetscInt i = 0; i < pass->ndots; i++) pass->dots[i] = 0;
  if (!IsEmpty(shape)) RSANEBlockGetProducts(RSANE_KERNEL_AUTO)->pass(pass, shape.rows, shape.cols);
}

void RSANEBlockDots(PetscInt count, const RSANEBlock X[], const RSANEBlock Y[], PetscReal dots[])
{
  RSANEBlockPass(&(RSANEPass){.ndots = count, .left = X, .right = Y, .dots = dots});
}

void RSANEBlockSum(PetscInt count, const PetscReal weights[], const RSANEBlock X[], RSANEBlock Z)
{
  const PetscInt first = count > 1 && weights[0] == 0; /* which need not be finite then */

  RSANEBlockPass(&(RSANEPass){.nterms = count - first, .weights = weights + first, .terms = X + first, .sum = Z});
}

static void Gram(RSANEBlock X, RSANEBlock Y, PetscBool symmetric, RSANEBlock G)
{
  G.rows = X.cols;
  G.cols = Y.cols;
  RSANEBlockSet(G, 0);
  if (IsEmpty(X) || IsEmpty(Y)) return;
  Products(X.cols, Y.cols)->gram(X, Y, symmetric, G);
  for (PetscInt j = 0; symmetric && j < G.cols; j++)
    for (PetscInt i = 0; i < j; i++) RSANEBlockColumn(G, i)[j] = RSANEBlockColumn(G, j)[i];
}

void RSANEBlockGram(RSANEBlock X, RSANEBlock Y, RSANEBlock G)
{
  Gram(X, Y, (PetscBool)(X.a == Y.a && X.cols == Y.cols && X.ld == Y.ld), G);
}

void RSANEBlockGramSymmetric(RSANEBlock X, RSANEBlock Y, RSANEBlock G)
{
  Gram(X, Y, PETSC_TRUE, G);
}

void RSANEBlockMultiply(PetscReal alpha, RSANEBlock X, RSANEBlock C, PetscReal beta, RSANEBlock Y)
{
  Y.cols = C.cols;
  if (IsEmpty(Y)) return;
  if (X.cols > 0) Products(X.cols, C.cols)->multiply(alpha, X, C, beta, Y);
  else if (beta == 0) RSANEBlockSet(Y, 0);
  else RSANEBlockScale(Y, beta);
}

void RSANEBlockRotate(RSANEBlock X, RSANEBlock C, RSANEBlock panel)
{
  const RSANEBlock Y = RSANEBlockColumns(X, 0, C.cols);

  if (C.cols <= Products(X.cols, C.cols)->inplace) {
    RSANEBlockMultiply(1, X, C, 0, Y);
    return;
  }
  const PetscInt step = PetscMin(panel.rows, RSANEBlockPanelRows(X.cols + C.cols));
  for (PetscInt r = 0; r < X.rows; r += step) {
    const RSANEBlock product = {panel.a, PetscMin(step, X.rows - r), C.cols, panel.ld};

    RSANEBlockMultiply(1, RSANEBlockRows(X, r, product.rows), C, 0, product);
    RSANEBlockCopy(product, RSANEBlockRows(Y, r, product.rows));
  }
}

void RSANEBlockRotateUpper(RSANEBlock X, RSANEBlock U)
{
  if (!IsEmpty(X)) Products(X.cols, X.cols)->rotateupper(X, U);
}

void RSANEBlockSymmetrize(RSANEBlock G)
{
  for (PetscInt j = 0; j < G.cols; j++)
    for (PetscInt i = 0; i < j; i++) {
      PetscReal *upper = RSANEBlockColumn(G, j) + i, *lower = RSANEBlockColumn(G, i) + j;

      *upper = *lower = *upper / 2 + *lower / 2;
    }
}
