/* Type secant: the spectral residual step, corrected by a few earlier steps, under the same nonmonotone safeguard.
   Where the correction does not help, the memory is dropped and the step is Algorithm 1's. */
#include "solver/secant.h"

/* Without an energy the corrected direction need not descend, so it gets few trials. */
enum { RESIDUAL_TRIALS = 3, ENERGY_TRIALS = 10 };

typedef struct {
  RSANEMemory memory;
  Mat         D;
} Secant;

static PetscErrorCode SearchWithMemory(RSANE solver, Secant *m, PetscReal *t, PetscBool *found)
{
  PetscReal rate = solver->results.fnorm * solver->results.fnorm, fd;

  PetscFunctionBegin;
  PetscCall(RSANEMemoryApply(solver, &m->memory, m->D));
  if (solver->state.useenergy) PetscCall(RSANEGeneralSlope(solver, m->D, &rate, &fd));
  const RSANEDecrease decrease = {.linear = solver->safeguard.rho * rate,
                                  .maxtrials = solver->state.useenergy ? ENERGY_TRIALS : RESIDUAL_TRIALS};
  *t = 1;
  if (rate > 0) PetscCall(RSANEBacktrack(solver, m->D, decrease, t, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lengths come from the sizes of X and D, not from constants, so that the scale of the field does not matter. */
static PetscErrorCode SearchAlongField(RSANE solver, Secant *m, PetscReal *t, PetscBool *found)
{
  const RSANEDescent descent = {.armijo = PETSC_TRUE, .recover = PETSC_TRUE};
  PetscReal          dd[1 + RSANE_REDUCE_EXTRA];

  PetscFunctionBegin;
  m->memory.count = 0;
  if (solver->state.preconditioned) PetscCall(RSANEPrecondition(solver, solver->general.F, m->D));
  else PetscCall(RSANECopy(solver->general.F, m->D));
  PetscCall(RSANEInners(solver, 1, &m->D, &m->D, dd));
  const PetscReal whole = PetscMax(1, solver->general.xnorm) / PetscSqrtReal(dd[0]);
  const PetscReal tau = m->memory.tau != 0        ? PetscAbsReal(m->memory.tau)
                        : solver->state.useenergy ? whole / 2
                                                  : whole / 100;
  PetscCall(RSANEDescend(solver, &descent, m->D, PetscMin(tau, 10 * whole), t, found));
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
  PetscCall(RSANEAdvance(solver, NULL));
  PetscCall(RSANEMemoryAdd(solver, &m->memory, &m->D, t));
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
  return RSANEMemoryArchive(&((Secant *)solver->data)->memory, archive);
}

static PetscErrorCode SetUp_Secant(RSANE solver)
{
  Secant *m = solver->data;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCreateMat(solver->state.space, &m->D));
  PetscCall(RSANEMemorySetUp(solver, &m->memory));
  PetscCall(RSANESetDetail(solver, "step", "%s over %" PetscInt_FMT " pairs",
                           solver->state.useenergy ? "BFGS" : "least squares", m->memory.capacity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_Secant(RSANE solver)
{
  Secant *m = solver->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&m->D));
  PetscCall(RSANEMemoryReset(&m->memory));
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
