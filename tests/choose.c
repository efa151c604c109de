/* Each transition of the chooser, from facts alone. */
/* ranks: 1 */
#include "precond/choose.h"
#include "testing.h"

static const RSANEFacts diffusion = {.rows = 100000,
                                     .entries = PETSC_TRUE,
                                     .nonnegative = PETSC_TRUE,
                                     .stiffest = 1,
                                     .width = 1,
                                     .usershift = NAN,
                                     .outlook = {.lowest = 1e-3, .error = 1e-6, .gap = 2e-3, .steps = INFINITY}};

static const RSANEPCCost cheap = {.build = 400, .apply = 10}, refused = {.build = INFINITY};

static RSANEFacts With(RSANEFacts f, const char name[], PetscReal shift, PetscReal work)
{
  f.current = RSANECandidateNamed(name);
  f.shift = shift;
  f.cost = cheap;
  f.work = work;
  f.lastwork = 20;
  f.iteration = 10;
  return f;
}

#define ExpectKeep(facts) ExpectEqual(RSANEChoose(&(facts)).action, RSANE_KEEP)
#define ExpectChoice(facts, wanted, text)                                                                              \
  Expect(RSANEChoose(&(facts)).action == (wanted) && RSANEChoose(&(facts)).candidate == RSANECandidateNamed(text))
#define ExpectBuild(facts, text) ExpectChoice(facts, RSANE_BUILD, text)
#define ExpectEstimate(facts) ExpectChoice(facts, RSANE_ESTIMATE, "cholesky")

