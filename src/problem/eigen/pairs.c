#include "problem/eigen/pairs.h"

static const PetscReal FLOOR = 10;        /* times the rounding error of one evaluation is what iterations can reach */
static const PetscReal GAP_DOUBT = 1e-4;  /* a Ritz value may overstate a gap by far */
static const PetscReal MASS_NOISE = 1e-3; /* in x'Bx = 1, beyond which the value cannot be told from infinity */

/* With the dual weights D and the sizes S = sizeA + |value| sizeB */
enum { RR, XX, BXBX, R_D_R, BX_D_BX, SX_D_SX, X_S_X, X_SIZEB_X, X_WEIGHTS_X };

PetscReal RSANEPairAllowance(const RSANEPair *pair, PetscReal tol)
{
  return fmax(tol * fabs(pair->value), FLOOR * pair->blur);
}

/* Rayleigh-Ritz rounds relative to the whole vector, so `noise` may be out of reach where x is tiny. A value is off by
   at most error^2 / gap, and a larger error will do if that is within the tolerance. */
PetscReal RSANEPairFloor(const RSANEPair *pair, RSANEAccuracy accuracy)
{
  const PetscReal harmless =
      sqrt(GAP_DOUBT * pair->gap) * sqrt(accuracy.caution * RSANEPairAllowance(pair, accuracy.tol));

  return fmax(FLOOR * pair->noise, fmin(harmless, FLOOR * pair->spill));
}

PetscReal RSANEPairThreshold(const RSANEPair *pair, RSANEAccuracy accuracy)
{
  return fmax(accuracy.caution * RSANEPairAllowance(pair, accuracy.tol), RSANEPairFloor(pair, accuracy));
}

/* The test in the 2-norm, which depends on the units and so is not enough. It keeps a margin of one rounding error, so
   that it also passes when the user recomputes the residual. */
static PetscReal ResidualThreshold(const RSANEPencil *pencil, const RSANEPair *pair, PetscReal tol)
{
  const PetscReal noise = PETSC_MACHINE_EPSILON * fmax(pencil->normA, fabs(pair->value) * pencil->normB) * pair->xnorm;

  return fmax(tol * fabs(pair->value) * pair->bxnorm, FLOOR * noise) - noise;
}

PetscReal RSANEPairExcess(const RSANEPencil *pencil, const RSANEPair *pair, RSANEAccuracy accuracy)
{
  if (pair->residual == 0) return 0;
  return fmax(pair->error / RSANEPairThreshold(pair, accuracy),
              pair->residual / ResidualThreshold(pencil, pair, accuracy.tol));
}

/* A value that still moves by as much as the threshold is on its way through a cluster narrower than the residual can
   resolve. */
PetscBool RSANEPairConverged(const RSANEPencil *pencil, const RSANEPair *pair, RSANEAccuracy accuracy)
{
  return (PetscBool)(RSANEPairExcess(pencil, pair, accuracy) <= 1 && isfinite(pair->error) && !pair->infinite &&
                     pair->drop <= fmax(RSANEPairThreshold(pair, accuracy), FLOOR * pair->blur) / 4);
}

/* Without weights, x'x = 1 gives the other sums. */
static void AddPlain(const PetscReal size[], PetscReal value, RSANEBlock x, RSANEBlock r, PetscReal sums[])
{
  PetscReal sxsx = 0, xsx = 0;

  sums[RR] += RSANEBlockDot(r, r);
  if (!size) return;
#pragma omp simd reduction(+ : sxsx, xsx)
  for (PetscInt i = 0; i < x.rows; i++) {
    const PetscReal sx = (size[i] + fabs(value)) * x.a[i];

    sxsx += sx * sx;
    xsx += sx * x.a[i];
  }
  sums[SX_D_SX] += sxsx;
  sums[X_S_X] += xsx;
}

void RSANEPairAddRows(const RSANEPencil *p, PetscReal value, PetscInt first, RSANEBlock x, RSANEBlock bx, RSANEBlock r,
                      PetscReal sums[])
{
  PetscReal rdr = 0, bxdbx = 0, sxdsx = 0, xsx = 0, xbx = 0, xwx = 0;

  if (!x.a || !bx.a || !r.a) return;
  if (!p->weights) {
    AddPlain(p->sizeA ? p->sizeA + first : NULL, value, x, r, sums);
    return;
  }
  const PetscReal *sizeA = p->sizeA + first, *sizeB = p->sizeB + first;
  const PetscReal *weights = p->weights + first, *dual = p->dualweights + first;

#pragma omp simd reduction(+ : rdr, bxdbx, sxdsx, xsx, xbx, xwx)
  for (PetscInt i = 0; i < x.rows; i++) {
    const PetscReal xx = x.a[i] * x.a[i], size = sizeA[i] + fabs(value) * sizeB[i];

    rdr += r.a[i] * dual[i] * r.a[i];
    bxdbx += bx.a[i] * dual[i] * bx.a[i];
    sxdsx += size * dual[i] * (size * xx);
    xsx += size * xx;
    xbx += sizeB[i] * xx;
    xwx += weights[i] * xx;
  }
  const PetscReal shares[] = {
      RSANEBlockDot(r, r), RSANEBlockDot(x, x), RSANEBlockDot(bx, bx), rdr, bxdbx, sxdsx, xsx, xbx, xwx};

  for (int k = 0; k < RSANE_PAIR_SUMS; k++) sums[k] += shares[k];
}

