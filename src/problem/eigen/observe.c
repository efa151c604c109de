/* Measures the block of type lobpcg, and judges its progress. */
#include "problem/eigen/lobpcg.h"

static const PetscReal JITTER = 10;     /* rounding errors */
static const PetscReal NEAR_FLOOR = 30; /* times the floor, where rounding begins to slow the residual */

/* Limits on how much a basis that is not orthonormal may magnify rounding errors: in a step that changes the vectors
   entirely, and in any step. They must also stay so many times below the thresholds. */
static const PetscReal FIRST_LEEWAY = 1e3, MOST_LEEWAY = 1e7, LEEWAY_MARGIN = 30;

PetscReal RSANELOBPCGExcess(RSANE solver, const RSANEEigen *e)
{
  PetscReal excess = 0;

  for (PetscInt j = 0; j < e->nev; j++)
    excess = fmax(excess, RSANEPairExcess(&e->pencil, &e->pairs[j], RSANEEigenAccuracy(solver, e)));
  return excess;
}

/* How far rounding in Rayleigh-Ritz can move a value. */
static PetscReal Jitter(const RSANEPair *pair)
{
  return JITTER * fmax(pair->blur, pair->spill);
}

PetscBool RSANELOBPCGConverged(RSANE solver, const LOBPCG *r, PetscInt j)
{
  return RSANEPairConverged(&r->eigen->pencil, &r->pairs[j], RSANEEigenAccuracy(solver, r->eigen));
}

static void SetPairs(LOBPCG *r, PetscInt first, PetscInt end)
{
  const PetscReal *values = r->space.values;

  for (PetscInt j = first; j < end; j++) {
    RSANEPairSetMeasures(&r->eigen->pencil, values[j], r->sums + RSANE_PAIR_SUMS * j, &r->pairs[j]);
    r->pairs[j].gap = r->space.size > r->block ? values[r->block] - values[j] : 0;
  }
}

/* How many of the first `most` pairs have converged before the first that has not. */
static PetscInt CountSettled(RSANE solver, const LOBPCG *r, PetscInt most)
{
  PetscInt count = 0;

  while (count < most && RSANELOBPCGConverged(solver, r, count)) count++;
  return count;
}

/* The residual is far too large a guess when A is ill-conditioned, and then the last drop is a better one. */
static PetscReal GuessError(const RSANEPair *pair)
{
  return pair->drop > 0 ? fmin(pair->error, 4 * pair->drop) : pair->error;
}

static RSANEOutlook Outlook(RSANE solver, const LOBPCG *r)
{
  const RSANEPair *first = r->pairs, *last = r->pairs + r->block - 1;
  const PetscInt   settled = CountSettled(solver, r, r->eigen->nev - 1);
  const PetscReal  gap = r->space.size > r->block ? first->gap : last->value - first->value + first->error;

  return (RSANEOutlook){first->value,
                        GuessError(first),
                        first->blur,
                        fmax(gap, Jitter(first)),
                        INFINITY,
                        settled,
                        first[settled].value,
                        GuessError(first + settled),
                        last->value,
                        first[r->eigen->nev - 1].value,
                        RSANELOBPCGExcess(solver, r->eigen)};
}

