/* Which end or method a solve starts with, and when it goes on to another. */
#include "problem/eigen/eigen.h"
#include "problem/spectrum/basis.h"

static const PetscReal DOUBT = 1e3;      /* residuals: how far a Ritz value may still be from the end of the spectrum */
static const PetscReal TIE = 100;        /* rounding errors */
static const PetscReal DIFFUSION = 0.05; /* the share of positive weight off the diagonal */
enum { MAX_RETRIES = 4, MANY_ROWS = 200000 };

static PetscErrorCode DropFirstEnd(RSANESpectrum *s)
{
  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&s->first.X));
  PetscCall(PetscFree(s->first.pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESpectrumChanged(RSANE solver, PetscBool *changed)
{
  RSANESpectrum *s = &((RSANEEigen *)RSANEProblemData(solver))->spectrum;

  PetscFunctionBegin;
  if (s->stale || s->aim != RSANE_AIM_END || (!s->next && (s->deflation || s->nullspace))) *changed = PETSC_TRUE;
  s->stage = s->next;
  s->next = RSANE_STAGE_FIRST;
  s->stale = PETSC_FALSE;
  if (s->stage == RSANE_STAGE_FIRST) s->retries = 0;
  if (s->stage != RSANE_STAGE_OTHER) PetscCall(DropFirstEnd(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The end on the side of the mean eigenvalue, which one random vector estimates. */
static PetscErrorCode HeavierEnd(Mat A, RSANEWhich *which)
{
  PetscReal form;
  Vec       x, y;

  PetscFunctionBegin;
  PetscCall(RSANEMatCreateVecs(A, &x, &y));
  PetscCall(RSANEVecRandom(x, 0));
  PetscCall(MatMult(A, x, y));
  PetscCall(VecDot(x, y, &form));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  *which = form < 0 ? RSANE_SMALLEST : RSANE_LARGEST;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESpectrumBegin(RSANE solver)
{
  RSANEEigen          *e = RSANEProblemData(solver);
  const RSANESpectrum *s = &e->spectrum;
  PetscBool            lobpcg;

  PetscFunctionBegin;
  e->nev = RSANEStateOf(solver)->manifold->p;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver, RSANELOBPCG, &lobpcg));
  PetscCheck(lobpcg || !(s->aim || s->deflation || s->nullspace || s->certify), RSANEComm(solver), PETSC_ERR_SUP,
             "Only the default method takes a target, an interval, magnitudes, a deflation space or a certificate: "
             "leave out %s",
             RSANEStateOf(solver)->paper ? "paper mode" : "-rsane_type");
  if (s->aim == RSANE_AIM_END) PetscFunctionReturn(PETSC_SUCCESS);
  if (s->stage == RSANE_STAGE_OTHER) e->which = s->first.alpha > 0 ? RSANE_LARGEST : RSANE_SMALLEST;
  else if (s->aim == RSANE_AIM_MAGNITUDE) PetscCall(HeavierEnd(e->pencil.A, &e->which));
  else if (s->stage == RSANE_STAGE_HIGH) e->which = RSANE_LARGEST;
  else {
    e->which = RSANE_SMALLEST;
    e->pencil.focus = s->aim == RSANE_AIM_TARGET ? s->target : s->lower;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deflate(RSANE solver, RSANEEigen *e)
{
  RSANEPencil *p = &e->pencil;
  MatNullSpace nullspace = NULL;

  PetscFunctionBegin;
  if (e->spectrum.nullspace) PetscCall(MatGetNullSpace(p->A, &nullspace));
  PetscCheck(nullspace || !e->spectrum.nullspace, p->comm, PETSC_ERR_USER_INPUT,
             "The matrix has no null space to leave out: attach one with MatSetNullSpace()");
  PetscCall(RSANEBasisDeflate(p, e->spectrum.deflation, nullspace));
  PetscCheck(e->nev <= RSANEPencilFinite(p), p->comm, PETSC_ERR_USER_INPUT,
             "The deflation space leaves %" PetscInt_FMT " eigenpairs, and not %" PetscInt_FMT, RSANEPencilFinite(p),
             e->nev);
  PetscCall(RSANESetDetail(solver, "deflation", "a space of dimension %" PetscInt_FMT " is left out", p->Y.cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wrong guess costs the set-up of a preconditioner and a few steps. That is little beside a factorization only if the
   preconditioner is multigrid, as for a diffusion, or if the matrix is very large. */
static PetscBool MayLieBelow(const RSANEPencil *p, PetscReal target)
{
  if (target <= p->lower || (p->nonnegative && target <= 0)) return PETSC_TRUE;
  return (PetscBool)(RSANEShiftIsLow(p, target) && (p->positive < DIFFUSION || p->n > MANY_ROWS));
}

PetscErrorCode RSANESpectrumSetUp(RSANE solver)
{
  RSANEEigen        *e = RSANEProblemData(solver);
  RSANESpectrum     *s = &e->spectrum;
  const RSANEPencil *p = &e->pencil;

  PetscFunctionBegin;
  if (s->deflation || s->nullspace) PetscCall(Deflate(solver, e));
  if (s->aim != RSANE_AIM_TARGET && s->aim != RSANE_AIM_INTERVAL) PetscFunctionReturn(PETSC_SUCCESS);
  if (s->aim == RSANE_AIM_TARGET && s->stage == RSANE_STAGE_FIRST && MayLieBelow(p, s->target * p->alpha))
    s->stage = RSANE_STAGE_LOW;
  if (s->stage != RSANE_STAGE_LOW && s->stage != RSANE_STAGE_HIGH)
    PetscCall(RSANEUseMethod(solver, "lanczos", RSANECreate_Lanczos));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepFirstEnd(RSANE solver, RSANEEigen *e)
{
  RSANESpectrum *s = &e->spectrum;
  RSANEBlock     X;

  PetscFunctionBegin;
  s->first.alpha = e->pencil.alpha;
  PetscCall(PetscMalloc1(e->nev, &s->first.pairs));
  PetscCall(PetscArraycpy(s->first.pairs, e->pairs, e->nev));
  PetscCall(RSANEBlockAllocate(e->pencil.rows, e->nev, &s->first.X));
  PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &X));
  RSANEBlockCopy(X, s->first.X);
  RSANEBlockSet(X, 0);
  PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pair j of the first end, in the present units. */
static RSANEPair FirstPair(const RSANEEigen *e, PetscInt j)
{
  const PetscReal  ratio = e->pencil.alpha / e->spectrum.first.alpha;
  RSANEPair        pair = e->spectrum.first.pairs[j];
  PetscReal *const sizes[] = {&pair.residual, &pair.error, &pair.noise, &pair.spill,
                              &pair.blur,     &pair.gap,   &pair.drop,  &pair.bound};

  pair.value *= ratio;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(sizes); i++) *sizes[i] *= fabs(ratio);
  return pair;
}

/* Keeps the pairs of this end that beat those of the first, which fill the rest. A tie goes to the first, so that no
   eigenvector is taken from both. */
static PetscErrorCode MergeEnds(RSANEEigen *e, RSANEBlock X)
{
  PetscInt own = 0, first = 0;

  PetscFunctionBegin;
  while (own + first < e->nev) {
    const RSANEPair rival = FirstPair(e, first);

    if (-e->pairs[own].value > fabs(rival.value) + TIE * (rival.blur + e->pairs[own].blur)) own++;
    else first++;
  }
  for (PetscInt j = 0; j < first; j++) e->pairs[own + j] = FirstPair(e, j);
  RSANEBlockCopy(RSANEBlockColumns(e->spectrum.first.X, 0, first), RSANEBlockColumns(X, own, first));
  e->caution = 1; /* each end has met its own */
  PetscCall(DropFirstEnd(&e->spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the pairs of an end in the order that the user wants. */
static PetscErrorCode Arrange(RSANE solver, RSANEEigen *e)
{
  const RSANEBlock copy = RSANEBlockColumns(e->R, 0, e->nev); /* the residuals have served */
  RSANEBlock       X;
  RSANEPair       *pairs;
  PetscInt        *order;

  PetscFunctionBegin;
  PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &X));
  if (e->spectrum.first.pairs) PetscCall(MergeEnds(e, X));
  PetscCall(PetscMalloc2(e->nev, &pairs, e->nev, &order));
  PetscCall(PetscArraycpy(pairs, e->pairs, e->nev));
  RSANEBlockCopy(X, copy);
  RSANESpectrumOrder(solver, e->nev, pairs, order);
  for (PetscInt j = 0; j < e->nev; j++) {
    e->pairs[j] = pairs[order[j]];
    RSANEBlockCopy(RSANEBlockColumns(copy, order[j], 1), RSANEBlockColumns(X, j, 1));
  }
  PetscCall(PetscFree2(pairs, order));
  PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AtEnd(const RSANESpectrum *s)
{
  return (PetscBool)(s->aim == RSANE_AIM_END || s->aim == RSANE_AIM_MAGNITUDE || s->stage == RSANE_STAGE_LOW ||
                     s->stage == RSANE_STAGE_HIGH);
}

PetscErrorCode RSANESpectrumFinish(RSANE solver)
{
  RSANEEigen *e = RSANEProblemData(solver);

  PetscFunctionBegin;
  if (e->spectrum.searching) PetscCall(RSANELanczosConclude(solver));
  PetscCall(RSANEEigenFinish(solver));
  if (e->spectrum.aim == RSANE_AIM_END || !AtEnd(&e->spectrum)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Arrange(solver, e));
  RSANEEigenPublish(solver, e);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pairs at an end are those nearest the target if it lies on their side of their middle. Ritz values only fall. */
static PetscBool TargetIsInside(const RSANEEigen *e)
{
  const RSANEPair *first = &e->pairs[0], *last = &e->pairs[e->nev - 1];

  return (PetscBool)((first->value + last->value) / 2 + TIE * (first->blur + last->blur) <
                     e->spectrum.target * e->pencil.alpha);
}

/* Whether the other end has clearly nothing to add. */
static PetscBool OtherEndLoses(const RSANEEigen *e)
{
  const RSANEPair *first = &e->pairs[0];

  return (PetscBool)(DOUBT * first->error - first->value < fabs(FirstPair(e, e->nev - 1).value));
}

/* The next solve keeps all but the last pairs, whose zero columns stand for random ones. */
static PetscErrorCode CertifyEnd(RSANE solver, RSANEEigen *e)
{
  RSANESpectrum *s = &e->spectrum;
  PetscReal      last = e->pairs[e->nev - 1].value;
  PetscInt       missing;
  RSANEBlock     X;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < e->nev && s->aim != RSANE_AIM_MAGNITUDE; j++) last = fmax(last, e->pairs[j].value);
  PetscCall(RSANESpectrumCertify(solver, e->nev, e->pairs, last, &missing));
  PetscCall(RSANEInverseReset(&s->inverse));
  if (missing <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (s->retries++ == MAX_RETRIES) PetscFunctionReturn(RSANESetConvergedReason(solver, RSANE_DIVERGED_SKIPPED));
  s->next = s->aim == RSANE_AIM_TARGET ? s->stage : RSANE_STAGE_AGAIN;
  missing = s->aim == RSANE_AIM_MAGNITUDE ? e->nev : PetscMin(missing, e->nev);
  PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &X));
  RSANEBlockSet(RSANEBlockColumns(X, e->nev - missing, missing), 0);
  PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReviewEnd(RSANE solver, RSANEEigen *e)
{
  RSANESpectrum        *s = &e->spectrum;
  RSANEConvergedReason *reason = &RSANEResultsOf(solver)->reason;

  PetscFunctionBegin;
  if (s->aim == RSANE_AIM_TARGET && *reason >= 0 && TargetIsInside(e)) s->next = RSANE_STAGE_INSIDE;
  if (s->stage == RSANE_STAGE_OTHER && !*reason && OtherEndLoses(e)) *reason = RSANE_CONVERGED_EIGENPAIRS;
  if (s->next || *reason <= 0 || (s->aim != RSANE_AIM_MAGNITUDE && !s->certify)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEGetSolution(solver, NULL));
  if (s->aim == RSANE_AIM_MAGNITUDE && s->stage != RSANE_STAGE_OTHER &&
      !(e->pencil.aijA && e->pencil.upper <= -e->pairs[e->nev - 1].value)) {
    PetscCall(RSANEEigenFinish(solver));
    s->next = RSANE_STAGE_OTHER;
    PetscFunctionReturn(KeepFirstEnd(solver, e));
  }
  PetscCall(RSANESpectrumFinish(solver));
  e->measured = PETSC_TRUE;
  if (s->certify) PetscCall(CertifyEnd(solver, e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESpectrumReview(RSANE solver, PetscBool *again)
{
  RSANEEigen *e = RSANEProblemData(solver);

  PetscFunctionBegin;
  if (AtEnd(&e->spectrum)) PetscCall(ReviewEnd(solver, e));
  *again = (PetscBool)(e->spectrum.next != RSANE_STAGE_FIRST);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESpectrumReset(RSANE solver)
{
  RSANESpectrum *s = &((RSANEEigen *)RSANEProblemData(solver))->spectrum;

  s->searching = PETSC_FALSE;
  return RSANEInverseReset(&s->inverse);
}

PetscErrorCode RSANESpectrumDestroy(RSANE solver)
{
  RSANESpectrum *s = &((RSANEEigen *)RSANEProblemData(solver))->spectrum;

  PetscFunctionBegin;
  PetscCall(DropFirstEnd(s));
  PetscCall(MatDestroy(&s->deflation));
  PetscFunctionReturn(PETSC_SUCCESS);
}
