/* Chooses the preconditioner and its shift.

   A matrix that looks positive definite starts with multigrid if it is large and like a diffusion, else with Cholesky
   if that is cheap. Any other starts with the polynomial, which needs no shift in advance. After that the rule is to
   rent until the rent paid equals the price: factor, or factor again at a better shift, once the iteration has cost as
   much as that would. */
#include "problem/eigen/policy.h"

/* Work, in products with A */
static const PetscReal ANALYSIS = 300;      /* about what ordering costs */
static const PetscReal FIRST_BUDGET = 5000; /* for factoring at once, where multigrid would take hundreds of steps */

enum {
  SMALL = 10000,        /* rows, below which multigrid does not repay its set-up */
  MULTIGRID_GRACE = 60, /* iterations, within which a good multigrid is done */
  MAX_SHIFTS = 60
};

void RSANEPolicyStart(RSANEPolicy *policy)
{
  policy->kind = RSANE_POLICY_AUTO;
  policy->reviewed = -1;
  policy->shift = policy->work = policy->last = 0;
  policy->due = ANALYSIS;
}

/* A change of shift that rounding can just feel. */
static PetscReal Tiny(const RSANEPolicy *policy)
{
  return 8 * PETSC_MACHINE_EPSILON * fmax(policy->pencil->normA / policy->pencil->normB, fabs(policy->outlook.lowest));
}

/* A shift that Gershgorin's discs prove to be below the spectrum, or -infinity. */
static PetscReal SafeShift(const RSANEPolicy *policy)
{
  const RSANEPencil *p = policy->pencil;

  return (!p->B ? p->lower : p->lower >= 0 ? 0 : -INFINITY) - Tiny(policy);
}

static PetscBool LooksDefinite(const RSANEPolicy *policy)
{
  const RSANEPencil *p = policy->pencil;

  return (PetscBool)(p->aijA && policy->outlook.lowest > -Tiny(policy) &&
                     (p->mindiagonal > 0 || p->lower > -PETSC_SQRT_MACHINE_EPSILON));
}

/* A shift for a preconditioner that cannot tell whether it is below the spectrum. */
static PetscReal GuessShift(const RSANEPolicy *policy)
{
  const RSANEOutlook *o = &policy->outlook;

  if (!isnan(policy->usershift)) return policy->usershift * policy->pencil->alpha;
  /* Gershgorin's bound can be exact. Rayleigh-Ritz gains from the singular inverse, but a line search is lost in it. */
  if (LooksDefinite(policy) && !RSANEStateOf(policy->solver)->owniterate)
    return fmax(SafeShift(policy) / 2, 0) - 0x1p20 * Tiny(policy);
  if (LooksDefinite(policy)) return fmax(SafeShift(policy), -Tiny(policy));
  return isinf(SafeShift(policy)) ? o->lowest - fabs(o->lowest) - o->error : SafeShift(policy);
}

/* How far below the lowest value a shift should be. Nearer gains nothing, and would more often fail. */
static PetscReal GoodDistance(const RSANEPolicy *policy)
{
  return fmax(fmax(policy->outlook.error, policy->outlook.gap / 32), Tiny(policy));
}

/* Factors ever further below the lowest value, down to `limit`, until success proves the shift safe. */
static PetscErrorCode FactorBelow(RSANEPolicy *policy, PetscReal limit, PetscBool *ok)
{
  PetscReal distance = GoodDistance(policy), shift = INFINITY;

  PetscFunctionBegin;
  *ok = PETSC_FALSE;
  for (PetscInt i = 0; i < MAX_SHIFTS && !*ok && shift > limit && policy->cholesky; i++) {
    shift = fmax(policy->outlook.lowest - distance, limit);
    PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_CHOLESKY, shift, ok));
    distance *= 8;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors at the guessed shift, and a little lower in case the matrix is singular and rounding decided. */
