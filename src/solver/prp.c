/* Type prp: the derivative-free Polak-Ribiere-Polyak method, after Yao, Zhao, Bai and Jin (arXiv 1901.04700). The steps
   are a reconstruction, so every constant is an option. D is kept with the sign of F, and steps go along -D.

   This file uses only the published interface, as a plug-in would. */
#include <rsaneimpl.h>

PetscErrorCode RSANECreate_PRP(RSANE solver);

typedef struct {
  PetscReal     alphamin, alphamax;
  PetscReal     decrease;  /* of alpha^2 (|D|^2 + f) */
  PetscReal     allowance; /* scales the summable rise in the merit */
  RSANEManifold manifold;
  PetscBool     energy;
  Mat           D, PF; /* PF is the preconditioned field, if there is a preconditioner */
  PetscReal     fpf;   /* <F, PF> at the point before, or 0 at the start */
} PRP;

/* D = PF + beta T(D), with beta = <PF, F - T(F_old)> / <PF_old, F_old>. */
static PetscErrorCode NextDirection(RSANE solver, PRP *m)
{
  Mat       X, F, Xold, Fold;
  PetscReal sums[2];

  PetscFunctionBegin;
  PetscCall(RSANEGetIterate(solver, &X, &F));
  Mat PF = m->PF ? m->PF : F;
  if (m->PF) PetscCall(RSANEApplyPreconditioner(solver, F, PF));
  if (m->fpf == 0) {
    PetscCall(RSANEInnerProducts(solver, 1, &PF, &F, sums));
    PetscCall(RSANEManifoldCopy(m->manifold, PF, m->D));
  } else {
    PetscCall(RSANEGetPreviousIterate(solver, &Xold, &Fold));
    PetscCall(RSANEManifoldTransport(m->manifold, Xold, X, Fold));
    PetscCall(RSANEManifoldTransport(m->manifold, Xold, X, m->D));
    PetscCall(RSANEInnerProducts(solver, 2, (Mat[]){PF, PF}, (Mat[]){F, Fold}, sums));
    PetscCall(RSANEManifoldCombine(m->manifold, 1, PF, (sums[0] - sums[1]) / m->fpf, m->D, m->D));
  }
  m->fpf = sums[0];
  PetscFunctionReturn(0);
}

static PetscErrorCode Step_PRP(RSANE solver)
{
  PRP      *m;
  Mat       F;
  PetscInt  its;
  PetscReal fnorm, fnorm0, sums[2], curvature;
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  PetscCall(RSANEGetIterationNumber(solver, &its));
  PetscCall(RSANEGetIterate(solver, NULL, &F));
  PetscCall(RSANEGetIterateNorms(solver, &fnorm, &fnorm0));
  if (its == 0) {
    m->fpf = 0;
    PetscCall(NextDirection(solver, m));
  }
  PetscCall(RSANEDifferentiate(solver, m->D, m->D, &curvature));
  PetscCall(RSANEInnerProducts(solver, 2, (Mat[]){F, m->D}, (Mat[]){m->D, m->D}, sums));
  const PetscReal     fd = sums[0], dd = sums[1], alpha = PetscAbsReal(fd / curvature), k = (PetscReal)its + 2;
  PetscReal           t = alpha >= m->alphamin ? PetscMin(alpha, m->alphamax) : m->alphamin;
  RSANELineSearchRule rule = {.quadratic = m->decrease * (dd + fnorm * fnorm / 2),
                              .allowance = m->allowance * fnorm0 / (k * PetscSqr(PetscLogReal(k))),
                              .bothways = PETSC_TRUE};

  if (m->energy) { /* the side is known, and a rise could end at a saddle */
    t = fd < 0 ? -t : t;
    rule = (RSANELineSearchRule){.rate = PetscAbsReal(fd)};
  }
  PetscCall(RSANELineSearchByRule(solver, m->D, &rule, sizeof rule, &t, &found));
  if (!found) PetscFunctionReturn(RSANELineSearchFailed(solver));
  PetscCall(RSANEAcceptTrial(solver));
  PetscCall(NextDirection(solver, m));
  PetscFunctionReturn(0);
}

static PetscErrorCode Archive_PRP(RSANE solver, RSANEArchive archive)
{
  PRP *m;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  PetscCall(RSANEArchiveReals(archive, "prp denominator", 1, &m->fpf));
  PetscCall(RSANEManifoldArchive(m->manifold, archive, "prp direction", m->D));
  PetscFunctionReturn(0);
}

static PetscErrorCode SetUp_PRP(RSANE solver)
{
  PRP      *m;
  PetscBool preconditioned;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  PetscCall(RSANEGetManifold(solver, &m->manifold));
  PetscCall(RSANEGetMethodMode(solver, &m->energy, &preconditioned));
  PetscCall(RSANEManifoldCreateMat(m->manifold, &m->D));
  if (preconditioned) PetscCall(RSANEManifoldCreateMat(m->manifold, &m->PF));
  PetscFunctionReturn(0);
}

static PetscErrorCode Reset_PRP(RSANE solver)
{
  PRP *m;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  PetscCall(MatDestroy(&m->D));
  PetscCall(MatDestroy(&m->PF));
  PetscFunctionReturn(0);
}

static PetscErrorCode SetFromOptions_PRP(RSANE solver)
{
  PRP *kept;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &kept));
  PRP m = *kept;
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
  *kept = m;
  PetscFunctionReturn(0);
}

static PetscErrorCode View_PRP(RSANE solver, PetscViewer viewer)
{
  const PRP *m;

  PetscFunctionBegin;
  PetscCall(RSANEGetMethodData(solver, &m));
  PetscCall(PetscViewerASCIIPrintf(viewer, "step: limits %g and %g, decrease %g, allowance %g\n", m->alphamin,
                                   m->alphamax, m->decrease, m->allowance));
  PetscFunctionReturn(0);
}

PetscErrorCode RSANECreate_PRP(RSANE solver)
{
  const RSANEMethodOps ops = {.step = Step_PRP,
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
  PetscCall(RSANELineSearchSetParameters(solver, PETSC_DEFAULT, 0.5, PETSC_DEFAULT));
  PetscCall(RSANESetMethodOps(solver, &ops, sizeof ops, m));
  PetscFunctionReturn(0);
}
