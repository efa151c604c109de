#include "problem/spectrum/round.h"

static const PetscReal FIRST_AIM = 0.3, LAST_AIM = 1e-4;
static const PetscReal FLOOR = 10 * PETSC_MACHINE_EPSILON; /* of a residual, relative to the mean stiffness */

/* A value that is not wanted may still move by so many residuals. Only in the first round does the convergence of all
   the wanted ones vouch for it. */
static const PetscReal FIRST_DOUBT = 1, LATER_DOUBT = 1e3;

/* Errors in the operator are relative to its largest value. If that is this many times the last wanted one, the shift
   moves away by MOVE / LOPSIDED of that one's distance. */
static const PetscReal LOPSIDED = 1e6, LOPSIDED_ITERATIVE = 1e3, MOVE = 97;
static const PetscReal RETRY_MOVE = 0.013; /* and by this much after any other failure */

enum { BLOCK = 4, ITERATIVE_BLOCK = 2, WIDEST_BLOCK = 16, PAIRS_PER_COLUMN = 8 };
enum { STEPS = 20, SPARE = 160 }; /* the basis has room for so many steps or columns beyond the wanted ones */
enum { GROWTH = 10 };             /* it grows by one part in so many between two small problems */

PetscErrorCode RSANERoundStart(RSANERound *r, PetscInt seed, PetscInt draw, RSANEBlock guess)
{
  RSANEFound    *f = r->found;
  const PetscInt room = PetscMax(RSANEPencilFinite(&f->user) - f->count, 1);
  const PetscInt usual = RSANEInverseCounts(f->inverse)
                             ? PetscClipInterval(r->most / PAIRS_PER_COLUMN, BLOCK, WIDEST_BLOCK)
                             : ITERATIVE_BLOCK;
  const PetscInt block = PetscMin(PetscMax(usual, r->least), room);
  const PetscInt spare = PetscMax(PetscMin(STEPS * block, SPARE), PetscMax(r->most, 4 * block));
  RSANEBlock     X;

  PetscFunctionBegin;
  PetscCall(RSANEInverseSetShift(f->inverse, r->shift, 1));
  if (r->careful) f->inverse->refine = PETSC_TRUE;
  r->shift = f->inverse->shift.at;
  r->wanted = r->restarts = 0;
  r->aim = FIRST_AIM;
  r->state = RSANE_ROUND_RUNNING;
  PetscCall(RSANEFoundPropose(f, r->most, &X)); /* now, since it may move the locked vectors */
  f->candidates = 0;
  PetscCall(RSANEKrylovStart(&r->krylov, f->inverse, RSANEBlockColumns(f->X, 0, f->count), block,
                             PetscMin(r->most + spare, room + block), seed, draw, guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Value(const RSANERound *r, PetscInt j)
{
  return r->shift + 1 / r->krylov.ritz[j].theta;
}

/* Of the vector that RSANEKrylovVectors() gives. */
static PetscReal Error(const RSANERound *r, PetscInt j)
{
  return r->krylov.ritz[j].rho / PetscSqr(r->krylov.ritz[j].theta);
}

static PetscReal Threshold(const RSANERound *r, PetscReal value, RSANEAccuracy accuracy)
{
  return fmax(accuracy.caution * accuracy.tol * fabs(value), FLOOR * (r->found->user.stiffness + fabs(value)));
}

static PetscBool Converged(const RSANERound *r, PetscInt j, RSANEAccuracy accuracy)
{
  const RSANERitz *ritz = &r->krylov.ritz[j];

  return (PetscBool)(ritz->rho <= PETSC_MACHINE_EPSILON * fabs(ritz->theta) ||
                     Error(r, j) <= r->aim * Threshold(r, Value(r, j), accuracy));
}

static int Compare(const void *a, const void *b)
{
  const RSANERitz *x = a, *y = b;

  if (x->rank != y->rank) return x->rank < y->rank ? -1 : 1;
  if (fabs(x->theta) != fabs(y->theta)) return fabs(x->theta) > fabs(y->theta) ? -1 : 1;
  return x->column < y->column ? -1 : 1;
}

static void Sort(RSANERitz ritz[], PetscInt count)
{
  qsort(ritz, (size_t)count, sizeof *ritz, Compare);
}

/* The pairs found that a new one at this distance from the centre would not displace. */
static PetscInt Rivals(const RSANERound *r, PetscReal distance)
{
  const RSANEFound *f = r->found;
  PetscInt          count = 0;

  for (PetscInt j = 0; j < f->count && r->rivals; j++)
    count += fabs(f->pairs[j].value - r->centre) <= distance + 2 * f->pairs[j].bound;
  return count;
}

/* Puts the wanted Ritz pairs first, and the others by their distance from the shift. */
static void Rank(RSANERound *r)
{
  RSANEKrylov *k = &r->krylov;
  RSANEFound  *f = r->found;

  for (PetscInt j = 0; j < k->size; j++)
    k->ritz[j].rank = Value(r, j) >= r->lower && Value(r, j) <= r->upper ? fabs(Value(r, j) - r->centre) : INFINITY;
  Sort(k->ritz, k->size);
  r->wanted = 0;
  while (r->wanted < k->size && isfinite(k->ritz[r->wanted].rank) &&
         r->wanted + Rivals(r, k->ritz[r->wanted].rank) < r->most)
    r->wanted++;
  for (PetscInt j = r->wanted; j < k->size; j++) k->ritz[j].rank = INFINITY;
  Sort(k->ritz + r->wanted, k->size - r->wanted);
  f->candidates = r->wanted;
  for (PetscInt j = 0; j < r->wanted; j++)
    f->pairs[f->count + j] = (RSANEPair){.value = Value(r, j),
                                         .residual = Error(r, j),
                                         .xnorm = 1,
                                         .bxnorm = 1,
                                         .error = Error(r, j),
                                         .drop = INFINITY,
                                         .bound = Error(r, j)};
}

/* Whether the nearest Ritz value on some side that is not wanted could yet become so. */
static PetscBool InDoubt(const RSANERound *r, RSANEAccuracy accuracy)
{
  const RSANEKrylov *k = &r->krylov;
  const PetscReal    doubt = r->found->count ? LATER_DOUBT : FIRST_DOUBT;
  PetscBool          seen[2] = {PETSC_FALSE, PETSC_FALSE};

  if (!r->rivals && r->wanted == r->most) return PETSC_FALSE; /* the counts will tell */
  for (PetscInt j = r->wanted; j < k->size; j++) {
    const RSANERitz *ritz = &k->ritz[j];
    const PetscReal  value = r->shift + 1 / (ritz->theta + copysign(doubt * ritz->rho, ritz->theta));
    const PetscReal  distance = fabs(value - r->centre);
    PetscInt         nearer = Rivals(r, distance);

    if (seen[ritz->theta > 0]) continue;
    seen[ritz->theta > 0] = PETSC_TRUE;
    for (PetscInt i = 0; i < r->wanted; i++) nearer += k->ritz[i].rank <= distance;
    if (value >= r->lower && value <= r->upper && nearer < r->most && !Converged(r, j, accuracy)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The distance from the shift of the farthest wanted value, and that over the distance of the nearest value. */
static PetscReal Reach(const RSANERound *r, PetscReal *ratio)
{
  PetscReal reach = 0, largest = 0;

  for (PetscInt j = 0; j < r->krylov.size; j++) {
    largest = fmax(largest, fabs(r->krylov.ritz[j].theta));
    if (j < r->wanted) reach = fmax(reach, 1 / fabs(r->krylov.ritz[j].theta));
  }
  *ratio = reach * largest;
  return reach;
}

/* Makes measured candidates of the first `count` Ritz pairs. */
static PetscErrorCode Extract(RSANERound *r, PetscInt count, RSANEAccuracy accuracy)
{
  RSANEBlock X;

  PetscFunctionBegin;
  PetscCall(RSANEFoundPropose(r->found, count, &X));
  RSANEKrylovVectors(&r->krylov, X);
  PetscCall(RSANEFoundSettle(r->found, accuracy.tol, PETSC_FALSE));
  if (RSANEFoundExcess(r->found, accuracy) > 1) PetscCall(RSANEFoundSettle(r->found, accuracy.tol, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends with the pairs that have converged. */
static PetscErrorCode Abandon(RSANERound *r, RSANEAccuracy accuracy, PetscReal *median)
{
  PetscInt converged = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < r->wanted; j++) {
    converged += Converged(r, j, accuracy);
    r->krylov.ritz[j].rank = Converged(r, j, accuracy) ? -INFINITY : Value(r, j);
  }
  Sort(r->krylov.ritz, r->wanted);
  *median = NAN;
  if (converged < r->wanted) {
    const PetscInt j = (converged + r->wanted) / 2;

    *median = Value(r, j) + RETRY_MOVE * (r->shift - Value(r, j));
  }
  PetscCall(Extract(r, converged, accuracy));
  RSANEFoundAccept(r->found, accuracy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimates say that all have converged. If the products disagree, it first asks for more, and then suspects the
   errors of the pairs found before, which a Rayleigh-Ritz step on all of them takes out. */
static PetscErrorCode Harvest(RSANERound *r, RSANEAccuracy accuracy)
{
  RSANEFound    *f = r->found;
  const PetscInt all = f->count + r->wanted;

  PetscFunctionBegin;
  PetscCall(Extract(r, r->wanted, accuracy));
  const PetscReal excess = RSANEFoundExcess(f, accuracy);

  if (excess > 1 && r->aim > LAST_AIM && r->krylov.pending) {
    r->aim /= PetscClipInterval(2 * excess, 10, 1 / LAST_AIM);
    Rank(r);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (excess > 1) {
    RSANEFoundReopen(f);
    PetscCall(RSANEFoundSettle(f, accuracy.tol, PETSC_FALSE));
  }
  RSANEFoundAccept(f, accuracy);
  r->state = f->count == all ? RSANE_ROUND_COMPLETE : RSANE_ROUND_INACCURATE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANERoundStep(RSANERound *r, RSANEAccuracy accuracy)
{
  RSANEKrylov    *k = &r->krylov;
  const PetscReal lopsided = RSANEInverseCounts(k->inverse) ? LOPSIDED : LOPSIDED_ITERATIVE;
  PetscReal       ratio, median;
  PetscBool       ready = PETSC_TRUE;

  PetscFunctionBegin;
  if (RSANEKrylovIsFull(k)) {
    RSANEKrylovRestart(k, r->wanted + (k->capacity - k->block - r->wanted) / 2);
    r->restarts++;
  }
  PetscCall(RSANEKrylovGrow(k, PetscMax(k->size + k->size / GROWTH, PetscMax(r->most + k->block, 3 * k->block))));
  Rank(r);
  for (PetscInt j = 0; j < r->wanted; j++) ready = (PetscBool)(ready && Converged(r, j, accuracy));
  ready = (PetscBool)(ready && !InDoubt(r, accuracy));
  const PetscReal reach = Reach(r, &ratio);

  if (ratio > lopsided && (ready || RSANEKrylovIsFull(k))) {
    PetscCall(Abandon(r, accuracy, &median));
    r->state = RSANE_ROUND_INACCURATE;
    r->shift += MOVE / lopsided * reach;
  } else if (ready) {
    PetscCall(Harvest(r, accuracy));
    if (r->state == RSANE_ROUND_INACCURATE) {
      r->shift += RETRY_MOVE * reach;
      r->careful = PETSC_TRUE;
    }
  } else if (RSANEKrylovIsFull(k) && r->restarts >= r->patience) {
    PetscCall(Abandon(r, accuracy, &median));
    r->state = RSANE_ROUND_SLOW;
    r->shift = median;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
