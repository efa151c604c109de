/* A singular L is grounded at one row. For a right-hand side with mean zero, the definite matrix that results has a
   solution which differs from L's by a constant, so every KSP and PC can treat both cases alike. */
#include "problem/kohn-sham/poisson.h"
#include "manifold/mass.h"
#include "problem/matrix.h"
#include "problem/scale.h"

/* Backward errors: the goal, and what will do once refinement has stalled. */
static const PetscReal WANTED = 8 * PETSC_MACHINE_EPSILON, ACCEPTED = 1000 * PETSC_MACHINE_EPSILON;

enum { MAX_REFINEMENTS = 60, PATIENCE = 200 /* steps of a solve */ };

static PetscErrorCode Apply_Default(PC pc, Vec r, Vec w)
{
  RSANEPoisson *poisson;
  PC            chosen;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &poisson));
  chosen = RSANEAdaptiveGetPC(&poisson->inverse);
  PetscCall(chosen ? PCApply(chosen, r, w) : VecCopy(r, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateKSP(RSANEPoisson *poisson, PetscObject owner)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(RSANEComm(owner), &poisson->ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)poisson->ksp, owner, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)poisson->ksp, owner->options));
  PetscCall(KSPSetType(poisson->ksp, KSPCG));
  PetscCall(KSPGetPC(poisson->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "Cholesky or multigrid, as suits L"));
  PetscCall(PCShellSetContext(pc, poisson));
  PetscCall(PCShellSetApply(pc, Apply_Default));
  PetscCall(KSPSetTolerances(poisson->ksp, 1e-12, 0, PETSC_MAX_REAL, 10000));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPoissonGetKSP(RSANEPoisson *poisson, PetscObject owner, KSP *ksp)
{
  PetscFunctionBegin;
  if (!poisson->ksp) PetscCall(CreateKSP(poisson, owner));
  PetscCall(KSPSetOptionsPrefix(poisson->ksp, owner->prefix));
  PetscCall(KSPAppendOptionsPrefix(poisson->ksp, "rsane_poisson_"));
  if (ksp) *ksp = poisson->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* dx = inv(M) r. A warm start often leaves less to gain than the KSP's tolerance asks for. */
static PetscErrorCode Correct(RSANEPoisson *poisson, PetscReal reduction, KSPConvergedReason *reason)
{
  PetscReal rtol, atol, dtol;
  PetscInt  maxit;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(poisson->ksp, &rtol, &atol, &dtol, &maxit));
  PetscCall(KSPSetTolerances(poisson->ksp, fmax(rtol, fmin(reduction / 10, 1e-2)), atol, dtol, maxit));
  PetscCall(KSPSolve(poisson->ksp, poisson->r, poisson->dx));
  PetscCall(KSPSetTolerances(poisson->ksp, rtol, atol, dtol, maxit));
  PetscCall(KSPGetConvergedReason(poisson->ksp, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Iterative refinement of M x = b, which ends on the true residual. Even a start that looks exact gets one step,
   because a small residual can hide a smooth error. */
static PetscErrorCode Refine(RSANEPoisson *poisson, Vec b, PetscBool *solved)
{
  const Vec measured[] = {poisson->r, poisson->x, b};
  PetscReal before = INFINITY, norms[3];

  PetscFunctionBegin;
  *solved = PETSC_FALSE;
  for (int step = 0; step < MAX_REFINEMENTS; step++) {
    KSPConvergedReason reason;

    PetscCall(MatMult(poisson->M, poisson->x, poisson->r));
    PetscCall(VecAYPX(poisson->r, -1, b));
    for (int i = 0; i < 3; i++) PetscCall(VecNormBegin(measured[i], NORM_2, &norms[i]));
    for (int i = 0; i < 3; i++) PetscCall(VecNormEnd(measured[i], NORM_2, &norms[i]));
    const PetscReal residual = norms[0], size = norms[1] + norms[2];
    const PetscBool stalled = (PetscBool) !(residual < 0.9 * before);
    *solved = (PetscBool)(residual <= (step == 0 ? 0 : stalled ? ACCEPTED : WANTED) * size);
    if (*solved || stalled) break;
    before = step == 0 ? INFINITY : residual;
    PetscCall(Correct(poisson, WANTED * size / residual, &reason));
    if (reason < 0 && reason != KSP_DIVERGED_ITS) break;
    PetscCall(VecAXPY(poisson->x, 1, poisson->dx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemoveMean(const RSANEPoisson *poisson, Vec v)
{
  PetscReal mean;

  PetscFunctionBegin;
  if (poisson->ground < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMean(v, &mean));
  PetscCall(VecShift(v, -mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPoissonSolve(RSANEPoisson *poisson, Vec b)
{
  PetscBool solved;

  PetscFunctionBegin;
  PetscCall(RemoveMean(poisson, b));
  PetscCall(Refine(poisson, b, &solved));
  PetscCall(VecCopy(poisson->x, b));
  PetscCall(RemoveMean(poisson, b));
  if (solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(poisson->ksp, "The solve for the potential failed\n"));
  PetscCall(VecSet(poisson->x, 0));
  PetscCall(VecScale(b, NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets `ground` if the rows of L add up to nothing but rounding. */
static PetscErrorCode FindGround(RSANEPoisson *poisson)
{
  PetscReal largest;
  PetscBool diagonal;

  PetscFunctionBegin;
  PetscCall(VecSet(poisson->dx, 1));
  PetscCall(MatMult(poisson->L, poisson->dx, poisson->r));
  PetscCall(VecNorm(poisson->r, NORM_INFINITY, &largest));
  poisson->ground = largest <= 1e-14 * poisson->norm ? 0 : -1;
  PetscCall(MatHasOperation(poisson->L, MATOP_GET_DIAGONAL, &diagonal));
  if (poisson->ground < 0 || !diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(poisson->L, poisson->r));
  PetscCall(VecMax(poisson->r, &poisson->ground, &largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult_Shell(Mat M, Vec x, Vec y)
{
  RSANEPoisson *poisson;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(M, &poisson));
  PetscCall(MatMult(poisson->L, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetDiagonal_Shell(Mat M, Vec diagonal)
{
  RSANEPoisson *poisson;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(M, &poisson));
  PetscCall(MatGetDiagonal(poisson->L, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(RSANEPoisson *poisson, PetscInt rows)
{
  PetscBool diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateShell(RSANEComm(poisson->L), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, poisson, &poisson->M));
  PetscCall(MatShellSetOperation(poisson->M, MATOP_MULT, (RSANEShellFn *)Mult_Shell));
  PetscCall(MatHasOperation(poisson->L, MATOP_GET_DIAGONAL, &diagonal));
  if (diagonal) PetscCall(MatShellSetOperation(poisson->M, MATOP_GET_DIAGONAL, (RSANEShellFn *)GetDiagonal_Shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatCopyAIJ(Mat L, Mat *copy)
{
  PetscBool entries;

  PetscFunctionBegin;
  *copy = NULL;
  PetscCall(RSANEShiftedHasEntries((RSANEShifted){.A = L}, &entries));
  if (!entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatConvert(L, MATAIJ, MAT_INITIAL_MATRIX, copy));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(RSANEPoisson *poisson)
{
  PetscInt   first, last;
  PetscReal *one;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(poisson->r, &first, &last));
  PetscCall(RSANEMatCopyAIJ(poisson->L, &poisson->M));
  if (!poisson->M) PetscCall(CreateShell(poisson, last - first));
  PetscCall(MatScale(poisson->M, 1 / poisson->norm));
  if (poisson->ground < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayWrite(poisson->r, &one));
  for (PetscInt i = first; i < last; i++) one[i - first] = i == poisson->ground;
  PetscCall(VecRestoreArrayWrite(poisson->r, &one));
  PetscCall(MatDiagonalSet(poisson->M, poisson->r, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { DEFINITE, NOT_DEFINITE, UNSOLVED } Verdict;

/* Solves for a random right-hand side. Conjugate gradients cannot do so for an indefinite matrix without noticing, and
   the solution's Rayleigh quotient shows a matrix that is singular but for rounding. */
static PetscErrorCode Probe(RSANEPoisson *poisson, Verdict *verdict)
{
  KSPConvergedReason reason;
  PetscReal          xb, xx;
  PetscBool          solved;
  Vec                b;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(poisson->x, &b));
  PetscCall(RSANEVecRandom(b, 0));
  PetscCall(Refine(poisson, b, &solved));
  PetscCall(KSPGetConvergedReason(poisson->ksp, &reason));
  PetscCall(VecDotNorm2(b, poisson->x, &xb, &xx));
  poisson->least = xb / xx;
  if (solved) *verdict = poisson->least > 4 * PETSC_MACHINE_EPSILON ? DEFINITE : NOT_DEFINITE;
  else *verdict = reason == KSP_DIVERGED_INDEFINITE_MAT ? NOT_DEFINITE : UNSOLVED;
  PetscCall(VecSet(poisson->x, 0));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The chooser hears of it if its first choice fails or crawls. */
static PetscErrorCode SetUpDefaultPC(RSANEPoisson *poisson, Verdict *verdict)
{
  RSANEAdaptive *inverse = &poisson->inverse;
  PetscBool      changed = PETSC_TRUE;
  PetscInt       before, after;

  PetscFunctionBegin;
  PetscCall(RSANEAdaptiveForSolves(inverse, poisson->M, 0));
  PetscCall(RSANEAdaptiveReview(inverse, RSANE_EVENT_STEP, NULL));
  while (changed && !inverse->disproved) {
    PetscCall(KSPGetTotalIterations(poisson->ksp, &before));
    PetscCall(Probe(poisson, verdict));
    PetscCall(KSPGetTotalIterations(poisson->ksp, &after));
    if (*verdict == NOT_DEFINITE || (*verdict == DEFINITE && after - before <= PATIENCE)) break;
    PetscCall(RSANEAdaptiveReview(inverse, *verdict == DEFINITE ? RSANE_EVENT_STALL : RSANE_EVENT_NAN, &changed));
  }
  if (inverse->disproved) *verdict = NOT_DEFINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasDefaultPC(RSANEPoisson *poisson, PetscBool *ours)
{
  PC    pc;
  void *context = NULL;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(poisson->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, ours));
  if (*ours) PetscCall(PCShellGetContext(pc, &context));
  *ours = (PetscBool)(context == poisson);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPoissonSetUp(RSANEPoisson *poisson, Mat L)
{
  Verdict   verdict = NOT_DEFINITE;
  PetscBool given, ours, cg, negative = PETSC_FALSE;
  Mat       P;

  PetscFunctionBegin;
  poisson->L = L;
  PetscCall(RSANEMatEstimateNorm(L, &poisson->size));
  poisson->norm = RSANEPowerOfTwo(poisson->size);
  poisson->size = poisson->size > 0 ? poisson->size / poisson->norm : 1;
  PetscCall(RSANEMatCreateVecs(L, &poisson->x, &poisson->r));
  PetscCall(VecDuplicate(poisson->x, &poisson->dx));
  PetscCall(VecSet(poisson->x, 0));
  PetscCall(FindGround(poisson));
  PetscCall(CreateOperator(poisson));

  P = poisson->M;
  PetscCall(KSPGetOperatorsSet(poisson->ksp, NULL, &given));
  if (given) PetscCall(KSPGetOperators(poisson->ksp, NULL, &P));
  PetscCall(KSPSetOperators(poisson->ksp, poisson->M, P));
  PetscCall(HasDefaultPC(poisson, &ours));
  PetscCall(PetscObjectTypeCompare((PetscObject)poisson->ksp, KSPCG, &cg));
  if (!ours || !cg) PetscCall(RSANEMatFindNegativeCurvature(poisson->M, &negative)); /* LU, for one, would not tell */
  if (!negative) PetscCall(ours ? SetUpDefaultPC(poisson, &verdict) : Probe(poisson, &verdict));
  PetscCheck(verdict != NOT_DEFINITE, RSANEComm(L), PETSC_ERR_USER_INPUT,
             "L must be positive definite, or semidefinite with the constants as its only null space");
  PetscCheck(verdict != UNSOLVED, RSANEComm(L), PETSC_ERR_USER_INPUT,
             "The KSP -%s cannot solve with L. Is L positive definite, or are the constants its only null space?",
             ((PetscObject)poisson->ksp)->prefix);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPoissonReset(RSANEPoisson *poisson)
{
  PetscBool given = PETSC_FALSE;
  Mat       P = NULL;

  PetscFunctionBegin;
  if (poisson->ksp) PetscCall(KSPGetOperatorsSet(poisson->ksp, NULL, &given));
  if (given) PetscCall(KSPGetOperators(poisson->ksp, NULL, &P));
  if (given && P == poisson->M) PetscCall(KSPReset(poisson->ksp)); /* a preconditioning matrix of the user's stays */
  PetscCall(RSANEAdaptiveReset(&poisson->inverse));
  PetscCall(MatDestroy(&poisson->M));
  PetscCall(VecDestroy(&poisson->x));
  PetscCall(VecDestroy(&poisson->r));
  PetscCall(VecDestroy(&poisson->dx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
