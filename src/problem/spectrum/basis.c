/* Classical Gram-Schmidt against the basis and SVQB (Stathopoulos and Wu, 2002) within the block, in one message, and
   repeated until a pass has little to do. */
#include "problem/spectrum/basis.h"

#include "block/dense.h"

/* Squared sines of a direction to all before it */
static const PetscReal SETTLED = 0.25;  /* one pass leaves it orthogonal to rounding */
static const PetscReal LOST = 1e-13;    /* it cannot be told from 0 */
static const PetscReal MASSLESS = 1e-9; /* x'Bx over its diagonal part, where x lies in B's null space */
enum { MAX_PASSES = 5, PARTS = 3 };

typedef struct {
  const RSANEPencil *pencil;
  RSANEBlock         against[PARTS], BW, panel;
  PetscInt           known;         /* the columns of `against` */
  RSANEBlock         S, back, work; /* the block becomes W S, and was that times `back` */
  PetscReal         *sums, *sines, *scale;
  RSANEDense         dense;
} Pass;

/* The rows of *products are those of [against W]' B W, and then the diagonal part of each w'Bw. */
static PetscErrorCode Multiply(const Pass *p, RSANEBlock W, RSANEBlock *products)
{
  const RSANEBlock BW = p->pencil->B ? RSANEBlockColumns(p->BW, 0, W.cols) : W;

  PetscFunctionBegin;
  *products = RSANEBlockPacked(p->sums, p->known + W.cols + 1, W.cols);
  RSANEBlockSet(*products, 0);
  if (p->pencil->B) PetscCall(RSANEPencilApplyB(p->pencil, W, BW));
  for (PetscInt k = 0, row = 0; k < PARTS; row += p->against[k++].cols)
    if (p->against[k].cols) RSANEBlockGram(p->against[k], BW, RSANEBlockRows(*products, row, p->against[k].cols));
  RSANEBlockGram(W, BW, RSANEBlockRows(*products, p->known, W.cols));
  for (PetscInt j = 0; j < W.cols && p->pencil->illmass; j++)
    for (PetscInt i = 0; i < W.rows; i++)
      RSANEBlockColumn(*products, j)[p->known + W.cols] += p->pencil->mass[i] * PetscSqr(RSANEBlockColumn(W, j)[i]);
  PetscCall(RSANESum(p->pencil->comm, products->rows * W.cols, p->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets S and `back`, without the directions whose squared sine is below `least`, and returns how many are kept. */
static PetscErrorCode Transform(Pass *p, RSANEBlock products, PetscReal least, PetscInt *kept)
{
  const PetscInt   q = products.cols;
  const RSANEBlock C = RSANEBlockRows(products, 0, p->known), U = RSANEBlockCorner(p->work, q, q);

  PetscFunctionBegin;
  RSANEBlockGram(C, C, U);
  for (PetscInt j = 0; j < q; j++) {
    const PetscReal *ww = RSANEBlockColumn(products, j) + p->known;

    p->scale[j] = ww[j] > MASSLESS * ww[q] ? 1 / sqrt(ww[j]) : 0;
    for (PetscInt i = 0; i <= j; i++)
      RSANEBlockColumn(U, j)[i] = (ww[i] - RSANEBlockColumn(U, j)[i]) * p->scale[i] * p->scale[j];
  }
  PetscCall(RSANEDenseEigen(p->dense, U, p->sines));
  PetscCheck(isfinite(p->sines[0]), p->pencil->comm, PETSC_ERR_USER_INPUT,
             "A given vector, or a product with the matrices, is not finite");
  for (*kept = q; *kept > 0 && p->sines[q - *kept] < least;) --*kept;
  RSANEBlockSet(p->S, 0);
  RSANEBlockSet(p->back, 0);
  /* If no direction is nearly lost, U's transpose rotates the columns back to where they were. */
  const PetscBool turn = (PetscBool)(*kept == q && p->sines[0] > sqrt(LOST));

  for (PetscInt d = q - *kept; d < q; d++) {
    const PetscReal *u = RSANEBlockColumn(U, d), sine = sqrt(fmax(p->sines[d], LOST));
    const PetscInt   own = d - (q - *kept);

    for (PetscInt j = turn ? 0 : own; j < (turn ? q : own + 1); j++)
      for (PetscInt i = 0; i < q; i++) {
        const PetscReal entry = u[i] * (turn ? u[j] : 1);

        RSANEBlockColumn(p->S, j)[i] += entry * p->scale[i] / sine;
        if (p->scale[i] > 0) RSANEBlockColumn(p->back, i)[j] += entry * sine / p->scale[i];
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Repeat(Pass *p, RSANEBlock *W, RSANEBlock parts)
{
  const PetscInt size = p->against[PARTS - 1].cols;

  PetscFunctionBegin;
  if (parts.cols) RSANEBlockSet(parts, 0);
  if (parts.cols) RSANEBlockIdentity(RSANEBlockRows(parts, size, W->cols));
  for (PetscInt pass = 1, kept = 0; W->cols; pass++) {
    const PetscInt q = W->cols;
    RSANEBlock     products;

    PetscCall(Multiply(p, *W, &products));
    /* What the first pass leaves of a dependent column is rounding error, which may do as a new direction. */
    PetscCall(Transform(p, products, pass == 1 ? -INFINITY : pass < MAX_PASSES ? LOST : SETTLED, &kept));
    for (PetscInt k = 0, row = 0; k < PARTS; row += p->against[k++].cols)
      if (p->against[k].cols)
        RSANEBlockMultiply(-1, p->against[k], RSANEBlockRows(products, row, p->against[k].cols), 1, *W);
    RSANEBlockRotate(*W, RSANEBlockCorner(p->S, q, kept), p->panel);
    W->cols = kept;
    if (parts.cols) {
      const RSANEBlock own = RSANEBlockRows(parts, size, q), before = RSANEBlockCorner(p->work, q, parts.cols);

      RSANEBlockCopy(own, before);
      RSANEBlockMultiply(1, RSANEBlockRows(products, p->known - size, size), before, 1, RSANEBlockRows(parts, 0, size));
      RSANEBlockMultiply(1, RSANEBlockCorner(p->back, q, q), before, 0, own);
    }
    if (kept && p->sines[q - kept] >= SETTLED) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEBasisExtend(const RSANEPencil *pencil, RSANEBasis basis, RSANEBlock *W, RSANEBlock parts)
{
  const PetscInt    q = W->cols;
  Pass              p = {pencil, {pencil->Y, basis.locked, basis.V}, .known = pencil->Y.cols};
  RSANEBlock *const small[] = {&p.S, &p.back, &p.work};

  PetscFunctionBegin;
  if (!q) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(RSANE_RayleighRitz, 0, 0, 0, 0));
  p.known += basis.locked.cols + basis.V.cols;
  PetscCall(RSANEBlockAllocate(W->rows, pencil->B ? q : 0, &p.BW));
  PetscCall(RSANEBlockAllocate(RSANEBlockPanelRows(2 * q), q, &p.panel));
  for (int i = 0; i < 3; i++) PetscCall(RSANEBlockAllocate(q, q, small[i]));
  PetscCall(PetscMalloc3((size_t)(p.known + q + 1) * (size_t)q, &p.sums, q, &p.sines, q, &p.scale));
  PetscCall(RSANEDenseCreate(pencil->comm, q, &p.dense));
  RSANEPencilMask(pencil, *W);
  const PetscErrorCode status = Repeat(&p, W, parts);

  PetscCall(RSANEDenseDestroy(&p.dense));
  PetscCall(PetscFree3(p.sums, p.sines, p.scale));
  for (int i = 0; i < 3; i++) PetscCall(RSANEBlockFree(small[i]));
  PetscCall(RSANEBlockFree(&p.panel));
  PetscCall(RSANEBlockFree(&p.BW));
  PetscCall(PetscLogEventEnd(RSANE_RayleighRitz, 0, 0, 0, 0));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyVec(Vec v, RSANEBlock column)
{
  const PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &entries));
  RSANEBlockCopy(RSANEBlockPacked((PetscScalar *)entries, column.rows, 1), column);
  PetscCall(VecRestoreArrayRead(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the dependent directions, whose rounding errors RSANEBasisExtend() would take for new ones. */
static PetscErrorCode KeepIndependent(const RSANEPencil *pencil, RSANEBlock *W)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < W->cols; j++) {
    RSANEBlock w = RSANEBlockColumns(*W, kept, 1), parts;

    if (j > kept) RSANEBlockCopy(RSANEBlockColumns(*W, j, 1), w);
    PetscCall(RSANEBlockAllocate(kept + 1, 1, &parts));
    const PetscErrorCode status =
        RSANEBasisExtend(pencil, (RSANEBasis){.V = RSANEBlockColumns(*W, 0, kept)}, &w, parts);

    if (w.cols && PetscSqr(parts.a[kept]) > PetscSqr(1e3 * LOST) * RSANEBlockDot(parts, parts)) kept++;
    PetscCall(RSANEBlockFree(&parts));
    PetscCall(status);
  }
  W->cols = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEBasisDeflate(RSANEPencil *pencil, Mat Y, MatNullSpace nullspace)
{
  PetscInt   given = 0, count = 0;
  PetscBool  constant = PETSC_FALSE;
  const Vec *vectors = NULL;
  RSANEBlock W, y;

  PetscFunctionBegin;
  if (Y) PetscCall(MatGetSize(Y, NULL, &given));
  if (nullspace) PetscCall(MatNullSpaceGetVecs(nullspace, &constant, &count, &vectors));
  PetscCall(RSANEBlockAllocate(pencil->rows, given + count + (constant ? 1 : 0), &W));
  RSANEBlockSet(W, 1);
  if (Y) {
    PetscCall(RSANEBlockRead(Y, &y));
    RSANEBlockCopy(y, RSANEBlockColumns(W, 0, given));
    PetscCall(RSANEBlockRestoreRead(Y, &y));
  }
  for (PetscInt j = 0; j < count; j++) PetscCall(CopyVec(vectors[j], RSANEBlockColumns(W, given + j, 1)));
  const PetscErrorCode status = KeepIndependent(pencil, &W);

  pencil->Y = W;
  PetscCall(status);
  PetscCall(RSANEBlockAllocate(W.rows, W.cols, &pencil->BY));
  PetscCall(RSANEBlockAllocate(W.cols, RSANE_DEFLATION_WIDTH, &pencil->along));
  if (pencil->B) PetscCall(RSANEPencilApplyB(pencil, W, pencil->BY));
  else RSANEBlockCopy(W, pencil->BY);
  PetscFunctionReturn(PETSC_SUCCESS);
}
