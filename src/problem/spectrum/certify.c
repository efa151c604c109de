/* The Sturm count. It is taken just short of the last pair, and of any others within their bounds of that, so that a
   cluster which is cut by nev need not be found whole. */
#include "problem/eigen/eigen.h"

typedef struct {
  RSANEInverse    *inverse;
  PetscInt         count;
  const RSANEPair *pairs;
} Counter;

/* *unknown = the eigenvalues below *at that are not among the pairs. */
static PetscErrorCode Count(const Counter *c, PetscReal from, PetscReal direction, PetscReal *at, PetscInt *unknown)
{
  RSANECount count;

  PetscFunctionBegin;
  PetscCall(RSANEInverseCount(c->inverse, from, direction, c->count, c->pairs, &count));
  *at = count.at;
  *unknown = count.below - RSANECountPairs(count, c->count, c->pairs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `region` gets the words for where the count holds. */
static PetscErrorCode CountMissing(const RSANEEigen *e, const Counter *c, PetscReal last, size_t size, char region[],
                                   PetscInt *missing)
{
  const RSANESpectrum *s = &e->spectrum;
  const PetscReal      alpha = e->pencil.alpha, target = s->target * alpha, radius = fabs(last - target);
  PetscReal            low = 0, high = 0;
  PetscInt             below = 0, upto = 0;

  PetscFunctionBegin;
  if (s->aim == RSANE_AIM_MAGNITUDE) {
    PetscCall(Count(c, -fabs(last), -1, &low, &below));
    PetscCall(Count(c, fabs(last), 1, &high, &upto));
    *missing = below + (RSANEPencilFinite(&e->pencil) - c->count - upto);
    (void)snprintf(region, size, "of a magnitude above %.9g", fmax(-low, high) / fabs(alpha));
  } else if (s->aim == RSANE_AIM_TARGET && s->stage != RSANE_STAGE_LOW && s->stage != RSANE_STAGE_HIGH) {
    PetscCall(Count(c, target - radius, 1, &low, &below));
    PetscCall(Count(c, target + radius, -1, &high, &upto));
    *missing = low < high ? upto - below : 0;
    (void)snprintf(region, size, "within %.9g of the target", fmax(fmin(target - low, high - target), 0) / alpha);
  } else {
    PetscCall(Count(c, last, -1, &high, missing));
    (void)snprintf(region, size, "%s %.9g", alpha > 0 ? "below" : "above", high / alpha);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESpectrumCertify(RSANE solver, PetscInt count, const RSANEPair pairs[], PetscReal last,
                                    PetscInt *missing)
{
  RSANEEigen    *e = RSANEProblemData(solver);
  RSANESpectrum *s = &e->spectrum;
  char           region[64];

  PetscFunctionBegin;
  *missing = 0;
  for (PetscInt j = 0; j < count; j++)
    if (!isfinite(pairs[j].bound))
      PetscFunctionReturn(RSANESetDetail(solver, "certificate", "none, since a value has no error bound"));
  PetscCall(RSANEInverseSetUp(&s->inverse, &e->pencil, s->factor));
  if (!RSANEInverseCounts(&s->inverse))
    PetscFunctionReturn(RSANESetDetail(solver, "certificate", "none: the eigenvalues were not counted, since %s",
                                       s->inverse.ldl.refusal));
  PetscCall(CountMissing(e, &(Counter){&s->inverse, count, pairs}, last, sizeof region, region, missing));
  RSANEResultsOf(solver)->certified = (PetscBool)(*missing == 0);
  if (*missing == 0)
    PetscCall(RSANESetDetail(solver, "certificate", "an inertia count proves that no eigenvalue %s was skipped%s",
                             region, s->retries ? "; an earlier count had shown a gap, which was filled" : ""));
  else
    PetscCall(RSANESetDetail(solver, "certificate",
                             "none: an inertia count shows %" PetscInt_FMT " %s eigenvalues %s than were found",
                             PetscAbsInt(*missing), *missing > 0 ? "more" : "fewer", region));
  PetscFunctionReturn(PETSC_SUCCESS);
}
