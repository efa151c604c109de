#include "problem/spectrum/found.h"

#include "block/dense.h"
#include "problem/eigen/bound.h"
#include "problem/spectrum/basis.h"

PetscErrorCode RSANEFoundReset(RSANEFound *f)
{
  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&f->X));
  PetscCall(PetscFree(f->pairs));
  *f = (RSANEFound){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEFoundPropose(RSANEFound *f, PetscInt candidates, RSANEBlock *X)
{
  PetscFunctionBegin;
  if (f->count + candidates > f->X.cols) {
    const PetscInt room = f->count + f->count / 4 + candidates;
    RSANEFound     larger = *f;

    PetscCall(RSANEBlockAllocate(f->user.rows, room, &larger.X));
    PetscCall(PetscMalloc1(room, &larger.pairs));
    RSANEBlockCopy(RSANEBlockColumns(f->X, 0, f->count), RSANEBlockColumns(larger.X, 0, f->count));
    PetscCall(PetscArraycpy(larger.pairs, f->pairs, f->count));
    PetscCall(RSANEFoundReset(f));
    *f = larger;
  }
  f->candidates = candidates;
  *X = RSANEBlockColumns(f->X, f->count, candidates);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  RSANEBlock X, R, BX;
  RSANEPair *pairs;
  PetscReal *sums;
} Candidates;

static PetscErrorCode RayleighRitz(const RSANEPencil *pencil, const Candidates *c)
{
  const PetscInt   p = c->X.cols;
  const RSANEBlock H = RSANEBlockPacked(c->sums, p, p);
  RSANEDense       dense;
  RSANEBlock       panel;

  PetscFunctionBegin;
  PetscCall(RSANEPencilApplyA(pencil, c->X, c->R));
  RSANEBlockGramSymmetric(c->X, c->R, H);
  PetscCall(RSANESum(pencil->comm, p * p, c->sums));
  PetscCall(RSANEDenseCreate(pencil->comm, p, &dense));
  PetscCall(RSANEDenseEigen(dense, H, RSANEBlockColumn(H, p)));
  PetscCall(RSANEDenseDestroy(&dense));
  PetscCall(RSANEBlockAllocate(RSANEBlockPanelRows(2 * p), p, &panel));
  RSANEBlockRotate(c->X, H, panel);
  PetscCall(RSANEBlockFree(&panel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inverse of a definite matrix bounds the ends of a graded or singular pencil, but there is none inside. With
   z = inv(A - shift B) r and d = |value - shift|, the residual of x for the shifted and inverted operator is z / d. So
   an eigenvalue lies within d e / (1 - e) of the value, for e = |z| in B's norm, and one within d / |x - z| of the
   shift. */
static PetscErrorCode BoundInside(RSANEInverse *inverse, const Candidates *c)
{
  const RSANEPencil *pencil = inverse->pencil;
  const RSANEBlock   Z = c->R, BZ = pencil->B ? c->BX : Z;

  PetscFunctionBegin;
  PetscCall(RSANEInverseSolve(inverse, Z));
  for (PetscInt form = 0; form < 2; form++) {
    if (form) RSANEBlockCombine(1, c->X, -1, Z, Z);
    if (pencil->B) PetscCall(RSANEPencilApplyB(pencil, Z, BZ));
    for (PetscInt j = 0; j < Z.cols; j++)
      c->sums[2 * j + form] = RSANEBlockDot(RSANEBlockColumns(Z, j, 1), RSANEBlockColumns(BZ, j, 1));
  }
  PetscCall(RSANESum(pencil->comm, 2 * Z.cols, c->sums));
  for (PetscInt j = 0; j < Z.cols; j++) {
    RSANEPair      *pair = &c->pairs[j];
    const PetscReal d = fabs(pair->value - inverse->shift.at), e = sqrt(fabs(c->sums[2 * j]));

    pair->bound = fmin(e < 1 ? d * e / (1 - e) : INFINITY, d + d / sqrt(c->sums[2 * j + 1])) + 2 * pair->blur;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settle(RSANEFound *f, PetscReal tol, PetscBool polish, Candidates *c)
{
  const RSANEPencil *pencil = f->inverse->pencil;
  const PetscBool    stiff = (PetscBool)(pencil->graded || pencil->illmass);

  PetscFunctionBegin;
  if (polish) {
    PetscCall(RSANEPairsMeasure(pencil, c->X, c->R, c->BX, c->sums, c->pairs));
    PetscCall(RSANEInverseSolve(f->inverse, c->R));
    RSANEBlockCombine(1, c->X, -1, c->R, c->X);
  } else if (stiff) PetscCall(RSANEInverseApply(f->inverse, c->X)); /* a sum cannot make the stiff entries so tiny */
  PetscCall(
      RSANEBasisExtend(pencil, (RSANEBasis){.locked = RSANEBlockColumns(f->X, 0, f->count)}, &c->X, (RSANEBlock){0}));
  f->candidates = c->R.cols = c->BX.cols = c->X.cols;
  if (!f->candidates) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RayleighRitz(pencil, c));
  PetscCall(PetscArrayzero(c->pairs, f->candidates));
  PetscCall(RSANEPairsMeasure(&f->user, c->X, c->R, c->BX, c->sums, c->pairs));
  PetscCall(stiff ? BoundInside(f->inverse, c) : RSANEPairsBound(pencil, NULL, NULL, tol, c->R, c->pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEFoundSettle(RSANEFound *f, PetscReal tol, PetscBool polish)
{
  const PetscInt p = f->candidates;
  Candidates     c = {RSANEBlockColumns(f->X, f->count, p), .pairs = f->pairs + f->count};

  PetscFunctionBegin;
  if (!p) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEBlockAllocate(f->user.rows, p, &c.R));
  PetscCall(RSANEBlockAllocate(f->user.rows, f->user.B ? p : 0, &c.BX));
  PetscCall(PetscMalloc1((size_t)p * (size_t)(p + RSANE_PAIR_SUMS), &c.sums));
  const PetscErrorCode status = Settle(f, tol, polish, &c);

  PetscCall(PetscFree(c.sums));
  PetscCall(RSANEBlockFree(&c.BX));
  PetscCall(RSANEBlockFree(&c.R));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Excess(const RSANEFound *f, PetscInt j, RSANEAccuracy accuracy)
{
  const RSANEPair *pair = &f->pairs[j];

  return pair->infinite || !isfinite(pair->bound) ? INFINITY : RSANEPairExcess(&f->user, pair, accuracy);
}

PetscReal RSANEFoundExcess(const RSANEFound *f, RSANEAccuracy accuracy)
{
  PetscReal excess = 0;

  for (PetscInt j = f->count; j < f->count + f->candidates; j++) excess = fmax(excess, Excess(f, j, accuracy));
  return excess;
}

void RSANEFoundAccept(RSANEFound *f, RSANEAccuracy accuracy)
{
  for (PetscInt j = f->count, end = f->count + f->candidates; j < end; j++) {
    if (!(Excess(f, j, accuracy) <= 1)) continue;
    if (j > f->count) RSANEBlockCopy(RSANEBlockColumns(f->X, j, 1), RSANEBlockColumns(f->X, f->count, 1));
    f->pairs[f->count++] = f->pairs[j];
  }
  f->candidates = 0;
}
