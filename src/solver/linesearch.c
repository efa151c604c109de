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

static PetscErrorCode SetSafeguard(RSANE solver, RSANESafeguard s)
{
  PetscFunctionBegin;
  RSANECheckOption(solver, s.eta >= 0 && s.eta < 1, "rsane_ls_eta", "at least 0 and below 1");
  RSANECheckOption(solver, s.delta > 0 && s.delta < 1, "rsane_ls_delta", "between 0 and 1");
  RSANECheckOption(solver, s.rho > 0 && s.rho < 1, "rsane_ls_rho", "between 0 and 1");
  RSANECheckOption(solver, s.maxtrials > 0, "rsane_ls_max_it", "positive");
  RSANECheckOption(solver, s.window >= 0 && s.window <= RSANE_MAX_WINDOW, "rsane_ls_window", "from 0 to 64");
  solver->safeguard = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELineSearchSetParameters(RSANE solver, PetscReal eta, PetscReal delta, PetscReal rho)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANESafeguard s = solver->safeguard;

  if (eta != (PetscReal)PETSC_DEFAULT) s.eta = eta;
  if (delta != (PetscReal)PETSC_DEFAULT) s.delta = delta;
  if (rho != (PetscReal)PETSC_DEFAULT) s.rho = rho;
  PetscCall(SetSafeguard(solver, s));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(SetSafeguard(solver, s));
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

static PetscErrorCode Try(RSANE solver, Mat D, const RSANELineSearchRule *rule, PetscReal t, PetscBool *found)
{
  RSANESafeguard *s = &solver->safeguard;
  const PetscReal wanted = PetscAbsReal(t) * (s->rho * rule->rate + rule->quadratic * PetscAbsReal(t));

  PetscFunctionBegin;
  if (D) PetscCall(RSANEGeneralTrial(solver, D, t, &s->change));
  else PetscCall(solver->path->trial(solver, t, &s->change));
  solver->results.evaluations++;
  *found = (PetscBool)(!PetscIsInfOrNanReal(s->change) && s->change <= s->slack - wanted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELineSearchByRule(RSANE solver, Mat D, const RSANELineSearchRule *rule, size_t size, PetscReal *t,
                                     PetscBool *found)
{
  PetscFunctionBegin;
  RSANECheckStepping(solver);
  if (!solver->general.ownsteps) RSANECheckObject(D, MAT_CLASSID);
  RSANECheckPointer(t);
  RSANECheckPointer(found);
  PetscCheck(rule && size == sizeof *rule, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The rule is NULL, its size is wrong, or the method was compiled for a later library");
  const PetscInt trials = rule->maxtrials > 0 ? rule->maxtrials : solver->safeguard.maxtrials;

  PetscCall(PetscLogEventBegin(RSANE_LineSearch, solver, 0, 0, 0));
  solver->safeguard.slack += rule->allowance;
  solver->trial = D ? RSANE_GENERAL_TRIAL : RSANE_PATH_TRIAL;
  *found = PETSC_FALSE;
  for (PetscInt i = 0; i < trials && !*found; i++) {
    if (i > 0) *t *= solver->safeguard.delta;
    PetscCall(Try(solver, D, rule, *t, found));
    if (*found || !rule->bothways) continue;
    PetscCall(Try(solver, D, rule, -*t, found));
    if (*found) *t = -*t;
  }
  PetscCall(PetscLogEventEnd(RSANE_LineSearch, solver, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELineSearch(RSANE solver, Mat D, PetscReal rate, PetscReal *t, PetscBool *found)
{
  return RSANELineSearchByRule(solver, D, &(RSANELineSearchRule){.rate = rate}, sizeof(RSANELineSearchRule), t, found);
}

PetscErrorCode RSANELineSearchFailed(RSANE solver)
{
  PetscFunctionBegin;
  RSANECheckStepping(solver);
  solver->results.reason =
      PetscIsInfOrNanReal(solver->safeguard.change) ? RSANE_DIVERGED_NAN : RSANE_DIVERGED_LINE_SEARCH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetTrialChange(RSANE solver, PetscReal *change)
{
  PetscFunctionBegin;
  RSANECheckStepping(solver);
  RSANECheckPointer(change);
  PetscCheck(solver->trial != RSANE_NO_TRIAL, RSANEComm(solver), PETSC_ERR_ORDER, "Call RSANELineSearch() first");
  *change = solver->safeguard.change;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAcceptTrial(RSANE solver)
{
  PetscFunctionBegin;
  RSANECheckStepping(solver);
  const PetscBool     own = (PetscBool)(solver->trial == RSANE_PATH_TRIAL), useenergy = solver->state.useenergy;
  const RSANEResults *now = &solver->results;
  const PetscReal     change = solver->safeguard.change, relchange = RSANERelativeChange(solver);
  RSANEBest          *best = &solver->best;

  PetscCheck(own || solver->trial == RSANE_GENERAL_TRIAL, RSANEComm(solver), PETSC_ERR_ORDER,
             "Call RSANELineSearch() first");
  if (!best->saved && change > 0) {
    PetscCall(solver->iterate->getpoint(solver, best->X));
    *best = (RSANEBest){.X = best->X, .saved = 1, .fnorm = now->fnorm};
  }
  PetscCall(own ? solver->path->accept(solver, &solver->secant) : RSANEGeneralMove(solver));
  solver->trial = own ? RSANE_NO_TRIAL : RSANE_MOVED;
  best->above += change;
  if (useenergy ? best->above <= 0 : now->fnorm <= best->fnorm) best->saved = 0;
  UpdateReference(&solver->safeguard);
  RSANERecordStagnation(solver, own ? solver->secant.relstep : solver->general.relstep, relchange);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetPreviousIterate(RSANE solver, Mat *X, Mat *F)
{
  PetscFunctionBegin;
  RSANECheckStepping(solver);
  PetscCheck(solver->trial == RSANE_MOVED, RSANEComm(solver), PETSC_ERR_ORDER, "Call RSANEAcceptTrial() first");
  if (X) *X = solver->general.Xtrial;
  if (F) *F = solver->general.Ftrial;
  PetscFunctionReturn(PETSC_SUCCESS);
}
