/* A matrix that looks positive definite starts with multigrid if it is large and like a diffusion, else with a
   factorization if that is cheap, else with aggregation. Any other starts with the polynomial, which needs no shift in
   advance, and so does one whose rows are all near each other, or whose spectrum is narrow. Many pairs prefer a factor.
   After that, the matrix is factored, or factored again at a better shift, once the iteration has cost as much as that
   would. The total is then at most about twice that of the best choice. */
#include "precond/choose.h"

static const PetscReal DIFFUSION_POSITIVE = 0.05; /* the share of positive weight off the diagonal */

static PetscBool IsNoDiffusion(const RSANEFacts *f)
{
  return (PetscBool)(!f->solves && f->positive >= DIFFUSION_POSITIVE);
}

const RSANECandidate RSANECandidates[] = {
    {"none", PCNONE, RSANE_ROLE_NONE, NULL},
    {"polynomial", PCRSANECHEBYSHEV, RSANE_ROLE_POLYNOMIAL, NULL},
    {"aggregation", PCRSANEAGGREGATION, RSANE_ROLE_MULTIGRID, IsNoDiffusion},
    {"multigrid", PCRSANEAMG, RSANE_ROLE_MULTIGRID, NULL},
    {"cholesky", PCRSANECHOLESKY, RSANE_ROLE_FACTOR, NULL},
    {"given", NULL, RSANE_ROLE_GIVEN, NULL},
    {0},
};

/* Work, in products with A */
static const PetscReal ORDERING_COST = 300;    /* about what it takes to learn the cost of a factorization */
static const PetscReal DIFFUSION_BUDGET = 900; /* for factoring at once, where multigrid would do well */
static const PetscReal FIRST_BUDGET = 5000;    /* and where it would take hundreds of steps */
static const PetscReal PAIR_BUDGET = 40;       /* and for each of many pairs */
static const PetscReal GUESS_BUDGET = 1500;    /* a guess beyond this is no reason to order the matrix */
static const PetscReal GUESS_DOUBT = 4;        /* how far a guess may overstate the cost */
static const PetscReal SOLVES_BUDGET = 1000, SOLVES_APPLY = 25; /* a solve takes 4 applications, or 150 by multigrid */
static const PetscReal LOOK_AHEAD = 8;    /* an estimate may go this far beyond what is affordable, to save repeats */
static const PetscReal STALL_FACTOR = 16; /* a stall is worth this many times the work so far */

enum {
  MULTIGRID_ROWS = 10000, /* below which multigrid does not repay its set-up */
  SEARCH_ROWS = 2000,     /* below which any factorization is cheap */
  POLYNOMIAL_GRACE = 20,  /* iterations, within which it is half done on a small world */
  MULTIGRID_GRACE = 60,   /* iterations, within which a good multigrid is done */
  NEARLY_DONE = 5,        /* iterations to come */
  SETTLED = 3,            /* iterations, after which the gap means something */
  GUESSES = 2,            /* factorizations at the guessed shift, and a little lower */
  MAX_SHIFTS = 60
};

static const PetscReal SMALL_WORLD = 0.5; /* the share of the rows that are near one of them */
static const PetscReal MESH_WIDTH = 100;  /* the least width of a mesh's spectrum, over the gap */

/* As the bottom of the spectrum. On a large grid of any condition, the probe stops at about half of the second. */
static const PetscReal INDEFINITE = -1e-8, WELL_CONDITIONED = 0.012;

/* Distances of the shift from the lowest value, in units of Tiny() */
static const PetscReal SECOND_GUESS = 4096; /* in case the matrix is singular and rounding decided */
static const PetscReal CYCLE_NEAREST = 64;  /* nearer, a single-precision cycle drowns in its rounding errors */
static const PetscReal WELL_CLEAR = 0x1p20; /* of rounding */
/* in units of the gap */
static const PetscReal FACTOR_DISTANCE = 1. / 32; /* nearer gains nothing, and would more often fail */
static const PetscReal CYCLE_DISTANCE = 1. / 256, CYCLE_CLOSEST = 1e-5;
static const PetscReal CLUSTERED = 20; /* beyond, the wanted values are a cluster far from the shift */
static const PetscReal PASSING = 2;    /* beyond, the open ones are worth a shift past the settled ones */
/* and as factors */
static const PetscReal SHIFT_GROWTH = 8, WORTH_MOVING = 16;

const RSANECandidate *RSANECandidateNamed(const char name[])
{
  for (const RSANECandidate *c = RSANECandidates; c->name; c++)
    if (strcmp(c->name, name) == 0) return c;
  return NULL;
}