void RSANEPairSetMeasures(const RSANEPencil *p, PetscReal value, const PetscReal sums[], RSANEPair *pair)
{
  const PetscReal bx = p->weights ? sqrt(sums[BX_D_BX]) : 1, x = p->weights ? sqrt(sums[X_WEIGHTS_X]) : 1;

  pair->value = value;
  pair->residual = sqrt(sums[RR]);
  pair->xnorm = p->B ? sqrt(sums[XX]) : 1;
  pair->bxnorm = p->B ? sqrt(sums[BXBX]) : 1;
  pair->bound = pair->error = sqrt(sums[p->weights ? R_D_R : RR]) / bx;
  pair->noise = PETSC_MACHINE_EPSILON * sqrt(sums[SX_D_SX]) / bx;
  pair->spill = PETSC_MACHINE_EPSILON * p->weightednorm * x / bx;
  pair->blur = PETSC_MACHINE_EPSILON * fmax(sums[X_S_X], fabs(value));
  pair->infinite = (PetscBool)(PETSC_MACHINE_EPSILON * sums[X_SIZEB_X] > MASS_NOISE);
}

static void SwapColumns(RSANEBlock X, PetscInt j)
{
  PetscScalar *x = RSANEBlockColumn(X, j - 1), *y = RSANEBlockColumn(X, j);

  for (PetscInt i = 0; i < X.rows; i++) {
    const PetscScalar first = x[i];

    x[i] = y[i];
    y[i] = first;
  }
}

/* The columns are Ritz vectors, so only rounding within a cluster leaves any out of order. */
static void Sort(RSANEBlock X, RSANEBlock R, RSANEPair pairs[])
{
  for (PetscInt next = 1; next < X.cols; next++)
    for (PetscInt j = next; j > 0 && pairs[j].value < pairs[j - 1].value; j--) {
      const RSANEPair lower = pairs[j];

      pairs[j] = pairs[j - 1];
      pairs[j - 1] = lower;
      SwapColumns(X, j);
      SwapColumns(R, j);
    }
}

static PetscErrorCode Measure(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock R, RSANEBlock BX, PetscReal sums[],
                              RSANEPair pairs[])
{
  const PetscInt p = X.cols;

  PetscFunctionBegin;
  PetscCall(RSANEPencilApplyA(pencil, X, R));
  if (pencil->B) PetscCall(RSANEPencilApplyB(pencil, X, BX));
  else BX = X;
  for (PetscInt j = 0; j < p; j++) {
    const RSANEBlock x = RSANEBlockColumns(X, j, 1);

    sums[j] = RSANEBlockDot(x, RSANEBlockColumns(R, j, 1));
    sums[p + j] = RSANEBlockDot(x, RSANEBlockColumns(BX, j, 1));
  }
  PetscCall(RSANESum(pencil->comm, 2 * p, sums));
  for (PetscInt j = 0; j < p; j++) {
    const RSANEBlock r = RSANEBlockColumns(R, j, 1), bx = RSANEBlockColumns(BX, j, 1);
    const PetscReal  scale = sums[p + j] > 0 ? 1 / sqrt(sums[p + j]) : 1;

    pairs[j].value = sums[j] / sums[p + j];
    RSANEBlockCombine(scale, r, -scale * pairs[j].value, bx, r);
    RSANEBlockScale(RSANEBlockColumns(X, j, 1), scale);
    if (pencil->B) RSANEBlockScale(bx, scale);
  }
  RSANEBlockSet(RSANEBlockPacked(sums, RSANE_PAIR_SUMS, p), 0);
  for (PetscInt j = 0; j < p; j++)
    RSANEPairAddRows(pencil, pairs[j].value, 0, RSANEBlockColumns(X, j, 1), RSANEBlockColumns(BX, j, 1),
                     RSANEBlockColumns(R, j, 1), sums + RSANE_PAIR_SUMS * j);
  PetscCall(RSANESum(pencil->comm, RSANE_PAIR_SUMS * p, sums));
  for (PetscInt j = 0; j < p; j++) RSANEPairSetMeasures(pencil, pairs[j].value, sums + RSANE_PAIR_SUMS * j, &pairs[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPairsMeasure(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock R, RSANEBlock BX, PetscReal sums[],
                                 RSANEPair pairs[])
{
  PetscFunctionBegin;
  for (PetscInt first = 0, count; first < X.cols; first += count) {
    count = PetscMin(RSANE_MEASURED, X.cols - first);
    PetscCall(Measure(pencil, RSANEBlockColumns(X, first, count), RSANEBlockColumns(R, first, count),
                      RSANEBlockColumns(BX, 0, count), sums, pairs + first));
  }
  Sort(X, R, pairs);
  PetscFunctionReturn(PETSC_SUCCESS);
}