static PetscErrorCode FactorAtGuess(RSANEPolicy *policy, PetscReal budget, PetscBool *ok)
{
  const PetscReal shift = GuessShift(policy);

  PetscFunctionBegin;
  *ok = PETSC_FALSE;
  PetscCall(RSANEPolicyAnalyse(policy, shift, budget));
  if (!policy->cholesky || policy->choleskycost.build > budget) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_CHOLESKY, shift, ok));
  if (!*ok) PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_CHOLESKY, shift - 4096 * Tiny(policy), ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseForDefinite(RSANEPolicy *policy, PetscBool *ok)
{
  const PetscBool diffusion = (PetscBool)(policy->pencil->positive < 0.05);
  const PetscReal budget = diffusion ? 3 * ANALYSIS : FIRST_BUDGET;
  const PetscBool cheap = (PetscBool)(diffusion && policy->pencil->n > SMALL);

  PetscFunctionBegin;
  if (cheap) PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_MULTIGRID, GuessShift(policy), ok));
  if (!*ok) PetscCall(FactorAtGuess(policy, budget, ok));
  /* A factorization that was affordable and failed has shown the matrix to be indefinite. */
  if (*ok || (policy->cholesky && policy->choleskycost.build <= budget)) PetscFunctionReturn(PETSC_SUCCESS);
  policy->due = budget;
  if (!cheap) PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_MULTIGRID, GuessShift(policy), ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(RSANEPolicy *policy)
{
  PetscBool pc, ok = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RSANEHasActivePC(policy->solver, &pc));
  if (pc) PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_PC, GuessShift(policy), &ok));
  else if (policy->wanted == RSANE_POLICY_CHOLESKY) {
    PetscCall(FactorAtGuess(policy, INFINITY, &ok));
    if (!ok) PetscCall(FactorBelow(policy, SafeShift(policy), &ok));
  } else if (policy->wanted != RSANE_POLICY_AUTO)
    PetscCall(RSANEPolicyBuild(policy, policy->wanted, GuessShift(policy), &ok));
  else if (LooksDefinite(policy) || (policy->pencil->aijA && !isnan(policy->usershift)))
    PetscCall(ChooseForDefinite(policy, &ok));
  if (!ok) PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_POLYNOMIAL, 0, &ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a better preconditioner is worth: the rent paid so far, but less when the end is in sight. */
static PetscReal Price(const RSANEPolicy *policy)
{
  return fmin(policy->work, policy->outlook.steps * policy->last);
}

