/* Type newton: inexact Riemannian Newton-Krylov. With an energy it is a trust region, which backtracks along a step
   that fails. Without one it searches on |F|. Where either finds nothing, it takes some spectral steps and tries again.

   This file and newton_krylov.c use only the published interface, as a plug-in would. */
#include "solver/newton.h"

enum {
  ENERGY_TRIALS = 10,
  RESIDUAL_TRIALS = 3,
  SPECTRAL_STEPS = 10, /* after a Newton step has failed */
  IDLE_STEPS = 8       /* Newton steps at rounding level that gain nothing, before the solve ends */
};

/* Lengths, as shares of the iterate's size: of a difference, of the first trust region, of the first spectral step,
   and of a step at rounding level. A size is at least SHRINKAGE of the largest so far, since X may tend to 0. */
static const PetscReal DISPLACEMENT = 3e-8, FIRST_RADIUS = 0.5, FIRST_SPECTRAL = 1e-2, TINY = 1e-10, SHRINKAGE = 1e-3;

/* The share of |F| that a linear solve may leave lies between the first two, and is none too small to matter beside
   OF_TOLERANCE. A solve that leaves more than USELESS gives no step. */
static const PetscReal TIGHTEST = 1e-7, LOOSEST = 0.1, OF_TOLERANCE = 0.05, USELESS = 0.9;

/* The trust region shrinks if a step gains less than POOR of what the model promised, and grows above GOOD. */
static const PetscReal POOR = 0.25, GOOD = 0.75, SHRINK = 0.25, GROW = 2;

/* The default window holds as many directions as fit in so many entries, and at least LEAST_WINDOW. */
enum { WINDOW_ENTRIES = 1 << 24, LEAST_WINDOW = 20 };

typedef struct {
  RSANEKrylov krylov;
  PetscBool   energy;
  PetscInt    window; /* the user's, or PETSC_DECIDE */
  PetscReal   size;   /* of the iterate, in its own metric */

  /* What one step leaves to the next. All are 0 at the start. */
  PetscReal radius, tau;
  PetscReal largest;          /* size */
  PetscReal previous, lowest; /* |F| before the last Newton step, and at the last real gain */
  PetscInt  spectral, idle;   /* steps still to take, and taken in vain */
} Newton;

static PetscErrorCode Norm(RSANE solver, Mat V, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(RSANEInnerProducts(solver, 1, &V, &V, norm));
  *norm = PetscSqrtReal(*norm);
  PetscFunctionReturn(0);
}

static PetscErrorCode MeasureSize(RSANE solver, Newton *m)
{
  Mat X;

  PetscFunctionBegin;
  PetscCall(RSANEGetIterate(solver, &X, NULL));
  PetscCall(Norm(solver, X, &m->size));
  if (PetscIsInfOrNanReal(m->size)) m->size = 0;
  m->largest = PetscMax(m->largest, m->size);
  m->size = m->largest > 0 ? PetscMax(m->size, SHRINKAGE * m->largest) : 1;
  m->krylov.displacement = DISPLACEMENT * m->size;
  PetscFunctionReturn(0);
}

/* The square of the last reduction in |F|, as in the second choice of Eisenstat and Walker. */
static PetscErrorCode SetGoal(RSANE solver, Newton *m)
{
  PetscReal fnorm, residual, tol;

  PetscFunctionBegin;
  PetscCall(RSANEGetIterateNorms(solver, &fnorm, NULL));
  PetscCall(RSANEGetResidualNorm(solver, &residual));
  PetscCall(RSANEGetTolerances(solver, &tol, NULL, NULL));
  const PetscReal share = m->previous > 0 ? PetscSqr(fnorm / m->previous) : LOOSEST;
  const PetscReal needed = residual > tol ? OF_TOLERANCE * tol / residual : 0; /* or else another test is in force */
  m->krylov.goal = fnorm * PetscClipInterval(PetscMax(share, needed), TIGHTEST, LOOSEST);
  m->previous = fnorm;
  PetscFunctionReturn(0);
}

static PetscErrorCode SearchTrustRegion(RSANE solver, Newton *m, PetscReal *length, PetscBool *found)
{
  RSANEKrylov *k = &m->krylov;
  PetscReal    t = 1, change;

  PetscFunctionBegin;
  if (m->radius == 0) m->radius = FIRST_RADIUS * m->size;
  PetscCall(RSANETruncatedCG(solver, k, m->radius));
  PetscCall(Norm(solver, k->D, length));
  const RSANELineSearchRule rule = {.rate = k->slope, .maxtrials = ENERGY_TRIALS};
  if (k->slope > 0) PetscCall(RSANELineSearchByRule(solver, k->D, &rule, sizeof rule, &t, found));
  if (!*found) PetscFunctionReturn(0);
  PetscCall(RSANEGetTrialChange(solver, &change));
  const PetscReal ratio = -change / (t * (k->slope - t * k->curvature / 2));
  if (ratio < POOR) m->radius = SHRINK * t * *length;
  else if (t < 1) m->radius = t * *length;
  else if (ratio > GOOD && k->boundary) m->radius *= GROW;
  PetscFunctionReturn(0);
}