static PetscErrorCode FirstChoices(void)
{
  RSANEFacts f = diffusion;

  PetscFunctionBeginUser;
  ExpectBuild(f, "multigrid");
  ExpectClose(RSANEChoose(&f).shift, -1e-14, 1e-14);
  f.failures[RSANE_ROLE_MULTIGRID] = 1;
  ExpectEstimate(f);
  f.estimate = refused;
  ExpectBuild(f, "polynomial");

  f = diffusion;
  f.rows = 1000;
  ExpectEstimate(f);
  f.estimate = cheap;
  ExpectBuild(f, "cholesky");
  const PetscReal first = RSANEChoose(&f).shift;

  f.failures[RSANE_ROLE_FACTOR] = 1;
  ExpectBuild(f, "cholesky");
  Expect(RSANEChoose(&f).shift < 1000 * first);
  f.failures[RSANE_ROLE_FACTOR] = 2;
  ExpectBuild(f, "polynomial");

  f = diffusion;
  f.positive = 0.4;
  ExpectEstimate(f);
  f.estimate = refused;
  ExpectBuild(f, "aggregation");

  f = diffusion;
  f.nonnegative = PETSC_FALSE;
  ExpectBuild(f, "polynomial");
  f.usershift = -3;
  ExpectBuild(f, "multigrid");
  Expect(RSANEChoose(&f).shift == -3);
  f.entries = PETSC_FALSE;
  ExpectBuild(f, "polynomial");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromGraph(void)
{
  RSANEFacts f = diffusion;

  PetscFunctionBeginUser;
  f.plain = PETSC_TRUE;
  f.near = f.guess = -1;
  ExpectEqual(RSANEChoose(&f).action, RSANE_SEARCH_NEAR);
  f.near = 0.01;
  ExpectBuild(f, "multigrid");
  f.positive = 0.4;
  ExpectEqual(RSANEChoose(&f).action, RSANE_SEARCH_ALL);
  f.guess = 100;
  ExpectEstimate(f);
  f.guess = 1e5;
  ExpectBuild(f, "aggregation");
  f.near = 0.9;
  ExpectBuild(f, "polynomial");
  f.rows = 5000;
  ExpectBuild(f, "polynomial");
  f.guess = 100;
  ExpectEstimate(f);

  f = With(diffusion, "polynomial", 0, 1000);
  f.plain = PETSC_TRUE;
  f.near = 0.9;
  f.guess = 1e5;
  ExpectKeep(f);
  f.work = 1e4;
  ExpectEstimate(f);
  f.iteration = 20;
  ExpectBuild(f, "multigrid");
  RSANEFacts narrow = f;

  narrow.width = 10 * f.outlook.gap;
  ExpectKeep(narrow);
  f.outlook.steps = 3;
  ExpectKeep(f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromProbe(void)
{
  RSANEFacts f = diffusion;

  PetscFunctionBeginUser;
  f.plain = PETSC_TRUE;
  f.positive = 0.4;
  f.bottom = INFINITY;
  ExpectEqual(RSANEChoose(&f).action, RSANE_PROBE);
  f.rows = 5000;
  ExpectEstimate(f);
  f.pairs = 2;
  ExpectEqual(RSANEChoose(&f).action, RSANE_PROBE);
  f.bottom = -0.1;
  ExpectBuild(f, "polynomial");
  f.bottom = 0.2;
  ExpectBuild(f, "polynomial");
  f.bottom = 0.003;
  ExpectEstimate(f);

  f = With(diffusion, "polynomial", 0, 1e4);
  ExpectEstimate(f);
  f.strong = PETSC_TRUE;
  ExpectKeep(f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForManyPairs(void)
{
  RSANEFacts f = diffusion;

  PetscFunctionBeginUser;
  f.pairs = 100;
  f.guess = -1;
  ExpectEqual(RSANEChoose(&f).action, RSANE_SEARCH_ALL);
  f.guess = 1e5;
  ExpectBuild(f, "multigrid");
  f.guess = 2000;
  ExpectEstimate(f);
  f.estimate = refused;
  ExpectBuild(f, "multigrid");
  f.estimate = cheap;
  ExpectBuild(f, "cholesky");
  f.linesearch = PETSC_TRUE;
  ExpectBuild(f, "multigrid");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PastSettledPairs(void)
{
  RSANEFacts f = With(diffusion, "cholesky", 0, 1000);

  PetscFunctionBeginUser;
  f.outlook.open = 2e-3;
  f.outlook.last = 2.001e-3;
  ExpectKeep(f);
  f.outlook.settled = 3;
  ExpectBuild(f, "cholesky");
  Expect(RSANEChoose(&f).negative == 3 && RSANEChoose(&f).shift > 1.999e-3 && RSANEChoose(&f).shift < 2e-3);
  f.failures[RSANE_ROLE_FACTOR] = 2;
  ExpectKeep(f);
  f.failures[RSANE_ROLE_FACTOR] = 0;
  f.outlook.last = f.outlook.open;
  ExpectKeep(f);
  f.outlook.last = 3.1e-3;
  ExpectKeep(f);
  f.shift = 1.9e-3;
  f.negative = 4;
  ExpectBuild(f, "cholesky");
  Expect(RSANEChoose(&f).negative == 0 && RSANEChoose(&f).shift < 1e-3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromPolynomial(void)
{
  RSANEFacts f = With(diffusion, "polynomial", 0, 100);

  PetscFunctionBeginUser;
  f.lower = -1;
  ExpectKeep(f);
  f.work = 500;
  ExpectEstimate(f);
  f.outlook.steps = 2; /* the end is in sight */
  ExpectKeep(f);
  f.outlook.steps = INFINITY;
  f.estimate = cheap;
  f.factorcost = 600;
  ExpectKeep(f);

  /* The shifts descend to the proved bound, and stop there. */
  f.factorcost = cheap.build;
  for (f.failedshift = f.outlook.lowest; f.failedshift > f.lower; f.failures[RSANE_ROLE_FACTOR]++) {
    ExpectBuild(f, "cholesky");
    Expect(RSANEChoose(&f).shift < f.failedshift);
    f.failedshift = RSANEChoose(&f).shift;
  }
  ExpectClose(f.failedshift, f.lower, 1e-13);
  ExpectKeep(f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromMultigrid(void)
{
  const RSANEFacts good = With(diffusion, "multigrid", 0, 1e4);
  RSANEFacts       f = good;

  PetscFunctionBeginUser;
  ExpectKeep(f);
  f.iteration = 100;
  ExpectEstimate(f);
  f.estimate = cheap;
  ExpectBuild(f, "cholesky");

  f = good;
  f.outlook.lowest = -0.1; /* indefinite */
  ExpectBuild(f, "polynomial");
  f.outlook.lowest = 0.5; /* a cluster far from the shift */
  ExpectBuild(f, "polynomial");
  f.outlook.lowest = 1e-15; /* singular */
  ExpectBuild(f, "multigrid");
  Expect(RSANEChoose(&f).shift < -1e-3 * f.outlook.gap);
  f.shift = RSANEChoose(&f).shift;
  ExpectKeep(f);
  f.outlook.gap /= 1e4; /* the early gap was far too large */
  f.outlook.error = f.outlook.gap;
  ExpectBuild(f, "multigrid");
  Expect(RSANEChoose(&f).shift > f.shift / 100);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromFactor(void)
{
  RSANEFacts f = With(diffusion, "cholesky", 0, 1e4);

  PetscFunctionBeginUser;
  ExpectKeep(f);
  f.outlook.lowest = 0.5;
  ExpectBuild(f, "cholesky");
  ExpectClose(RSANEChoose(&f).shift, 0.499, 1e-3);
  f.work = 10;
  ExpectKeep(f);
  f.work = 1e4;
  f.usershift = 0;
  ExpectKeep(f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Troubles(void)
{
  RSANEFacts f = With(diffusion, "multigrid", 0, 10);

  PetscFunctionBeginUser;
  f.event = RSANE_EVENT_STALL;
  ExpectEstimate(f);
  f.estimate = refused;
  ExpectBuild(f, "polynomial");
  f = With(f, "polynomial", 0, 10);
  ExpectKeep(f);
  f = With(f, "cholesky", 0, 10);
  ExpectKeep(f);
  f.event = RSANE_EVENT_NAN;
  ExpectBuild(f, "polynomial");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Wishes(void)
{
  PetscFunctionBeginUser;
  for (const RSANECandidate *c = RSANECandidates; c->name; c++) {
    RSANEFacts f = diffusion;

    f.wanted = c;
    ExpectBuild(f, c->name);
    f = With(f, c->name, 0, 1e6);
    f.iteration = 1000;
    ExpectKeep(f);
    f.event = RSANE_EVENT_STALL;
    ExpectKeep(f);
    f.event = RSANE_EVENT_NAN;
    if (c->role != RSANE_ROLE_POLYNOMIAL) ExpectBuild(f, "polynomial");
    if (c->role != RSANE_ROLE_GIVEN && c->role != RSANE_ROLE_MULTIGRID) continue;
    f.event = RSANE_EVENT_STEP;
    f.outlook.lowest = -0.1; /* a value has passed the shift */
    f.lower = -1;
    ExpectBuild(f, c->name);
    Expect(RSANEChoose(&f).shift <= -1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solves(void)
{
  RSANEFacts f = {.rows = 100000, .entries = PETSC_TRUE, .solves = PETSC_TRUE};

  PetscFunctionBeginUser;
  ExpectEstimate(f);
  f.estimate = cheap;
  ExpectBuild(f, "cholesky");
  f.failures[RSANE_ROLE_FACTOR] = 1;
  ExpectBuild(f, "none");
  f.failures[RSANE_ROLE_FACTOR] = 0;
  f.estimate.apply = 100;
  ExpectBuild(f, "multigrid");
  f = With(f, "multigrid", 0, 0);
  ExpectKeep(f);
  f.event = RSANE_EVENT_STALL;
  ExpectBuild(f, "cholesky");
  f.estimate = refused;
  ExpectKeep(f);
  f = (RSANEFacts){.solves = PETSC_TRUE};
  ExpectBuild(f, "none");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(FirstChoices());
  PetscCall(FromGraph());
  PetscCall(FromProbe());
  PetscCall(ForManyPairs());
  PetscCall(PastSettledPairs());
  PetscCall(FromPolynomial());
  PetscCall(FromMultigrid());
  PetscCall(FromFactor());
  PetscCall(Troubles());
  PetscCall(Wishes());
  PetscCall(Solves());
  PetscCall(PetscFinalize());
  return 0;
}