static const RSANECandidate *Candidate(const RSANEFacts *f, RSANERole role)
{
  const RSANECandidate *c = RSANECandidates;

  if (f->wanted && f->wanted->role == role) return f->wanted;
  while (c->role != role || (c->suits && !c->suits(f))) c++;
  return c;
}

static const RSANEChoice keep = {.action = RSANE_KEEP}, searchnear = {.action = RSANE_SEARCH_NEAR},
                         searchall = {.action = RSANE_SEARCH_ALL}, probe = {.action = RSANE_PROBE};

static RSANEChoice Build(const RSANEFacts *f, RSANERole role, PetscReal shift)
{
  return (RSANEChoice){RSANE_BUILD, Candidate(f, role), .shift = shift};
}

static PetscBool Has(const RSANEFacts *f, RSANERole role)
{
  return (PetscBool)(f->current && f->current->role == role);
}

/* The choice that cannot fail. */
static RSANEChoice LastResort(const RSANEFacts *f)
{
  const RSANERole role = f->solves ? RSANE_ROLE_NONE : RSANE_ROLE_POLYNOMIAL;

  return Has(f, role) ? keep : Build(f, role, 0);
}

/* A change of shift that rounding can just feel. */
static PetscReal Tiny(const RSANEFacts *f)
{
  return fmax(8 * PETSC_MACHINE_EPSILON * fmax(f->stiffest, fabs(f->outlook.lowest)), 4 * f->outlook.blur);
}

/* A shift that is proved to be below the spectrum, or -infinity. */
static PetscReal SafeShift(const RSANEFacts *f)
{
  return f->lower - Tiny(f);
}

static PetscBool LooksDefinite(const RSANEFacts *f)
{
  return (PetscBool)(f->entries && f->nonnegative && f->outlook.lowest > -Tiny(f));
}

/* A shift for a preconditioner that cannot tell whether it is below the spectrum. */
static PetscReal GuessShift(const RSANEFacts *f)
{
  const RSANEOutlook *o = &f->outlook;

  if (!isnan(f->usershift)) return f->usershift;
  /* Gershgorin's bound can be exact. Rayleigh-Ritz gains from the singular inverse, but a line search is lost in it. */
  if (LooksDefinite(f) && f->linesearch) return fmax(SafeShift(f) / 2, 0) - WELL_CLEAR * Tiny(f);
  if (LooksDefinite(f)) return fmax(SafeShift(f), -Tiny(f));
  return isinf(SafeShift(f)) ? o->lowest - fabs(o->lowest) - o->error : SafeShift(f);
}

static PetscReal GoodDistance(const RSANEFacts *f)
{
  return fmax(fmax(f->outlook.error, FACTOR_DISTANCE * f->outlook.gap), Tiny(f));
}

/* Factors at so many guesses, and then ever further below the lowest value, down to `limit`, until success proves the
   shift safe. */
static RSANEChoice NextFactor(const RSANEFacts *f, PetscInt guesses, PetscReal limit, RSANEChoice otherwise)
{
  const PetscInt failures = f->failures[RSANE_ROLE_FACTOR], steps = failures - guesses;

  if (f->solves) return failures ? otherwise : Build(f, RSANE_ROLE_FACTOR, f->usershift);
  if (steps < 0) return Build(f, RSANE_ROLE_FACTOR, GuessShift(f) - (failures ? SECOND_GUESS * Tiny(f) : 0));
  if (limit == INFINITY || steps >= MAX_SHIFTS || (steps > 0 && f->failedshift <= limit)) return otherwise;
  return Build(f, RSANE_ROLE_FACTOR, fmax(f->outlook.lowest - GoodDistance(f) * pow(SHIFT_GROWTH, steps), limit));
}

static RSANEChoice Estimate(const RSANEFacts *f, PetscReal budget)
{
  return (RSANEChoice){RSANE_ESTIMATE, Candidate(f, RSANE_ROLE_FACTOR), GuessShift(f), .budget = budget};
}

/* Factors if that costs at most `affordable`. */
static RSANEChoice FactorWithin(const RSANEFacts *f, PetscReal affordable, RSANEChoice otherwise)
{
  if (!f->entries || isinf(f->factorcost) || affordable < fmax(f->factorcost, ORDERING_COST)) return otherwise;
  if (f->guess < 0) return searchall;
  /* A tree has wide levels and a cheap factor, so the ordering is only put off until it is a small part of the work. */
  if (affordable < fmin(f->guess / GUESS_DOUBT, FIRST_BUDGET)) return otherwise;
  if (f->estimate.build == 0) return Estimate(f, LOOK_AHEAD * affordable);
  if (isinf(f->estimate.build)) return otherwise;
  /* Multigrid's shift has held so far, which makes it a better bet than any guess nearer the spectrum. */
  return NextFactor(f, Has(f, RSANE_ROLE_MULTIGRID) ? GUESSES : 0, SafeShift(f), otherwise);
}

