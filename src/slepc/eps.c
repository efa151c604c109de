/* The EPS type "rsane", which an unmodified SLEPc program loads with -dll_append librsane_eps.so. It finds the smallest
   or largest pairs of a symmetric-definite problem. It uses only the public API, and eps->data is the RSANE. */
#include <rsaneimpl.h>
#include <slepc/private/epsimpl.h>

#include "sys/compat.h"

/* Copies the solver's values and errors to the EPS. A pair has converged when it passes both the solver's test and the
   EPS's, or is as accurate as rounding allows. The solver stops refining pairs that pass its own test, so where the
   EPS's is the stricter, the solver's tolerance comes down to match. */
static PetscErrorCode Collect(EPS eps)
{
  RSANE            solver = eps->data;
  const PetscReal *values;
  PetscReal        tol, excess = 0;

  PetscFunctionBegin;
  PetscCall(RSANEGetValues(solver, NULL, &values));
  eps->nconv = 0;
  for (PetscInt i = 0; i < eps->nev; i++) {
    PetscReal residual;
    PetscBool converged, rounding;

    PetscCall(RSANEEigenGetError(solver, i, &residual, NULL, &converged, &rounding));
    eps->eigr[i] = values[i];
    PetscCall(eps->converged(eps, values[i], 0, residual, &eps->errest[i], eps->convergedctx));
    if (residual == 0 && PetscIsNanReal(eps->errest[i])) eps->errest[i] = 0; /* an exact pair with the value 0 */
    if (!converged) continue;
    if (!rounding && !(eps->errest[i] <= eps->tol)) excess = fmax(excess, fmax(1, eps->errest[i] / eps->tol));
    else if (eps->nconv == i) eps->nconv++;
  }
  if (excess > 0) {
    PetscCall(RSANEGetTolerances(solver, &tol, NULL, NULL));
    PetscCall(RSANESetTolerances(solver, tol / (2 * excess), PETSC_DEFAULT, PETSC_DEFAULT));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converged(RSANE solver, PetscInt iteration, PetscReal fnorm, RSANEConvergedReason *reason,
                                void *ctx)
{
  EPS eps = ctx;

  PetscFunctionBegin;
  PetscCall(Collect(eps));
  PetscCall(RSANEConvergedDefault(solver, iteration, fnorm, reason, NULL));
  if (*reason > 0 && eps->nconv < eps->nev) *reason = RSANE_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(RSANE solver, PetscInt iteration, PETSC_UNUSED PetscReal fnorm, void *ctx)
{
  EPS                eps = ctx;
  EPSConvergedReason verdict = EPS_CONVERGED_ITERATING;

  PetscFunctionBegin;
  /* SLEPc counts the look at the start as iteration 1. */
  eps->its = iteration + 1;
  PetscCall(EPSMonitor(eps, eps->its, eps->nconv, eps->eigr, eps->eigi, eps->errest, eps->nev));
  PetscCall(eps->stopping(eps, eps->its, eps->max_it, eps->nconv, eps->nev, &verdict, eps->stoppingctx));
  /* That the tolerance is met is for Converged() to say. */
  if (verdict == EPS_CONVERGED_ITERATING || eps->nconv == eps->nev) PetscFunctionReturn(PETSC_SUCCESS);
  eps->reason = verdict;
  PetscCall(RSANESetConvergedReason(solver, verdict > 0 ? RSANE_CONVERGED_USER : RSANE_DIVERGED_USER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, Mat V, Mat W, void *st)
{
  PetscInt columns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(V, NULL, &columns));
  for (PetscInt j = 0; j < columns; j++) {
    Vec in, out;

    PetscCall(MatDenseGetColumnVecRead(V, j, &in));
    PetscCall(MatDenseGetColumnVecWrite(W, j, &out));
    PetscCall(STApply(st, in, out));
    PetscCall(MatDenseRestoreColumnVecWrite(W, j, &out));
    PetscCall(MatDenseRestoreColumnVecRead(V, j, &in));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ST does nothing unless the user gives it a preconditioner, since the solver chooses its own. */
static PetscErrorCode SetDefaultST_RSANE(EPS eps)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  if (!((PetscObject)eps->st)->type_name) PetscCall(STSetType(eps->st, STPRECOND));
  PetscCall(STGetKSP(eps->st, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!((PetscObject)ksp)->type_name) PetscCall(KSPSetType(ksp, KSPPREONLY));
  if (!((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, PCNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseSTPreconditioner(EPS eps)
{
  KSP       ksp;
  PC        pc;
  PetscBool preonly, none;

  PetscFunctionBegin;
  PetscCall(STGetKSP(eps->st, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &none));
  if (preonly && none) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(STPrecondSetKSPHasMat(eps->st, PETSC_TRUE));
  PetscCall(RSANESetPreconditioner(eps->data, Precondition, eps->st));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSupported(EPS eps)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)eps);
  PetscBool precond;

  PetscFunctionBegin;
  PetscCheck(eps->problem_type == EPS_HEP || eps->problem_type == EPS_GHEP, comm, PETSC_ERR_SUP,
             "The solver 'rsane' needs a symmetric problem with a positive definite B. If this is one, say so with "
             "-eps_hermitian or -eps_gen_hermitian");
  PetscCheck(eps->which == EPS_SMALLEST_REAL || eps->which == EPS_LARGEST_REAL, comm, PETSC_ERR_SUP,
             "The solver 'rsane' finds only the ends of the spectrum: use -eps_smallest_real or -eps_largest_real");
  PetscCall(PetscObjectTypeCompare((PetscObject)eps->st, STPRECOND, &precond));
  PetscCheck(precond, comm, PETSC_ERR_SUP,
             "The solver 'rsane' does not support the spectral transformation '%s': use -st_type precond",
             ((PetscObject)eps->st)->type_name);
  PetscCheck(!eps->nds, comm, PETSC_ERR_SUP,
             "The solver 'rsane' does not support a deflation space: ask for more pairs instead");
  PetscCheck(eps->stop == EPS_STOP_BASIC || eps->stop == EPS_STOP_USER, comm, PETSC_ERR_SUP,
             "The solver 'rsane' does not support the threshold stopping test");
  EPSCheckUnsupported(eps, EPS_FEATURE_ARBITRARY | EPS_FEATURE_REGION | EPS_FEATURE_EXTRACTION);
  EPSCheckIgnored(eps, EPS_FEATURE_BALANCE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_RSANE(EPS eps)
{
  RSANE solver = eps->data;

  PetscFunctionBegin;
  eps->data = NULL;
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(EPS eps)
{
  PetscObject parent = (PetscObject)eps;
  RSANE       solver;
  Mat         A, B;
  PetscBool   paper;

  PetscFunctionBegin;
  PetscCall(Destroy_RSANE(eps));
  PetscCall(RSANECreate(PetscObjectComm(parent), &solver));
  eps->data = solver;
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)solver, parent, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)solver, parent->options));
  PetscCall(RSANESetOptionsPrefix(solver, parent->prefix));
  PetscCall(EPSGetOperators(eps, &A, &B));
  PetscCall(
      RSANESetEigenproblem(solver, A, B, eps->nev, eps->which == EPS_LARGEST_REAL ? RSANE_LARGEST : RSANE_SMALLEST));
  PetscCall(UseSTPreconditioner(eps));
  PetscCall(RSANESetConvergenceTest(solver, Converged, eps, NULL));
  PetscCall(RSANEMonitorSet(solver, Monitor, eps, NULL));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANEGetPaperMode(solver, &paper));
  PetscCheck(!paper, PetscObjectComm(parent), PETSC_ERR_SUP,
             "The solver 'rsane' does not support -rsane_paper, which may find pairs anywhere in the spectrum");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the user left unset is 0 or negative here, depending on SLEPc's version. */
static PetscErrorCode SetUp_RSANE(EPS eps)
{
  PetscFunctionBegin;
  if (!eps->which) eps->which = EPS_SMALLEST_REAL;
  PetscCall(CheckSupported(eps));
  eps->nev = PetscMax(eps->nev, 1);
  /* The basis only carries the start in and the result out. nini is negative until SLEPc copies the start there. */
  eps->mpd = eps->ncv = PetscMax(eps->nev, PetscAbsInt(eps->nini));
  PetscCall(EPSAllocateSolution(eps, 0));
  PetscCall(EPS_SetInnerProduct(eps));
  PetscCall(CreateSolver(eps));
  if (eps->max_it <= 0) PetscCall(RSANEGetTolerances(eps->data, NULL, NULL, &eps->max_it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSort_RSANE(EPS eps)
{
  eps->sc->comparison = eps->which == EPS_LARGEST_REAL ? SlepcCompareLargestReal : SlepcCompareSmallestReal;
  eps->sc->comparisonctx = NULL;
  eps->sc->map = NULL;
  eps->sc->mapobj = NULL;
  return PETSC_SUCCESS;
}

static PetscErrorCode Solve_RSANE(EPS eps)
{
  RSANE                solver = eps->data;
  RSANEConvergedReason reason;
  Mat                  X;

  PetscFunctionBegin;
  /* Columns of zeros ask for the random start. */
  PetscCall(BVSetActiveColumns(eps->V, 0, eps->nev));
  for (PetscInt j = eps->nini; j < eps->nev; j++) PetscCall(BVScaleColumn(eps->V, j, 0));
  PetscCall(RSANESetTolerances(solver, eps->tol, 0, eps->max_it));
  PetscCall(BVGetMat(eps->V, &X));
  const PetscErrorCode status = RSANESolve(solver, X);
  PetscCall(BVRestoreMat(eps->V, &X));
  PetscCall(status);

  PetscCall(Collect(eps));
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  if (eps->nconv == eps->nev) eps->reason = EPS_CONVERGED_TOL;
  else if (!eps->reason || eps->reason == EPS_CONVERGED_TOL)
    eps->reason = reason == RSANE_DIVERGED_MAX_IT ? EPS_DIVERGED_ITS : EPS_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_RSANE(EPS eps, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii && eps->data) PetscCall(RSANEView(eps->data, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create_RSANE(EPS eps)
{
  eps->data = NULL;
  eps->useds = PETSC_FALSE;
  eps->categ = EPS_CATEGORY_PRECOND;
  eps->ops->setdefaultst = SetDefaultST_RSANE;
  eps->ops->setup = SetUp_RSANE;
  eps->ops->setupsort = SetUpSort_RSANE;
  eps->ops->solve = Solve_RSANE;
  eps->ops->view = View_RSANE;
  eps->ops->reset = Destroy_RSANE;
  eps->ops->destroy = Destroy_RSANE;
  return PETSC_SUCCESS;
}

/* PETSc derives this name from the library's. */
RSANE_EXTERN PetscErrorCode PetscDLLibraryRegister_rsane_eps(void);

PetscErrorCode PetscDLLibraryRegister_rsane_eps(void)
{
  return EPSRegister("rsane", Create_RSANE);
}
