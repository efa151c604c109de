/* For x'Bx = 1, an eigenvalue lies within sqrt(r' inv(B) r) of the value. That is of no use if B is singular, or if a
   penalty magnifies the residual in its rows. But for a shift at the distance d below the value, with M = A - shift B
   definite, the same theorem for the pencil (B, M) gives d e / (1 - e), where e^2 = r' inv(M) r / d.

   Conjugate gradients approach these forms from below. */
#include "problem/eigen/bound.h"

enum { WIDTH = 8, MAX_STEPS = 5000 };

static const PetscReal REDUCTION = 1e-6, LAST_GAIN = 1e-2; /* of the squared residual, and of the form in one step */
static const PetscReal SAFETY = 1.05;                      /* for what the form would still gain */
static const PetscReal REMAINDER = 0.1; /* of the form, where the most that it can still gain is known */
static const PetscReal CLEARANCE = 1e3; /* the shift's least distance, in rounding errors */

typedef struct {
  const RSANEPencil          *pencil;
  RSANEBoundPreconditionerFn *precondition; /* NULL for the solve with B, which needs only its diagonal */
  void                       *ctx;
  PetscReal                   shift;
} System;

typedef struct {
  PetscReal rz, first, form;
  PetscBool done;
} Column;

/* Q = M P */
static PetscErrorCode Multiply(const System *s, RSANEBlock P, RSANEBlock work, RSANEBlock Q)
{
  PetscFunctionBegin;
  if (s->pencil->B) PetscCall(RSANEPencilApplyB(s->pencil, P, s->precondition ? work : Q));
  if (!s->precondition) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEPencilApplyA(s->pencil, P, Q));
  RSANEBlockCombine(1, Q, -s->shift, s->pencil->B ? work : P, Q);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(const System *s, RSANEBlock R, RSANEBlock Z)
{
  const PetscReal *mass = s->pencil->mass;

  PetscFunctionBegin;
  if (s->precondition) PetscCall(s->precondition(s->ctx, R, Z));
  for (PetscInt j = 0; j < R.cols && !s->precondition; j++)
    for (PetscInt i = 0; i < R.rows; i++)
      RSANEBlockColumn(Z, j)[i] = mass[i] > 0 ? RSANEBlockColumn(R, j)[i] / mass[i] : 0;
  RSANEPencilMask(s->pencil, Z);
  if (s->precondition) PetscCall(RSANEPencilDeflate(s->pencil, Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnDots(MPI_Comm comm, RSANEBlock X, RSANEBlock Y, PetscReal dots[])
{
  for (PetscInt j = 0; j < X.cols; j++) dots[j] = RSANEBlockDot(RSANEBlockColumns(X, j, 1), RSANEBlockColumns(Y, j, 1));
  return RSANESum(comm, X.cols, dots);
}

/* c[j].form = r' inv(M) r for each column of `given`, or infinity. `work` has room for four such blocks. */
static PetscErrorCode FindForms(const System *s, RSANEBlock given, RSANEBlock work, Column c[])
{
  const PetscInt   p = given.cols;
  const RSANEBlock R = RSANEBlockColumns(work, 0, p), Z = RSANEBlockColumns(work, p, p);
  const RSANEBlock P = RSANEBlockColumns(work, 2 * p, p), Q = RSANEBlockColumns(work, 3 * p, p);
  PetscReal        dots[WIDTH], gains[WIDTH] = {0};

  PetscFunctionBegin;
  RSANEBlockCopy(given, R);
  for (PetscInt step = 0;; step++) {
    PetscInt open = 0;

    PetscCall(Precondition(s, R, Z));
    PetscCall(ColumnDots(s->pencil->comm, R, Z, dots));
    for (PetscInt j = 0; j < p; j++) {
      const RSANEBlock direction = RSANEBlockColumns(P, j, 1);

      if (step == 0) c[j] = (Column){.first = dots[j]};
      if (c[j].done) continue;
      const PetscReal rest = s->precondition || s->pencil->illmass ? INFINITY : fabs(dots[j]) / s->pencil->leastmass;
      const PetscBool bounded = (PetscBool)(rest <= REMAINDER * c[j].form);
      const PetscBool met =
          (PetscBool)(bounded || (fabs(dots[j]) <= REDUCTION * c[j].first &&
                                  (gains[j] <= LAST_GAIN * c[j].form || dots[j] <= PetscSqr(REDUCTION) * c[j].first)));

      if (bounded) c[j].form += rest;
      c[j].done = (PetscBool)(met || !(dots[j] > 0) || step == MAX_STEPS);
      if (c[j].done && !met) c[j].form = INFINITY;
      RSANEBlockCombine(1, RSANEBlockColumns(Z, j, 1), step ? dots[j] / c[j].rz : 0, direction, direction);
      c[j].rz = dots[j];
      open += !c[j].done;
    }
    if (!open) break;
    PetscCall(Multiply(s, P, Z, Q));
    PetscCall(ColumnDots(s->pencil->comm, P, Q, dots));
    for (PetscInt j = 0; j < p; j++) {
      const RSANEBlock r = RSANEBlockColumns(R, j, 1);

      if (c[j].done) continue;
      gains[j] = dots[j] > 0 ? c[j].rz / dots[j] * c[j].rz : INFINITY;
      c[j].form += gains[j];
      if (dots[j] > 0) RSANEBlockCombine(1, r, -c[j].rz / dots[j], RSANEBlockColumns(Q, j, 1), r);
      else c[j].done = PETSC_TRUE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RSANEPairIsTight(const RSANEPair *pair, PetscReal tol)
{
  return (PetscBool)(pair->bound <= RSANE_BOUND_SLACK * RSANEPairAllowance(pair, tol));
}

/* Lowers the bounds that are not yet tight, by solves with the system. */
static PetscErrorCode Improve(const System *s, PetscReal tol, RSANEBlock R, RSANEPair pairs[])
{
  RSANEBlock work = {0};
  Column     c[WIDTH];

  PetscFunctionBegin;
  for (PetscInt first = 0; first < R.cols; first += WIDTH) {
    const PetscInt count = PetscMin(WIDTH, R.cols - first);
    PetscInt       tight = 0;

    for (PetscInt j = 0; j < count; j++) tight += RSANEPairIsTight(&pairs[first + j], tol);
    if (tight == count) continue;
    if (!work.cols) PetscCall(RSANEBlockAllocate(R.rows, 4 * count, &work));
    PetscCall(FindForms(s, RSANEBlockColumns(R, first, count), work, c));
    for (PetscInt j = 0; j < count; j++) {
      RSANEPair      *pair = &pairs[first + j];
      const PetscReal root = SAFETY * sqrt(c[j].form), d = pair->value - s->shift, e = root / sqrt(d);

      pair->bound = fmin(pair->bound, !s->precondition ? root : e < 1 ? d * e / (1 - e) : INFINITY);
    }
  }
  PetscCall(RSANEBlockFree(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPairsBound(const RSANEPencil *pencil, RSANEBoundPreconditionerFn *precondition, void *ctx,
                               PetscReal tol, RSANEBlock R, RSANEPair pairs[])
{
  const PetscReal lowest = pairs[0].value;
  PetscReal       distance = fmax(fabs(lowest), pairs[R.cols - 1].value - lowest);

  PetscFunctionBegin;
  for (PetscInt j = 0; j < R.cols; j++) {
    pairs[j].bound = pencil->B ? INFINITY : pairs[j].residual;
    distance = fmax(distance, CLEARANCE * pairs[j].blur);
  }
  if (pencil->B && (!pencil->illmass || !precondition)) PetscCall(Improve(&(System){.pencil = pencil}, tol, R, pairs));
  if (precondition && (pencil->graded || pencil->illmass) && isfinite(distance))
    PetscCall(Improve(&(System){pencil, precondition, ctx, lowest - distance}, tol, R, pairs));
  for (PetscInt j = 0; j < R.cols; j++) pairs[j].bound += 2 * pairs[j].blur;
  PetscFunctionReturn(PETSC_SUCCESS);
}