static RSANEChoice FirstForDefinite(const RSANEFacts *f)
{
  const PetscBool diffusion = (PetscBool)(!f->solves && !IsNoDiffusion(f)),
                  large = (PetscBool)(f->rows > MULTIGRID_ROWS);
  const PetscReal   many = f->pairs >= RSANE_MANY_PAIRS && !f->linesearch ? PAIR_BUDGET * (PetscReal)f->pairs : 0;
  const PetscReal   budget = f->solves ? SOLVES_BUDGET : fmax(diffusion ? DIFFUSION_BUDGET : FIRST_BUDGET, many);
  const PetscBool   untried = (PetscBool)!f->failures[RSANE_ROLE_MULTIGRID];
  const RSANEChoice multigrid = Build(f, RSANE_ROLE_MULTIGRID, GuessShift(f));

  if (!f->solves && f->rows > SEARCH_ROWS) {
    if (f->plain && f->near < 0) return searchnear;
    /* Such a graph has no small cuts, so that levels and factors fill in. But a polynomial soon reaches every row. */
    const PetscBool smallworld = (PetscBool)(f->plain && f->near > SMALL_WORLD && isnan(f->usershift));

    if (smallworld && large) return LastResort(f);
    /* A Hamiltonian can look definite, or be so and yet well-conditioned. A set-up would then outlast the solve. */
    if (f->plain && (f->pairs > 1 || (large && !diffusion)) && isnan(f->usershift)) {
      if (isinf(f->bottom)) return probe;
      if (f->bottom < INDEFINITE || f->bottom > WELL_CONDITIONED) return LastResort(f);
    }
    if (diffusion && large && untried && many == 0) return multigrid;
    if ((smallworld || large) && f->guess < 0) return searchall;
    if (smallworld && f->guess > DIFFUSION_BUDGET) return LastResort(f);
    if (large && f->guess > fmax(GUESS_BUDGET, many) && untried) return multigrid;
  }
  if (f->estimate.build == 0) return Estimate(f, budget);
  /* A factorization that was affordable and failed has shown the matrix to be indefinite. */
  if (isfinite(f->estimate.build) && (!f->solves || f->estimate.apply <= SOLVES_APPLY))
    return NextFactor(f, GUESSES, INFINITY, LastResort(f));
  return untried ? multigrid : LastResort(f);
}

static RSANEChoice First(const RSANEFacts *f)
{
  if (f->wanted && f->wanted->role == RSANE_ROLE_FACTOR) return NextFactor(f, GUESSES, SafeShift(f), LastResort(f));
  if (f->wanted) return f->failures[f->wanted->role] ? LastResort(f) : Build(f, f->wanted->role, GuessShift(f));
  return LooksDefinite(f) || (f->entries && !isnan(f->usershift)) ? FirstForDefinite(f) : LastResort(f);
}

/* What a better preconditioner may cost: the work so far, but less when the end is in sight. */
static PetscReal Affordable(const RSANEFacts *f)
{
  return fmin(f->work, f->outlook.steps * f->lastwork);
}

/* A cluster above some converged pairs needs a shift above those too. A factorization that has no more negative pivots
   than there are such pairs proves that none was skipped. */
static RSANEChoice PassSettled(const RSANEFacts *f)
{
  const RSANEOutlook *o = &f->outlook;
  const PetscInt      failures = f->failures[RSANE_ROLE_FACTOR];
  const PetscReal     distance = o->open - f->shift, spread = o->last - o->open;
  const PetscReal better = fmax(fmax(o->openerror, FACTOR_DISTANCE * spread), Tiny(f)) * pow(SHIFT_GROWTH, failures);
  RSANEChoice     choice = Build(f, RSANE_ROLE_FACTOR, o->open - better);

  if (o->steps < NEARLY_DONE || spread < Tiny(f)) return keep; /* no shift can resolve such a cluster */
  choice.negative = o->settled;
  return o->settled && failures < GUESSES && distance > fmax(PASSING * spread, WORTH_MOVING * better) ? choice : keep;
}

