/* Backtracking under a nonmonotone safeguard: the weighted mean of past merits (Zhang and Hager), or the largest of
   the last few (Grippo, Lampariello and Lucidi). */
#include "solver/impl.h"

void RSANESafeguardDefaults(RSANESafeguard *safeguard)
{
  *safeguard = (RSANESafeguard){.eta = 0.6, .delta = 0.2, .rho = 1e-4, .maxtrials = 100};
}

void RSANESafeguardStart(RSANESafeguard *safeguard)
{
  safeguard->slack = 0;
  safeguard->weight = 1;
  for (PetscInt i = 0; i < RSANE_MAX_WINDOW; i++) safeguard->past[i] = 0;
}

PetscErrorCode RSANESafeguardSetFromOptions(RSANE solver)
{
  RSANESafeguard s = solver->safeguard;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE line search options");
  PetscCall(PetscOptionsReal("-rsane_ls_eta", "Weight of past merits; 0 is monotone", NULL, s.eta, &s.eta, NULL));
  PetscCall(PetscOptionsReal("-rsane_ls_delta", "Factor that shortens a step", NULL, s.delta, &s.delta, NULL));
  PetscCall(PetscOptionsReal("-rsane_ls_rho", "Factor of sufficient decrease", NULL, s.rho, &s.rho, NULL));
  PetscCall(PetscOptionsInt("-rsane_ls_max_it", "Most step lengths to try", NULL, s.maxtrials, &s.maxtrials, NULL));
  PetscCall(PetscOptionsInt("-rsane_ls_window", "If positive, compare with the largest of this many merits", NULL,
                            s.window, &s.window, NULL));
  PetscOptionsEnd();
  RSANECheckOption(solver, s.eta >= 0 && s.eta < 1, "rsane_ls_eta", "at least 0 and below 1");
  RSANECheckOption(solver, s.delta > 0 && s.delta < 1, "rsane_ls_delta", "between 0 and 1");
  RSANECheckOption(solver, s.rho > 0 && s.rho < 1, "rsane_ls_rho", "between 0 and 1");
  RSANECheckOption(solver, s.maxtrials > 0, "rsane_ls_max_it", "positive");
  RSANECheckOption(solver, s.window >= 0 && s.window <= RSANE_MAX_WINDOW, "rsane_ls_window", "from 0 to 64");
  solver->safeguard = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Measures the reference from the new merit, which is `change` above the old. */
static void UpdateReference(RSANESafeguard *s)
{
  if (s->window > 0) {
    for (PetscInt i = 0; i < s->window; i++) s->past[i] -= s->change;
    RSANEWindowPush(s->past, s->window, 0);
    s->slack = 0;
    for (PetscInt i = 0; i < s->window; i++) s->slack = PetscMax(s->slack, s->past[i]);
  } else { /* Q' = eta Q + 1 and C' = (eta Q C + f') / Q' */
    const PetscReal kept = s->eta * s->weight;

    s->weight = kept + 1;
    s->slack = kept * (s->slack - s->change) / s->weight;
  }
}

static PetscErrorCode Try(RSANE solver, Mat D, RSANEDecrease decrease, PetscReal t, PetscBool *found)
{
  RSANESafeguard *s = &solver->safeguard;
  const PetscReal wanted = PetscAbsReal(t) * (decrease.linear + decrease.quadratic * PetscAbsReal(t));

  PetscFunctionBegin;
  if (D) PetscCall(RSANEGeneralTrial(solver, D, t, &s->change));
  else PetscCall(solver->path->trial(solver, t, &s->change));
  solver->results.evaluations++;
  *found = (PetscBool)(!PetscIsInfOrNanReal(s->change) && s->change <= s->slack - wanted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEBacktrack(RSANE solver, Mat D, RSANEDecrease decrease, PetscReal *t, PetscBool *found)
{
  const PetscInt trials = decrease.maxtrials > 0 ? decrease.maxtrials : solver->safeguard.maxtrials;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_LineSearch, solver, 0, 0, 0));
  *found = PETSC_FALSE;
  for (PetscInt i = 0; i < trials && !*found; i++) {
    if (i > 0) *t *= solver->safeguard.delta;
    PetscCall(Try(solver, D, decrease, *t, found));
    if (*found || !decrease.bothways) continue;
    PetscCall(Try(solver, D, decrease, -*t, found));
    if (*found) *t = -*t;
  }
  PetscCall(PetscLogEventEnd(RSANE_LineSearch, solver, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANELineSearchFailed(RSANE solver)
{
  solver->results.reason =
      PetscIsInfOrNanReal(solver->safeguard.change) ? RSANE_DIVERGED_NAN : RSANE_DIVERGED_LINE_SEARCH;
}

PetscErrorCode RSANEAdvance(RSANE solver, RSANESecantProducts *products)
{
  RSANEBest      *best = &solver->best;
  const PetscReal change = solver->safeguard.change;
  const PetscReal merit =
      solver->state.useenergy ? solver->results.energy : solver->results.fnorm * solver->results.fnorm / 2;

  PetscFunctionBegin;
  if (!best->saved && change > 0) {
    PetscCall(solver->iterate->getpoint(solver, best->X));
    *best = (RSANEBest){.X = best->X, .saved = 1, .fnorm = solver->results.fnorm};
  }
  if (products) PetscCall(solver->path->accept(solver, products));
  else PetscCall(RSANEGeneralMove(solver));
  best->above += change;
  if (solver->state.useenergy ? best->above <= 0 : solver->results.fnorm <= best->fnorm) best->saved = 0;
  UpdateReference(&solver->safeguard);
  RSANERecordStagnation(solver, products ? products->relstep : solver->general.relstep,
                        PetscAbsReal(change) / (PetscAbsReal(merit) + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELineSearch(RSANE solver, Mat D, PetscReal rate, PetscReal *t, PetscBool *found)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckObject(D, MAT_CLASSID);
  RSANECheckPointer(t);
  RSANECheckPointer(found);
  PetscCheck(solver->state.solving, RSANEComm(solver), PETSC_ERR_ORDER, "Only a method's step may search");
  PetscCall(RSANEBacktrack(solver, D, (RSANEDecrease){.linear = solver->safeguard.rho * rate}, t, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAcceptTrial(RSANE solver)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(solver->state.solving && solver->general.trial.D, RSANEComm(solver), PETSC_ERR_ORDER,
             "Call RSANELineSearch() first");
  PetscCall(RSANEAdvance(solver, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