/* The whole step comes first. If J is nearly singular it is far too long, so the next is at most the size of X. */
static PetscErrorCode SearchResidual(RSANE solver, Newton *m, PetscReal *length, PetscBool *found)
{
  RSANEKrylov *k = &m->krylov;
  PetscReal    fnorm, t = 1;

  PetscFunctionBegin;
  PetscCall(RSANEGetIterateNorms(solver, &fnorm, NULL));
  PetscCall(RSANETruncatedGCR(solver, k));
  PetscCall(Norm(solver, k->D, length));
  if (k->rnorm > USELESS * fnorm) PetscFunctionReturn(0);
  RSANELineSearchRule rule = {.rate = fnorm * (fnorm - k->rnorm), .maxtrials = 1};
  PetscCall(RSANELineSearchByRule(solver, k->D, &rule, sizeof rule, &t, found));
  t = PetscMin(1, m->size / *length) / 2;
  rule.maxtrials = RESIDUAL_TRIALS;
  if (!*found) PetscCall(RSANELineSearchByRule(solver, k->D, &rule, sizeof rule, &t, found));
  PetscFunctionReturn(0);
}

/* Each step may cost hundreds of products, so a tolerance below the rounding level must not run to the limit. */
static PetscErrorCode WatchProgress(RSANE solver, Newton *m, PetscReal length)
{
  PetscFunctionBegin;
  if (m->lowest == 0 || m->previous < m->lowest / 2) {
    m->lowest = m->previous;
    m->idle = 0;
  } else if (length <= TINY * m->size && ++m->idle >= IDLE_STEPS)
    PetscCall(RSANESetConvergedReason(solver, RSANE_DIVERGED_NO_PROGRESS));
  PetscFunctionReturn(0);
}

/* Algorithm 1, whose quotients alternate. */
static PetscErrorCode SpectralStep(RSANE solver, Newton *m)
{
  RSANEKrylov *k = &m->krylov;
  Mat          X, F, Xold, D = k->D, Y = k->R;
  PetscReal    length, t, s[3];
  PetscBool    found;

  PetscFunctionBegin;
  m->spectral--;
  m->previous = m->radius = 0;
  PetscCall(RSANEGetIterate(solver, NULL, &F));
  PetscCall(RSANEApplyPreconditioner(solver, F, D));
  PetscCall(Norm(solver, D, &length));
  t = m->tau > 0 ? PetscMin(m->tau, m->size / length) : FIRST_SPECTRAL * m->size / length;
  PetscCall(RSANELineSearchDownhill(solver, D, &t, &found));
  if (!found) PetscFunctionReturn(0);
  PetscCall(RSANEAcceptTrial(solver));

  PetscCall(RSANEGetIterate(solver, &X, &F));
  PetscCall(RSANEGetPreviousIterate(solver, &Xold, NULL));
  PetscCall(RSANEManifoldTransport(k->manifold, Xold, X, D));
  PetscCall(RSANEApplyPreconditioner(solver, F, Y));
  PetscCall(RSANEManifoldCombine(k->manifold, -1, D, 1, Y, Y));
  PetscCall(RSANEInnerProducts(solver, 3, (Mat[]){D, D, Y}, (Mat[]){D, Y, Y}, s));
  const PetscReal tau = PetscAbsReal(t * (m->spectral % 2 ? s[0] / s[1] : s[1] / s[2]));
  m->tau = PetscIsInfOrNanReal(tau) ? 0 : tau;
  PetscFunctionReturn(0);
}

static PetscErrorCode Step_Newton(RSANE solver)
{
  Newton   *m;
  PetscBool found = PETSC_FALSE;
  PetscReal length;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  PetscCall(MeasureSize(solver, m));
  if (m->spectral == 0) {
    PetscCall(SetGoal(solver, m));
    PetscCall((m->energy ? SearchTrustRegion : SearchResidual)(solver, m, &length, &found));
    PetscCall(PetscInfo(solver, "The linear solve left %g of |F|, for a step of length %g that %s\n",
                        (double)(m->krylov.rnorm / m->previous), (double)length, found ? "passed" : "failed"));
    PetscCall(WatchProgress(solver, m, length));
    if (m->idle >= IDLE_STEPS) PetscFunctionReturn(0);
    if (!found) m->spectral = SPECTRAL_STEPS;
  }
  PetscCall(found ? RSANEAcceptTrial(solver) : SpectralStep(solver, m));
  PetscFunctionReturn(0);
}