/* Iterations go with the root of distance / gap, so a shift far below a cluster is worth moving. */
static RSANEChoice ReviewFactor(const RSANEFacts *f)
{
  const PetscReal distance = f->outlook.lowest - f->shift;

  if (Affordable(f) < f->cost.build / 2) return keep;
  /* A pair below the shift needs work again, and would get little good of this factor. */
  if (f->outlook.settled < f->negative) return NextFactor(f, 0, SafeShift(f), keep);
  if (distance < fmax(f->outlook.gap, WORTH_MOVING * GoodDistance(f))) return PassSettled(f);
  return NextFactor(f, 0, f->shift, keep);
}

/* Multigrid is no use on an indefinite matrix, and loses to the polynomial if the spectrum is far from its shift. */
static PetscBool MultigridIsBeaten(const RSANEFacts *f)
{
  const RSANEOutlook *o = &f->outlook;
  const PetscReal     distance = o->lowest - f->shift;

  return (PetscBool)(distance < -Tiny(f) ||
                     (distance > CLUSTERED * fmax(o->error, o->gap) && distance * PetscSqr(f->cost.apply) > f->width));
}

/* A nearly singular cycle, as on a graph Laplacian, drowns all other directions in its rounding errors. The shift then
   backs away by a part of the gap, and returns if that early guess of the gap proves far too large. */
static RSANEChoice KeepDistance(const RSANEFacts *f)
{
  const RSANEOutlook *o = &f->outlook;
  const PetscReal     distance = o->lowest - f->shift;
  const PetscReal     better = fmin(GuessShift(f), o->lowest - fmax(CYCLE_DISTANCE * o->gap, WELL_CLEAR * Tiny(f)));

  if (f->iteration < SETTLED || !isnan(f->usershift) || f->failures[RSANE_ROLE_MULTIGRID]) return keep;
  if (distance < fmax(CYCLE_CLOSEST * o->gap, CYCLE_NEAREST * Tiny(f)) ||
      distance > WORTH_MOVING * fmax(o->gap, o->lowest - better))
    return Build(f, RSANE_ROLE_MULTIGRID, better);
  return keep;
}

/* One dense row makes a small world of any mesh, and the polynomial is then slow. A cluster in a narrow spectrum makes
   it slow too, but multigrid no faster. */
static RSANEChoice ReviewSmallWorld(const RSANEFacts *f)
{
  if (!f->plain || !LooksDefinite(f) || f->rows <= MULTIGRID_ROWS || f->outlook.steps < POLYNOMIAL_GRACE ||
      f->width < MESH_WIDTH * f->outlook.gap || f->failures[RSANE_ROLE_MULTIGRID])
    return keep;
  if (f->near < 0) return searchnear;
  return f->near > SMALL_WORLD ? Build(f, RSANE_ROLE_MULTIGRID, GuessShift(f)) : keep;
}

static RSANEChoice Review(const RSANEFacts *f)
{
  const PetscBool movable = (PetscBool)isnan(f->usershift), passed = (PetscBool)(f->outlook.lowest < f->shift);

  switch (f->current->role) {
  case RSANE_ROLE_FACTOR:
    return movable ? ReviewFactor(f) : keep;
  case RSANE_ROLE_POLYNOMIAL:
    if (f->wanted || f->strong) return keep;
    return f->iteration == POLYNOMIAL_GRACE ? ReviewSmallWorld(f) : FactorWithin(f, Affordable(f), keep);
  case RSANE_ROLE_MULTIGRID:
    if (f->wanted) return passed && movable ? First(f) : KeepDistance(f);
    if (MultigridIsBeaten(f)) return LastResort(f);
    return f->iteration < MULTIGRID_GRACE ? KeepDistance(f) : FactorWithin(f, Affordable(f), KeepDistance(f));
  case RSANE_ROLE_GIVEN:
    return passed && movable ? First(f) : keep;
  default:
    return keep;
  }
}

/* What the user chose stays unless it gives NaN. */
static RSANEChoice Rescue(const RSANEFacts *f)
{
  if (f->wanted || Has(f, RSANE_ROLE_FACTOR)) return f->event == RSANE_EVENT_NAN ? LastResort(f) : keep;
  if (f->solves)
    return FactorWithin(f, PETSC_MAX_REAL / LOOK_AHEAD, f->event == RSANE_EVENT_NAN ? LastResort(f) : keep);
  return FactorWithin(f, STALL_FACTOR * fmax(f->work, FIRST_BUDGET), LastResort(f));
}

RSANEChoice RSANEChoose(const RSANEFacts *f)
{
  if (!f->current) return First(f);
  if (f->event != RSANE_EVENT_STEP) return Rescue(f);
  return f->solves ? keep : Review(f);
}
