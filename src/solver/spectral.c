/* Types spectral and sane: steps along the field, with Barzilai-Borwein lengths and a nonmonotone line search.

   spectral is Algorithm 1 of H. Oviedo and H. Lara, "Spectral Residual Method for Nonlinear Equations on Riemannian
   Manifolds". sane, after La Cruz and Raydan, is the same iteration with the identity as retraction and transport. */
#include "solver/impl.h"

typedef enum { RULE_ALTERNATE, RULE_BB1, RULE_BB2 } Rule;
static const char *const rules[] = {"alternate", "bb1", "bb2", "Rule", "RULE_", NULL};

typedef struct {
  RSANEDescent descent;
  Rule         rule;
  PetscReal    tau0, taumin, taumax;
  PetscReal    tau;
} Spectral;

static PetscErrorCode Step_Spectral(RSANE solver)
{
  Spectral *m = solver->data;
  PetscReal t;
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(RSANEDescend(solver, &m->descent, NULL, m->tau, &t, &found));
  if (!found) {
    m->tau = m->tau0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RSANEAcceptTrial(solver));

  const RSANESecantProducts p = solver->secant;
  const PetscBool first = (PetscBool)(m->rule == RULE_BB1 || (m->rule == RULE_ALTERNATE && solver->state.its % 2 == 0));
  const PetscReal quotient = first ? p.ss / p.sy : p.sy / p.yy;
  /* An energy goes on falling under negative curvature, where the published rule would take the shortest step. */
  const PetscReal tau = solver->state.useenergy ? PetscAbsReal(quotient) : t > 0 ? quotient : -quotient;
  m->tau = tau >= m->taumin ? PetscMin(tau, m->taumax) : m->taumin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start_Spectral(RSANE solver)
{
  Spectral *m = solver->data;

  m->tau = m->tau0;
  return PETSC_SUCCESS;
}

static PetscErrorCode Archive_Spectral(RSANE solver, RSANEArchive archive)
{
  return RSANEArchiveReals(archive, "tau", 1, &((Spectral *)solver->data)->tau);
}

static PetscErrorCode SetUp_Spectral(RSANE solver)
{
  const PetscBool plain = (PetscBool)(!solver->state.useenergy && !solver->state.preconditioned && !solver->slope);

  PetscFunctionBegin;
  solver->general.ownsteps = PETSC_TRUE;
  if (plain && solver->state.space == solver->state.manifold && solver->state.problem &&
      solver->state.problem->offerline)
    PetscCall(solver->state.problem->offerline(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions_Spectral(RSANE solver)
{
  Spectral      m = *(Spectral *)solver->data;
  RSANEDescent *d = &m.descent;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE options of types spectral and sane");
  PetscCall(PetscOptionsEnum("-rsane_spectral_rule", "Step: <S,S>/<S,Y> (bb1), <S,Y>/<Y,Y> (bb2), or each in turn",
                             NULL, rules, (PetscEnum)m.rule, (PetscEnum *)&m.rule, NULL));
  PetscCall(PetscOptionsReal("-rsane_spectral_tau", "First step length", NULL, m.tau0, &m.tau0, NULL));
  PetscCall(PetscOptionsReal("-rsane_spectral_tau_min", "Shortest first trial", NULL, m.taumin, &m.taumin, NULL));
  PetscCall(PetscOptionsReal("-rsane_spectral_tau_max", "Longest first trial", NULL, m.taumax, &m.taumax, NULL));
  PetscCall(PetscOptionsReal("-rsane_spectral_epsilon", "Breakdown is |sigma| < epsilon |F|^2", NULL, d->epsilon,
                             &d->epsilon, NULL));
  PetscCall(PetscOptionsBool("-rsane_spectral_armijo", "Ask for a decrease in proportion to |sigma|", NULL, d->armijo,
                             &d->armijo, NULL));
  PetscCall(PetscOptionsBool("-rsane_spectral_recover", "Look for another direction at a breakdown", NULL, d->recover,
                             &d->recover, NULL));
  PetscOptionsEnd();
  RSANECheckOption(solver, m.tau0 > 0 && m.tau0 < PETSC_MAX_REAL, "rsane_spectral_tau", "positive and finite");
  RSANECheckOption(solver, m.taumin > 0 && m.taumin <= m.taumax, "rsane_spectral_tau_min",
                   "positive, and at most tau_max");
  RSANECheckOption(solver, d->epsilon >= 0, "rsane_spectral_epsilon", "at least 0");
  *(Spectral *)solver->data = m;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_Spectral(RSANE solver, PetscViewer viewer)
{
  const Spectral *m = solver->data;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "step: rule %s, first %g, limits %g and %g\n", rules[m->rule], m->tau0,
                                   m->taumin, m->taumax));
  PetscCall(PetscViewerASCIIPrintf(viewer, "breakdown: epsilon %g, recovery %s\n", m->descent.epsilon,
                                   m->descent.recover ? "on" : "off"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECreate_Spectral(RSANE solver)
{
  const RSANEMethodOps ops = {.step = Step_Spectral,
                              .start = Start_Spectral,
                              .archive = Archive_Spectral,
                              .setfromoptions = SetFromOptions_Spectral,
                              .setup = SetUp_Spectral,
                              .view = View_Spectral,
                              .destroy = RSANEFreeMethodData};
  Spectral            *m;

  PetscFunctionBegin;
  PetscCall(PetscNew(&m));
  *m = (Spectral){.descent = {.epsilon = 1e-8, .recover = PETSC_TRUE}, .tau0 = 1e-3, .taumin = 1e-10, .taumax = 1e10};
  PetscCall(RSANESetMethodOps(solver, &ops, sizeof ops, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECreate_SANE(RSANE solver)
{
  PetscFunctionBegin;
  PetscCall(RSANECreate_Spectral(solver));
  solver->flat = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
