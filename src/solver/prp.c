/* Type prp: the derivative-free Polak-Ribiere-Polyak method, after Yao, Zhao, Bai and Jin (arXiv 1901.04700). The steps
   are a reconstruction, so every constant is an option. D is kept with the sign of F, and steps go along -D. */
#include "solver/impl.h"

typedef struct {
  PetscReal alphamin, alphamax;
  PetscReal decrease;  /* of alpha^2 (|D|^2 + f) */
  PetscReal allowance; /* scales the summable rise in the merit */
  Mat       D, PF;     /* PF is the preconditioned field, if there is a preconditioner */
  PetscReal fpf;       /* <F, PF> at the point before, or 0 at the start */
} PRP;

/* D = PF + beta T(D), with beta = <PF, F - T(F_old)> / <PF_old, F_old>. */
static PetscErrorCode NextDirection(RSANE solver, PRP *m)
{
  RSANEGeneralPath *g = &solver->general;
  Mat               PF = m->PF ? m->PF : g->F;
  PetscReal         sums[2 + RSANE_REDUCE_EXTRA];

  PetscFunctionBegin;
  if (m->PF) PetscCall(RSANEPrecondition(solver, g->F, PF));
  if (m->fpf == 0) {
    PetscCall(RSANEInners(solver, 1, &PF, &g->F, sums));
    PetscCall(RSANECopy(PF, m->D));
  } else {
    PetscCall(RSANEManifoldTransport(solver->state.space, g->Xtrial, solver->state.X, g->Ftrial));
    PetscCall(RSANEManifoldTransport(solver->state.space, g->Xtrial, solver->state.X, m->D));
    PetscCall(RSANEInners(solver, 2, (Mat[]){PF, PF}, (Mat[]){g->F, g->Ftrial}, sums));
    PetscCall(RSANECombine(1, PF, (sums[0] - sums[1]) / m->fpf, m->D, m->D));
  }
  m->fpf = sums[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step_PRP(RSANE solver)
{
  PRP            *m = solver->data;
  const PetscReal k = (PetscReal)solver->state.its + 2, f = solver->results.fnorm * solver->results.fnorm / 2;
  PetscReal       sums[2 + RSANE_REDUCE_EXTRA], curvature;
  PetscBool       found;

  PetscFunctionBegin;
  if (solver->state.its == 0) PetscCall(NextDirection(solver, m));
  PetscCall(RSANEGeneralDifference(solver, m->D, m->D, &curvature));
  solver->results.evaluations++;
  PetscCall(RSANEInners(solver, 2, (Mat[]){solver->general.F, m->D}, (Mat[]){m->D, m->D}, sums));
  const PetscReal fd = sums[0], dd = sums[1], alpha = PetscAbsReal(fd / curvature);
  PetscReal       t = alpha >= m->alphamin ? PetscMin(alpha, m->alphamax) : m->alphamin;
  RSANEDecrease   decrease = {.quadratic = m->decrease * (dd + f), .bothways = PETSC_TRUE};

  if (solver->state.useenergy) { /* the side is known, and a rise could end at a saddle */
    t = fd < 0 ? -t : t;
    decrease = (RSANEDecrease){.linear = solver->safeguard.rho * PetscAbsReal(fd)};
  } else solver->safeguard.slack += m->allowance * solver->state.fnorm0 / (k * PetscSqr(PetscLogReal(k)));
  PetscCall(RSANEBacktrack(solver, m->D, decrease, &t, &found));
  if (!found) {
    RSANELineSearchFailed(solver);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RSANEAdvance(solver, NULL));
  PetscCall(NextDirection(solver, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start_PRP(RSANE solver)
{
  ((PRP *)solver->data)->fpf = 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode Archive_PRP(RSANE solver, RSANEArchive archive)
{
  PRP *m = solver->data;

  PetscFunctionBegin;
  PetscCall(RSANEArchiveReals(archive, "prp denominator", 1, &m->fpf));
  PetscCall(RSANEArchiveMat(archive, "prp direction", m->D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_PRP(RSANE solver)
{
  PRP *m = solver->data;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCreateMat(solver->state.space, &m->D));
  if (solver->state.preconditioned) PetscCall(RSANEManifoldCreateMat(solver->state.space, &m->PF));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_PRP(RSANE solver)
{
  PRP *m = solver->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&m->D));
  PetscCall(MatDestroy(&m->PF));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions_PRP(RSANE solver)
{
  PRP m = *(PRP *)solver->data;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE options of type prp");
  PetscCall(PetscOptionsReal("-rsane_prp_alpha_min", "Shortest first trial", NULL, m.alphamin, &m.alphamin, NULL));
  PetscCall(PetscOptionsReal("-rsane_prp_alpha_max", "Longest first trial", NULL, m.alphamax, &m.alphamax, NULL));
  PetscCall(PetscOptionsReal("-rsane_prp_decrease", "Factor of alpha^2 (|D|^2 + f) in the sufficient decrease", NULL,
                             m.decrease, &m.decrease, NULL));
  PetscCall(PetscOptionsReal("-rsane_prp_allowance", "Factor of |F_0| / ((k+2) ln^2(k+2)), by which f may rise", NULL,
                             m.allowance, &m.allowance, NULL));
  PetscOptionsEnd();
  RSANECheckOption(solver, m.alphamin > 0 && m.alphamin <= m.alphamax, "rsane_prp_alpha_min",
                   "positive, and at most alpha_max");
  RSANECheckOption(solver, m.decrease >= 0, "rsane_prp_decrease", "at least 0");
  RSANECheckOption(solver, m.allowance >= 0, "rsane_prp_allowance", "at least 0");
  *(PRP *)solver->data = m;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_PRP(RSANE solver, PetscViewer viewer)
{
  const PRP *m = solver->data;

  return PetscViewerASCIIPrintf(viewer, "step: limits %g and %g, decrease %g, allowance %g\n", m->alphamin, m->alphamax,
                                m->decrease, m->allowance);
}

PetscErrorCode RSANECreate_PRP(RSANE solver)
{
  const RSANEMethodOps ops = {.step = Step_PRP,
                              .start = Start_PRP,
                              .archive = Archive_PRP,
                              .setfromoptions = SetFromOptions_PRP,
                              .setup = SetUp_PRP,
                              .view = View_PRP,
                              .reset = Reset_PRP,
                              .destroy = RSANEFreeMethodData};
  PRP                 *m;

  PetscFunctionBegin;
  PetscCall(PetscNew(&m));
  *m = (PRP){.alphamin = 1e-10, .alphamax = 1e10, .decrease = 1e-10, .allowance = 1};
  solver->safeguard.delta = 0.5;
  PetscCall(RSANESetMethodOps(solver, &ops, sizeof ops, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}
