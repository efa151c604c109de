#include "pencil/pencil.h"
#include "pencil/discs.h"
#include "sys/memory.h"

PetscErrorCode RSANEPencilSetUp(RSANEPencil *pencil, PetscInt64 *products)
{
  PetscFunctionBegin;
  pencil->comm = RSANEComm(pencil->A);
  pencil->alpha = pencil->normB = 1;
  PetscCall(MatGetSize(pencil->A, &pencil->n, NULL));
  PetscCall(MatGetLocalSize(pencil->A, &pencil->rows, NULL));
  PetscCall(MatGetOwnershipRange(pencil->A, &pencil->firstrow, NULL));
  PetscCall(RSANEOperatorCreateForBlocks(pencil->A, pencil->kernel, pencil->columns, products, &pencil->opA));
  if (pencil->B)
    PetscCall(RSANEOperatorCreateForBlocks(pencil->B, pencil->kernel, pencil->columns, products, &pencil->opB));
  if (pencil->B) RSANEOperatorShareWork(pencil->opB, pencil->opA);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPencilReset(RSANEPencil *p)
{
  PetscReal **const arrays[] = {&p->sizeA, &p->topA, &p->sizeB, &p->mass, &p->weights, &p->dualweights};

  PetscFunctionBegin;
  PetscCall(RSANEOperatorDestroy(&p->opA));
  PetscCall(RSANEOperatorDestroy(&p->opB));
  PetscCall(RSANEBlockFree(&p->Y));
  PetscCall(RSANEBlockFree(&p->BY));
  PetscCall(RSANEBlockFree(&p->along));
  PetscCall(MatDestroy(&p->aijA));
  PetscCall(MatDestroy(&p->aijB));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++) PetscCall(RSANEFree(*arrays[i]));
  *p = (RSANEPencil){.A = p->A, .B = p->B, .kernel = p->kernel};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANEPencilRescale(RSANEPencil *p, PetscReal factor)
{
  PetscReal *const scaled[] = {&p->alpha,    &p->normA,     &p->lower,       &p->upper,
                               &p->stiffest, &p->stiffness, &p->weightednorm};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(scaled); i++) *scaled[i] *= factor;
  for (PetscInt i = 0; i < p->rows && p->sizeA; i++) {
    p->sizeA[i] *= factor;
    p->topA[i] *= factor;
  }
}

PetscErrorCode RSANEPencilFindEnds(const RSANEPencil *p, PetscReal ends[2])
{
  const RSANEDiscs discs = {p->comm, p->rows, p->firstrow, p->opA, .sign = p->alpha};

  return RSANEDiscsLanczos(&discs, NULL, RSANE_LANCZOS_FEW, ends);
}

void RSANEPencilMask(const RSANEPencil *p, RSANEBlock X)
{
  for (PetscInt j = 0; j < X.cols && p->empty; j++)
    for (PetscInt i = 0; i < X.rows; i++)
      if (p->weights[i] == 0) RSANEBlockColumn(X, j)[i] = 0;
}

/* Weighing by mass alone would favor no eigenvector, but a penalty would then hold all the energy of the start. */
static PetscReal StartWeight(const RSANEPencil *p, PetscInt i)
{
  return p->weights ? p->mass[i] + (p->weights[i] - p->mass[i]) / RSANE_GRADED : 1;
}

void RSANEPencilScaleStart(const RSANEPencil *p, RSANEBlock X)
{
  for (PetscInt j = 0; j < X.cols && p->weights; j++)
    for (PetscInt i = 0; i < X.rows; i++) RSANEBlockColumn(X, j)[i] *= RSANEInverseRoot(StartWeight(p, i));
}

PetscReal RSANEPencilStartLength(const RSANEPencil *p, const PetscScalar x[])
{
  PetscReal square = 0;

  for (PetscInt i = 0; i < p->rows; i++) square += StartWeight(p, i) * x[i] * x[i];
  return square;
}

/* X -= U (W'X) */
static PetscErrorCode Remove(const RSANEPencil *p, RSANEBlock U, RSANEBlock W, RSANEBlock X)
{
  PetscFunctionBegin;
  for (PetscInt first = 0; first < X.cols && U.cols; first += RSANE_DEFLATION_WIDTH) {
    const RSANEBlock x = RSANEBlockColumns(X, first, PetscMin(RSANE_DEFLATION_WIDTH, X.cols - first));
    const RSANEBlock along = RSANEBlockPacked(p->along.a, U.cols, x.cols);

    RSANEBlockGram(W, x, along);
    PetscCall(RSANESum(p->comm, U.cols * x.cols, along.a));
    RSANEBlockMultiply(-1, U, along, 1, x);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Twice, since a nearly singular preconditioner puts most of X in that space. */
PetscErrorCode RSANEPencilDeflate(const RSANEPencil *pencil, RSANEBlock X)
{
  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) PetscCall(Remove(pencil, pencil->Y, pencil->BY, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPencilApplyA(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock Y)
{
  PetscFunctionBegin;
  PetscCall(RSANEOperatorApply(pencil->opA, pencil->alpha, X, Y));
  PetscCall(Remove(pencil, pencil->BY, pencil->Y, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPencilApplyB(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock Y)
{
  return RSANEOperatorApply(pencil->opB, 1, X, Y);
}
