/* Type secant: the spectral residual step, corrected by a few earlier steps, under the same nonmonotone safeguard.
   Where the correction does not help, the memory is dropped and the step is Algorithm 1's. */
#include "solver/secant.h"

/* Without an energy the corrected direction need not descend, so it gets few trials. */
enum { RESIDUAL_TRIALS = 3, ENERGY_TRIALS = 10 };

typedef struct {
  RSANESecantMemory memory;
  Mat               D;
} Secant;

static PetscErrorCode SearchWithMemory(RSANE solver, Secant *m, PetscReal *t, PetscBool *found)
{
  RSANELineSearchRule rule = {.maxtrials = solver->state.useenergy ? ENERGY_TRIALS : RESIDUAL_TRIALS};

  PetscFunctionBegin;
  PetscCall(RSANESecantApply(solver, &m->memory, m->D, &rule.rate));
  *t = 1;
  if (rule.rate > 0) PetscCall(RSANELineSearchByRule(solver, m->D, &rule, sizeof rule, t, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lengths come from the sizes of X and D, not from constants, so that the scale of the field does not matter. */
static PetscErrorCode SearchAlongField(RSANE solver, Secant *m, PetscReal *t, PetscBool *found)
{
  PetscReal dd;

  PetscFunctionBegin;
  m->memory.count = 0;
  PetscCall(RSANEApplyPreconditioner(solver, solver->general.F, m->D));
  PetscCall(RSANEInnerProducts(solver, 1, &m->D, &m->D, &dd));
  const PetscReal whole = PetscMax(1, solver->general.xnorm) / PetscSqrtReal(dd);
  const PetscReal tau = m->memory.tau != 0        ? PetscAbsReal(m->memory.tau)
                        : solver->state.useenergy ? whole / 2
                                                  : whole / 100;
  *t = PetscMin(tau, 10 * whole);
  PetscCall(RSANELineSearchDownhill(solver, m->D, t, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step_Secant(RSANE solver)
{
  Secant   *m = solver->data;
  PetscBool found = PETSC_FALSE;
  PetscReal t = 0;

  PetscFunctionBegin;
  if (m->memory.count > 0) PetscCall(SearchWithMemory(solver, m, &t, &found));
  if (!found) PetscCall(SearchAlongField(solver, m, &t, &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEAcceptTrial(solver));
  PetscCall(RSANESecantAdd(solver, &m->memory, &m->D, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start_Secant(RSANE solver)
{
  Secant *m = solver->data;

  m->memory.count = 0;
  m->memory.tau = 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode Archive_Secant(RSANE solver, RSANEArchive archive)
{
  return RSANESecantArchive(solver, &((Secant *)solver->data)->memory, archive);
}

static PetscErrorCode SetUp_Secant(RSANE solver)
{
  Secant *m = solver->data;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCreateMat(solver->state.space, &m->D));
  PetscCall(RSANESecantSetUp(solver, &m->memory));
  PetscCall(RSANESetDetail(solver, "step", "%s over %" PetscInt_FMT " pairs",
                           solver->state.useenergy ? "BFGS" : "least squares", m->memory.capacity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_Secant(RSANE solver)
{
  Secant *m = solver->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&m->D));
  PetscCall(RSANESecantReset(&m->memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions_Secant(RSANE solver)
{
  Secant  *m = solver->data;
  PetscInt pairs = m->memory.capacity;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE options of type secant");
  PetscCall(PetscOptionsInt("-rsane_secant_memory", "Earlier steps to keep", NULL, pairs, &pairs, NULL));
  PetscOptionsEnd();
  RSANECheckOption(solver, pairs >= 1 && pairs <= RSANE_MAX_PAIRS, "rsane_secant_memory", "from 1 to 32");
  m->memory.capacity = pairs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECreate_Secant(RSANE solver)
{
  const RSANEMethodOps ops = {.step = Step_Secant,
                              .start = Start_Secant,
                              .archive = Archive_Secant,
                              .setfromoptions = SetFromOptions_Secant,
                              .setup = SetUp_Secant,
                              .reset = Reset_Secant,
                              .destroy = RSANEFreeMethodData};
  Secant              *m;

  PetscFunctionBegin;
  PetscCall(PetscNew(&m));
  m->memory.capacity = 5;
  PetscCall(RSANESetMethodOps(solver, &ops, sizeof ops, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}
