/* With M = A - shift B, C = BY and Z = inv(M) C, the inverse on the complement of Y is inv(M) - Z inv(C'Z) Z'. By
   Haynsworth's formula, M has there the negative eigenvalues that it has in all, less those of C'Z. */
#include "problem/spectrum/inverse.h"

#include "block/dense.h"
#include "sys/memory.h"

/* Backward errors of a solve */
static const PetscReal ROUNDING = 4 * PETSC_MACHINE_EPSILON;
static const PetscReal UNSTABLE = 1e-12; /* beyond which a factorization's solves are refined */
static const PetscReal USELESS = 1e-7;   /* and beyond which another shift is tried */

static const PetscReal ITERATIVE = 1e-11;   /* the relative residual of a solve by MINRES */
static const PetscReal NOISE = 16;          /* how far an eigenvalue can move, in backward errors times the stiffness */
static const PetscReal WORST_SCHUR = 1e10;  /* the condition of C'Z */
static const PetscReal NUDGE_GROWTH = 31.4; /* no round number, which would lead to the next eigenvalue */
enum { MAX_REFINEMENTS = 4, MAX_NUDGES = 12, WIDTH = 32 };

PetscErrorCode RSANEInverseSetUp(RSANEInverse *inverse, const RSANEPencil *pencil, RSANELDLKind wanted)
{
  const PetscInt k = pencil->Y.cols;

  PetscFunctionBegin;
  if (inverse->pencil) PetscFunctionReturn(PETSC_SUCCESS);
  inverse->pencil = pencil;
  inverse->shift.at = NAN;
  PetscCall(RSANEMalloc(pencil->rows, &inverse->scale));
  PetscCall(RSANEBlockAllocate(pencil->rows, k, &inverse->Z));
  PetscCall(RSANEBlockAllocate(k, k, &inverse->schur));
  PetscCall(RSANELDLSetUp(&inverse->ldl, pencil, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEInverseReset(RSANEInverse *inverse)
{
  PetscFunctionBegin;
  PetscCall(RSANELDLReset(&inverse->ldl));
  PetscCall(RSANEMinresReset(&inverse->minres));
  PetscCall(RSANEFree(inverse->scale));
  PetscCall(RSANEBlockFree(&inverse->Z));
  PetscCall(RSANEBlockFree(&inverse->schur));
  *inverse = (RSANEInverse){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOnce(RSANEInverse *inverse, PetscReal rtol, RSANEBlock X)
{
  return RSANEInverseCounts(inverse) ? RSANELDLSolve(&inverse->ldl, X) : RSANEMinresSolve(&inverse->minres, rtol, X);
}

/* Solves with the equilibrated matrix, and refines at most so many times. *error is the backward error that is left. */
static PetscErrorCode SolveRefined(RSANEInverse *inverse, PetscInt refinements, RSANEBlock X, PetscReal *error)
{
  const RSANEPencil *p = inverse->pencil;
  const PetscReal    slack = RSANEInverseCounts(inverse) ? 1 : ITERATIVE / ROUNDING;
  RSANEBlock         all;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(X.rows, 2 * X.cols + 2, &all));
  const RSANEBlock given = RSANEBlockColumns(all, 0, X.cols), R = RSANEBlockColumns(all, X.cols, X.cols);
  const RSANEBlock blocks[] = {R, X, given};

  RSANEBlockCopy(X, given);
  PetscCall(SolveOnce(inverse, ITERATIVE / 10, X));
  for (PetscInt pass = 0;; pass++) {
    PetscReal squares[WIDTH][3];

    PetscCall(RSANEScaledProduct(p, inverse->shift.at, inverse->scale, X, RSANEBlockColumns(all, 2 * X.cols, 2), R));
    RSANEBlockCombine(1, given, -1, R, R);
    for (PetscInt j = 0; j < X.cols; j++)
      for (int b = 0; b < 3; b++)
        squares[j][b] = RSANEBlockDot(RSANEBlockColumns(blocks[b], j, 1), RSANEBlockColumns(blocks[b], j, 1));
    PetscCall(RSANESum(p->comm, 3 * X.cols, squares[0]));
    *error = 0;
    for (PetscInt j = 0; j < X.cols; j++) {
      if (!isfinite(squares[j][0] + squares[j][1])) *error = INFINITY;
      else *error = fmax(*error, sqrt(squares[j][0]) / (sqrt(squares[j][1]) + slack * sqrt(squares[j][2])));
    }
    if (*error <= ROUNDING || isinf(*error) || pass == refinements) break;
    PetscCall(SolveOnce(inverse, ROUNDING / *error / 10, R));
    RSANEBlockCombine(1, X, 1, R, X);
  }
  PetscCall(RSANEBlockFree(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = inv(M) X, with no deflation. */
static PetscErrorCode SolveWhole(RSANEInverse *inverse, RSANEBlock X)
{
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_Precondition, 0, 0, 0, 0));
  for (PetscInt first = 0; first < X.cols; first += WIDTH) {
    const RSANEBlock x = RSANEBlockColumns(X, first, PetscMin(WIDTH, X.cols - first));

    RSANEScaleRows(inverse->scale, x, x);
    PetscCall(inverse->refine ? SolveRefined(inverse, MAX_REFINEMENTS, x, &error) : SolveOnce(inverse, 0, x));
    RSANEScaleRows(inverse->scale, x, x);
  }
  PetscCall(PetscLogEventEnd(RSANE_Precondition, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEInverseSolve(RSANEInverse *inverse, RSANEBlock X)
{
  const RSANEPencil *p = inverse->pencil;
  const PetscInt     k = p->Y.cols;
  PetscReal         *sums;

  PetscFunctionBegin;
  PetscCall(SolveWhole(inverse, X));
  if (!k) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(2 * k * X.cols, &sums));
  const RSANEBlock along = RSANEBlockPacked(sums, k, X.cols), weights = RSANEBlockPacked(sums + k * X.cols, k, X.cols);

  RSANEBlockGram(p->BY, X, along);
  PetscCall(RSANESum(p->comm, k * X.cols, sums));
  RSANEBlockMultiply(1, inverse->schur, along, 0, weights);
  RSANEBlockMultiply(-1, inverse->Z, weights, 1, X);
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEInverseApply(RSANEInverse *inverse, RSANEBlock X)
{
  RSANEBlock copy;

  PetscFunctionBegin;
  if (inverse->pencil->B) {
    PetscCall(RSANEBlockAllocate(X.rows, X.cols, &copy));
    RSANEBlockCopy(X, copy);
    PetscCall(RSANEPencilApplyB(inverse->pencil, copy, X));
    PetscCall(RSANEBlockFree(&copy));
  }
  PetscCall(RSANEInverseSolve(inverse, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restrict(RSANEInverse *inverse, PetscBool *ok)
{
  const RSANEPencil *p = inverse->pencil;
  const PetscInt     k = p->Y.cols;
  PetscReal         *sums, least = INFINITY, most = 0;
  RSANEDense         dense;

  PetscFunctionBegin;
  RSANEBlockCopy(p->BY, inverse->Z);
  PetscCall(SolveWhole(inverse, inverse->Z));
  PetscCall(PetscMalloc1(3 * k * k + k, &sums));
  const RSANEBlock U = RSANEBlockPacked(sums, k, k), Ut = RSANEBlockPacked(sums + k * k, k, k);
  const RSANEBlock scaled = RSANEBlockPacked(sums + 2 * k * k, k, k);
  PetscReal       *values = sums + 3 * k * k;

  RSANEBlockGramSymmetric(p->BY, inverse->Z, U);
  PetscCall(RSANESum(p->comm, k * k, sums));
  PetscCall(RSANEDenseCreate(p->comm, k, &dense));
  PetscCall(RSANEDenseEigen(dense, U, values));
  PetscCall(RSANEDenseDestroy(&dense));
  RSANEBlockTranspose(U, Ut);
  for (PetscInt j = 0; j < k; j++) {
    least = fmin(least, fabs(values[j]));
    most = fmax(most, fabs(values[j]));
    inverse->shift.below -= values[j] < 0;
    values[j] = 1 / values[j];
  }
  RSANEScaleRows(values, Ut, scaled);
  RSANEBlockMultiply(1, U, scaled, 0, inverse->schur);
  *ok = (PetscBool)(most > 0 && most < WORST_SCHUR * least);
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Noise(const RSANEPencil *p, PetscReal shift, PetscReal error)
{
  return NOISE * fmax(error, PETSC_MACHINE_EPSILON) * (p->stiffest + fabs(shift));
}

static PetscErrorCode TryShift(RSANEInverse *inverse, PetscReal shift, PetscBool *ok)
{
  const RSANEPencil *p = inverse->pencil;
  PetscReal          error = INFINITY;
  RSANEBlock         probe;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < p->rows; i++) {
    const PetscReal size = p->sizeA[i] + fabs(shift) * (p->sizeB ? p->sizeB[i] : 1);

    inverse->scale[i] = size > 0 && !(p->weights && p->weights[i] == 0) ? ldexp(1, -ilogb(size) / 2) : 0;
  }
  inverse->shift = (RSANECount){.at = shift};
  if (RSANEInverseCounts(inverse))
    PetscCall(RSANELDLFactor(&inverse->ldl, shift, inverse->scale, &inverse->shift.below));
  else PetscCall(RSANEMinresSetShift(&inverse->minres, p, shift, inverse->scale));
  PetscCall(RSANEBlockAllocate(p->rows, 1, &probe));
  RSANEBlockRandom(probe, 0, RSANE_STREAM_PROBE, p->firstrow, 0);
  RSANEPencilMask(p, probe);
  if (inverse->shift.below >= 0)
    PetscCall(SolveRefined(inverse, RSANEInverseCounts(inverse) ? 0 : MAX_REFINEMENTS, probe, &error));
  PetscCall(RSANEBlockFree(&probe));
  inverse->shift.noise = Noise(p, shift, error);
  inverse->refine = (PetscBool)(error > UNSTABLE || !RSANEInverseCounts(inverse));
  *ok = (PetscBool)(error < (RSANEInverseCounts(inverse) ? USELESS : UNSTABLE));
  if (*ok && p->Y.cols) PetscCall(Restrict(inverse, ok));
  PetscCall(PetscInfo(p->A, "Shift %.15g: %" PetscInt_FMT " below, backward error %g%s\n", shift / p->alpha,
                      inverse->shift.below, error, *ok ? "" : ", failed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEInverseSetShift(RSANEInverse *inverse, PetscReal shift, PetscReal direction)
{
  const RSANEPencil *p = inverse->pencil;
  PetscReal          nudge = Noise(p, shift, RSANEInverseCounts(inverse) ? 0 : ITERATIVE);
  PetscBool          ok = (PetscBool)(shift == inverse->shift.at);

  PetscFunctionBegin;
  if (!ok) PetscCall(TryShift(inverse, shift, &ok));
  for (PetscInt attempt = 0; !ok; attempt++) {
    if (attempt == MAX_NUDGES) inverse->shift.at = NAN;
    PetscCheck(attempt < MAX_NUDGES, p->comm, PETSC_ERR_USER_INPUT,
               "A - s B could not be inverted for any s near %g: the matrices may share a null vector",
               shift / p->alpha);
    nudge *= NUDGE_GROWTH;
    PetscCall(TryShift(inverse, shift + direction * nudge, &ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds of a cluster's pairs hold for each alone, so they get some slack. */
static PetscReal Doubt(const RSANEPair *pair, PetscReal noise)
{
  return 2 * pair->bound + noise;
}

PetscBool RSANECountIsClear(RSANECount count, PetscInt npairs, const RSANEPair pairs[])
{
  for (PetscInt j = 0; j < npairs; j++)
    if (fabs(pairs[j].value - count.at) <= Doubt(&pairs[j], count.noise)) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscInt RSANECountPairs(RSANECount count, PetscInt npairs, const RSANEPair pairs[])
{
  PetscInt below = 0;

  for (PetscInt j = 0; j < npairs; j++) below += pairs[j].value < count.at;
  return below;
}

PetscErrorCode RSANEInverseCount(RSANEInverse *inverse, PetscReal from, PetscReal direction, PetscInt npairs,
                                 const RSANEPair pairs[], RSANECount *count)
{
  const RSANEPencil *p = inverse->pencil;
  const PetscBool    bounded = (PetscBool)(p->aijA && !p->massless); /* Gershgorin's bounds hold */

  PetscFunctionBegin;
  for (PetscReal margin = 4 * Noise(p, from, 0);;
       margin = 4 * fmax(margin, fmin(count->noise, NUDGE_GROWTH * margin))) {
    *count = (RSANECount){from + direction * margin, .noise = margin};
    while (!RSANECountIsClear(*count, npairs, pairs))
      for (PetscInt j = 0; j < npairs; j++)
        if (!RSANECountIsClear(*count, 1, &pairs[j]))
          count->at = pairs[j].value + 1.5 * direction * Doubt(&pairs[j], margin);
    count->below = count->at < p->lower ? 0 : RSANEPencilFinite(p);
    if (bounded && (count->at < p->lower || count->at > p->upper)) break;
    PetscCall(RSANEInverseSetShift(inverse, count->at, direction));
    *count = inverse->shift;
    if (fabs(count->at - from) > count->noise && RSANECountIsClear(*count, npairs, pairs)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