/* Factors if that costs at most `price`, and else sets when to look again. */
static PetscErrorCode Buy(RSANEPolicy *policy, PetscReal price, PetscBool *ok)
{
  const PetscReal budget = 8 * price;

  PetscFunctionBegin;
  *ok = PETSC_FALSE;
  PetscCall(RSANEPolicyAnalyse(policy, policy->shift, budget));
  policy->due = policy->cholesky ? fmin(policy->choleskycost.build, budget) : budget;
  if (!policy->cholesky || policy->due > price) PetscFunctionReturn(PETSC_SUCCESS);
  /* Multigrid's shift has held so far, which makes it a better bet than any guess nearer the spectrum. */
  if (policy->kind == RSANE_POLICY_MULTIGRID) PetscCall(FactorAtGuess(policy, INFINITY, ok));
  if (!*ok) PetscCall(FactorBelow(policy, SafeShift(policy), ok));
  policy->due = *ok ? 0 : INFINITY;
  policy->work = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Iterations go with the root of distance / gap, so a shift far below a cluster is worth moving. */
static PetscErrorCode ReviewCholesky(RSANEPolicy *policy)
{
  const PetscReal distance = policy->outlook.lowest - policy->shift;
  PetscBool       ok;

  PetscFunctionBegin;
  if (Price(policy) < policy->choleskycost.build / 2 || !isnan(policy->usershift)) PetscFunctionReturn(PETSC_SUCCESS);
  if (distance < policy->outlook.gap || distance < 16 * GoodDistance(policy)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorBelow(policy, policy->shift, &ok));
  policy->work = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid is no use on an indefinite matrix, and loses to the polynomial if the spectrum is far from its shift. */
static PetscBool MultigridIsBeaten(const RSANEPolicy *policy)
{
  const RSANEOutlook *o = &policy->outlook;
  const PetscReal     distance = o->lowest - policy->shift, cost = policy->multigridcost.apply;

  if (distance < -Tiny(policy)) return PETSC_TRUE;
  return (PetscBool)(o->error < distance / 20 && distance > 20 * o->gap &&
                     distance * cost * cost > RSANEPolynomialWidth(policy->pencil, o->lowest));
}

/* A nearly singular cycle, as on a graph Laplacian, drowns all other directions in its rounding errors. The shift then
   backs away by a part of the gap, and returns if that early guess of the gap proves far too large. */
static PetscErrorCode KeepDistance(RSANEPolicy *policy)
{
  const RSANEOutlook *o = &policy->outlook;
  const PetscReal     distance = o->lowest - policy->shift;
  const PetscReal     better = fmin(GuessShift(policy), o->lowest - fmax(o->gap / 256, 0x1p20 * Tiny(policy)));
  PetscBool           ok;

  PetscFunctionBegin;
  if (distance < fmax(1e-5 * o->gap, 64 * Tiny(policy)) || distance > 16 * fmax(o->gap, o->lowest - better))
    PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_MULTIGRID, better, &ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReviewMultigrid(RSANEPolicy *policy, PetscBool automatic)
{
  const RSANEOutlook *o = &policy->outlook;
  const PetscReal     distance = o->lowest - policy->shift;
  const PetscBool     movable = (PetscBool)isnan(policy->usershift);
  PetscBool           ok;

  PetscFunctionBegin;
  if (distance < 0 && !automatic && movable) PetscCall(Choose(policy));
  else if (automatic && MultigridIsBeaten(policy)) PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_POLYNOMIAL, 0, &ok));
  else if (automatic && RSANEStateOf(policy->solver)->its >= MULTIGRID_GRACE && Price(policy) >= policy->due)
    PetscCall(Buy(policy, Price(policy), &ok));
  else if (movable && RSANEStateOf(policy->solver)->its >= 3) PetscCall(KeepDistance(policy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPolicyReview(RSANEPolicy *policy)
{
  PetscBool ok, pc;

  PetscFunctionBegin;
  PetscCall(RSANEHasActivePC(policy->solver, &pc));
  const PetscBool automatic = (PetscBool)(!pc && policy->wanted == RSANE_POLICY_AUTO);
  const PetscBool passed = (PetscBool)(policy->outlook.lowest < policy->shift && isnan(policy->usershift));

  switch (policy->kind) {
  case RSANE_POLICY_AUTO:
    PetscCall(Choose(policy));
    break;
  case RSANE_POLICY_CHOLESKY:
    PetscCall(ReviewCholesky(policy));
    break;
  case RSANE_POLICY_POLYNOMIAL:
    if (automatic && Price(policy) >= policy->due) PetscCall(Buy(policy, Price(policy), &ok));
    break;
  case RSANE_POLICY_MULTIGRID:
    PetscCall(ReviewMultigrid(policy, automatic));
    break;
  case RSANE_POLICY_PC:
    if (passed && policy->lent && policy->pencil->aijA) PetscCall(Choose(policy));
    break;
  default:
    break;
  }
  /* A failed attempt may have overwritten the factor. */
  if (policy->builtkind != policy->kind) {
    PetscCall(RSANEPolicyBuild(policy, (RSANEPolicyKind)policy->kind, policy->shift, &ok));
    if (!ok) PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_POLYNOMIAL, 0, &ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPolicyFallBack(RSANEPolicy *policy, PetscBool broken, PetscBool *changed)
{
  const PetscInt before = policy->kind;
  PetscBool      ok = PETSC_FALSE, pc;

  PetscFunctionBegin;
  PetscCall(RSANEHasActivePC(policy->solver, &pc));
  const PetscBool automatic = (PetscBool)(!pc && policy->wanted == RSANE_POLICY_AUTO);
  if (before == RSANE_POLICY_CHOLESKY && broken) policy->due = INFINITY;
  if (automatic && before != RSANE_POLICY_CHOLESKY && !isinf(policy->due))
    PetscCall(Buy(policy, 16 * fmax(policy->work, FIRST_BUDGET), &ok));
  if (!ok && (broken || (automatic && before != RSANE_POLICY_CHOLESKY)))
    PetscCall(RSANEPolicyBuild(policy, RSANE_POLICY_POLYNOMIAL, 0, &ok));
  *changed = (PetscBool)(policy->kind != before);
  PetscFunctionReturn(PETSC_SUCCESS);
}