static PetscErrorCode Start_Newton(RSANE solver)
{
  Newton *m;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  *m = (Newton){.krylov = m->krylov, .energy = m->energy, .window = m->window};
  PetscFunctionReturn(0);
}

static PetscErrorCode Archive_Newton(RSANE solver, RSANEArchive archive)
{
  Newton *m;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  PetscCall(RSANEArchiveReals(archive, "radius", 1, &m->radius));
  PetscCall(RSANEArchiveReals(archive, "tau", 1, &m->tau));
  PetscCall(RSANEArchiveReals(archive, "largest size", 1, &m->largest));
  PetscCall(RSANEArchiveReals(archive, "previous fnorm", 1, &m->previous));
  PetscCall(RSANEArchiveReals(archive, "lowest fnorm", 1, &m->lowest));
  PetscCall(RSANEArchiveInts(archive, "spectral steps", 1, &m->spectral));
  PetscCall(RSANEArchiveInts(archive, "idle steps", 1, &m->idle));
  m->spectral = PetscClipInterval(m->spectral, 0, SPECTRAL_STEPS);
  m->idle = PetscClipInterval(m->idle, 0, IDLE_STEPS - 1);
  PetscFunctionReturn(0);
}

static PetscErrorCode SetUp_Newton(RSANE solver)
{
  Newton  *m;
  PetscInt n, p;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  RSANEKrylov *k = &m->krylov;
  PetscCall(RSANEGetManifold(solver, &k->manifold));
  PetscCall(RSANEGetMethodMode(solver, &m->energy, NULL));
  PetscCall(RSANEManifoldGetSizes(k->manifold, NULL, &n, &p));
  const PetscInt fit = WINDOW_ENTRIES / 2 / PetscMax(n, 1) / p;
  k->window = m->window > 0 ? m->window : PetscClipInterval(fit, LEAST_WINDOW, RSANE_MAX_DIRECTIONS);
  PetscCall(RSANEManifoldCreateMat(k->manifold, &k->D));
  PetscCall(RSANEManifoldCreateMat(k->manifold, &k->R));
  for (PetscInt i = 0; i < (m->energy ? 1 : k->window); i++) {
    PetscCall(RSANEManifoldCreateMat(k->manifold, &k->U[i]));
    PetscCall(RSANEManifoldCreateMat(k->manifold, &k->C[i]));
  }
  if (m->energy) PetscCall(RSANESetDetail(solver, "step", "conjugate gradients in a trust region"));
  else PetscCall(RSANESetDetail(solver, "step", "conjugate residuals over %" PetscInt_FMT " directions", k->window));
  PetscFunctionReturn(0);
}

static PetscErrorCode Reset_Newton(RSANE solver)
{
  Newton *m;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  PetscCall(MatDestroy(&m->krylov.D));
  PetscCall(MatDestroy(&m->krylov.R));
  for (PetscInt i = 0; i < RSANE_MAX_DIRECTIONS; i++) {
    PetscCall(MatDestroy(&m->krylov.U[i]));
    PetscCall(MatDestroy(&m->krylov.C[i]));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode SetFromOptions_Newton(RSANE solver)
{
  Newton *m;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  PetscInt maxit = m->krylov.maxit, window = m->window;
  RSANEOptionsBegin(solver, "RSANE options of type newton");
  PetscCall(PetscOptionsInt("-rsane_newton_max_it", "Most Jacobian products in a step", NULL, maxit, &maxit, NULL));
  PetscCall(
      PetscOptionsInt("-rsane_newton_window", "Directions to keep, without an energy", NULL, window, &window, NULL));
  PetscOptionsEnd();
  RSANECheckOption(solver, maxit > 0, "rsane_newton_max_it", "positive");
  RSANECheckOption(solver, window == PETSC_DECIDE || (window >= 6 && window <= RSANE_MAX_DIRECTIONS),
                   "rsane_newton_window", "from 6 to 128");
  m->krylov.maxit = maxit;
  m->window = window;
  PetscFunctionReturn(0);
}

PetscErrorCode RSANECreate_Newton(RSANE solver)
{
  const RSANEMethodOps ops = {.step = Step_Newton,
                              .start = Start_Newton,
                              .archive = Archive_Newton,
                              .setfromoptions = SetFromOptions_Newton,
                              .setup = SetUp_Newton,
                              .reset = Reset_Newton,
                              .destroy = RSANEFreeMethodData};
  Newton              *m;

  PetscFunctionBegin;
  PetscCall(PetscNew(&m));
  m->krylov.maxit = 1000;
  m->window = PETSC_DECIDE;
  PetscCall(RSANESetMethodOps(solver, &ops, sizeof ops, m));
  PetscFunctionReturn(0);
}
