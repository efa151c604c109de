#include "kernels/route.h"

enum { SHORT_STENCIL = 16 };
enum { MANY_COLUMNS = 5 }; /* from which interleaving them pays */

/* Whether any rank's rows are no short stencil, for which symmetric diagonals are faster than lines. */
static PetscErrorCode IsIrregular(Mat A, PetscBool *irregular)
{
  RSANELocalRows rows;

  PetscFunctionBegin;
  PetscCall(RSANELocalRowsGet(A, &rows));
  PetscCall(RSANEDiagonalsSuit(rows.own, irregular));
  *irregular = (PetscBool)(!*irregular || RSANECsrEntries(rows.own) > SHORT_STENCIL * (PetscInt64)rows.own.rows);
  PetscCall(RSANELocalRowsRestore(&rows));
  PetscCall(RSANEAny(RSANEComm(A), irregular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateRoute(RSANEOperator op, PetscBool tuned, PetscInt columns)
{
  PetscBool aij, dense, lines = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RSANEMatIsAIJ(op->A, &aij));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->A, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (tuned && aij && columns >= MANY_COLUMNS) PetscCall(IsIrregular(op->A, &lines));
  if (lines) PetscCall(RSANEOperatorCreate_Lines(op));
  else if (tuned && aij) PetscCall(RSANEOperatorCreate_Sparse(op));
  else if (tuned && dense) PetscCall(RSANEOperatorCreate_Dense(op));
  else PetscCall(RSANEOperatorCreate_MatMult(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorCreate(Mat A, RSANEKernel kernel, PetscInt64 *products, RSANEOperator *op)
{
  return RSANEOperatorCreateForBlocks(A, kernel, 1, products, op);
}

PetscErrorCode RSANEOperatorCreateForBlocks(Mat A, RSANEKernel kernel, PetscInt columns, PetscInt64 *products,
                                            RSANEOperator *op)
{
  PetscBool assembled;

  PetscFunctionBegin;
  PetscCall(RSANESysInitialize());
  PetscCall(MatAssembled(A, &assembled));
  PetscCheck(assembled, RSANEComm(A), PETSC_ERR_ARG_WRONGSTATE, "The matrix is not assembled");
  PetscCall(RSANEKernelResolve(RSANEComm(A), &kernel));
  const PetscBool tuned = (PetscBool)(kernel != RSANE_KERNEL_MATMULT);

  if (!tuned) kernel = RSANEKernelBest(); /* for the rest of a sweep, which sends nothing */
  PetscCall(PetscNew(op));
  PetscCall(PetscObjectReference((PetscObject)A));
  (*op)->A = A;
  (*op)->kernel = kernel;
  (*op)->kernels = RSANE_FOR_KERNEL(kernel, &RSANEKernelOps);
  (*op)->products = products;
  PetscCall(MatGetLayouts(A, &(*op)->layout, NULL));
  PetscCall(CreateRoute(*op, tuned, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorDestroy(RSANEOperator *op)
{
  PetscFunctionBegin;
  if (!*op) PetscFunctionReturn(PETSC_SUCCESS);
  if ((*op)->data) PetscCall((*op)->destroy(*op));
  PetscCall(PetscFree((*op)->data));
  PetscCall(RSANEFree((*op)->work));
  PetscCall(MatDestroy(&(*op)->A));
  PetscCall(PetscFree(*op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANEOperatorShareWork(RSANEOperator op, RSANEOperator lender)
{
  op->lender = lender;
}

PetscErrorCode RSANEOperatorGetWork(RSANEOperator op, size_t bytes, void **work)
{
  PetscFunctionBegin;
  if (op->lender) op = op->lender;
  if (bytes > op->worksize || !op->work) {
    PetscCall(RSANEFree(op->work));
    op->worksize = bytes + bytes / 8; /* which costs nothing untouched, and may save a move */
    PetscCall(RSANEMalloc(op->worksize, &op->work));
  }
  *work = op->work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorCount(RSANEOperator op, PetscInt columns)
{
  PetscFunctionBegin;
  if (op->products) *op->products += columns;
  PetscCall(PetscLogFlops(op->flops * (PetscLogDouble)columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorApply(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  PetscFunctionBegin;
  if (!X.cols) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(RSANE_Product, op->A, 0, 0, 0));
  PetscCall(op->apply(op, alpha, X, Y));
  PetscCall(RSANEOperatorCount(op, X.cols));
  PetscCall(PetscLogEventEnd(RSANE_Product, op->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepInPasses(RSANEOperator op, const RSANESweep *sweep, RSANESweepState state, PetscReal sums[])
{
  PetscFunctionBegin;
  op->kernels->update(sweep, state);
  PetscCall(op->apply(op, 1, RSANEBlockPacked(state.g, state.rows, 1), RSANEBlockPacked(state.w, state.rows, 1)));
  op->kernels->measure(sweep, state, sums);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorSweep(RSANEOperator op, const RSANESweep *sweep, RSANESweepState state, PetscReal sums[])
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_Product, op->A, 0, 0, 0));
  for (int i = 0; i < RSANE_SWEEP_SUMS; i++) sums[i] = 0;
  PetscCall((op->sweep ? op->sweep : SweepInPasses)(op, sweep, state, sums));
  PetscCall(RSANEOperatorCount(op, 1));
  PetscCall(PetscLogFlops(18.0 * (PetscLogDouble)state.rows));
  PetscCall(PetscLogEventEnd(RSANE_Product, op->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

size_t RSANEOperatorBytes(RSANEOperator op)
{
  return op->bytes;
}

const char *RSANEOperatorDescribe(RSANEOperator op)
{
  return op->description;
}