PetscErrorCode RSANELOBPCGObserve(RSANE solver, LOBPCG *r, PetscInt locked, PetscBool restart)
{
  RSANEEigen *e = r->eigen;

  PetscFunctionBegin;
  SetPairs(r, 0, locked);
  r->locked = CountSettled(solver, r, locked);
  for (PetscInt keep = restart ? r->keep : 0;; keep = r->locked = 0) {
    const PetscInt count = r->block - r->locked;
    PetscReal     *sums = r->sums + RSANE_PAIR_SUMS * r->locked;

    PetscCall(RSANESubspaceResiduals(&r->space, keep, r->locked, RSANEBlockColumns(e->R, r->locked, count), sums));
    PetscCall(RSANEReduce(solver, RSANE_PAIR_SUMS * count, sums));
    SetPairs(r, 0, r->block);
    if (!r->locked || (CountSettled(solver, r, e->nev) < e->nev && CountSettled(solver, r, r->locked) == r->locked))
      break;
  }
  PetscCall(PetscArraycpy(e->pairs, r->pairs, e->nev));
  e->measured = e->bounded = PETSC_FALSE;
  r->caution = e->caution;
  RSANEEigenPublish(solver, e);
  e->preconditioner.facts.outlook = Outlook(solver, r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The guards that only a filter has keep no such record, since checkpoints hold none. */
void RSANELOBPCGSetDrops(LOBPCG *r)
{
  for (PetscInt j = 0; j < r->usual; j++) r->pairs[j].drop = r->pairs[j].value - r->space.values[j];
}

void RSANELOBPCGMarkProgress(RSANE solver, LOBPCG *r)
{
  r->watch.since = RSANEStateOf(solver)->its;
  r->watch.excess = RSANELOBPCGExcess(solver, r->eigen);
  r->watch.trace = 2 * RSANEResultsOf(solver)->energy;
}

PetscBool RSANELOBPCGStalled(RSANE solver, LOBPCG *r, PetscBool *rounding)
{
  const RSANEEigen *e = r->eigen;
  PetscReal         noise = 0;

  *rounding = PETSC_TRUE;
  for (PetscInt j = 0; j < e->nev; j++) {
    const RSANEPair    *pair = &e->pairs[j];
    const RSANEAccuracy accuracy = RSANEEigenAccuracy(solver, e);

    noise += Jitter(pair);
    if (pair->error > fmax(NEAR_FLOOR * RSANEPairFloor(pair, accuracy), RSANEPairThreshold(pair, accuracy)))
      *rounding = PETSC_FALSE;
  }
  if (RSANELOBPCGExcess(solver, e) < RSANE_LOBPCG_PROGRESS * r->watch.excess ||
      2 * RSANEResultsOf(solver)->energy < r->watch.trace - noise)
    RSANELOBPCGMarkProgress(solver, r);
  return (PetscBool)(RSANEStateOf(solver)->its - r->watch.since >=
                     (*rounding ? 5 : 25) + RSANEStateOf(solver)->its / 10);
}

/* For thresholds that are `clearance` times the rounding errors. */
static PetscReal Leeway(PetscReal clearance, PetscReal step)
{
  clearance /= LEEWAY_MARGIN;
  return fmin(fmin(fmin(FIRST_LEEWAY, clearance) / step, MOST_LEEWAY), clearance * clearance);
}

RSANELeeway RSANELOBPCGLeeway(RSANE solver, const LOBPCG *r)
{
  const PetscReal spread = r->eigen->preconditioner.facts.outlook.gap;
  PetscReal       drop = 0, both = INFINITY, mass = INFINITY;

  for (PetscInt j = 0; j < r->block; j++) {
    const RSANEPair *pair = &r->pairs[j];
    const PetscReal  threshold = RSANEPairThreshold(pair, RSANEEigenAccuracy(solver, r->eigen));

    drop = fmax(drop, pair->drop);
    both = fmin(both, threshold / fmax(pair->noise, pair->spill));
    /* An error in G reaches a residual in proportion to its value, and so spares a null vector. */
    mass = fmin(mass, threshold / (PETSC_MACHINE_EPSILON * fabs(pair->value)));
  }
  const PetscReal step = drop > 0 ? fmin(drop / spread, 1) : 1;

  return (RSANELeeway){Leeway(both, step), Leeway(mass, step)};
}

PetscBool RSANELOBPCGTied(RSANE solver, const LOBPCG *r)
{
  const RSANEEigen *e = r->eigen;

  if (r->space.size == r->block || r->keep == r->limit || RSANEStateOf(solver)->its < r->watch.retry)
    return PETSC_FALSE;
  for (PetscInt j = 0; j < e->nev; j++)
    if (r->pairs[j].gap <= Jitter(&r->pairs[j]) && !RSANELOBPCGConverged(solver, r, j)) return PETSC_TRUE;
  return PETSC_FALSE;
}
