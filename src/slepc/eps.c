/* The EPS type "rsane", which an unmodified SLEPc program loads with -dll_append librsane_eps.so. It solves
   symmetric-definite problems, and uses only rsane's public API. */
#include <rsaneimpl.h>
#include <slepc/private/epsimpl.h>
#include <slepc/private/stimpl.h>

#include "slepc/eps_request.h"

/* A setting of the EPS that we overwrite. The user's comes back, unless it has been set anew. */
typedef struct {
  PetscInt user, ours;
} Override;

/* Beside the solver, this holds what must be undone so that another type finds the EPS as its user left it. */
typedef struct {
  RSANE         solver;
  Mat           deflation; /* until the next solve ends */
  Override      nev, ncv, mpd, maxit;
  PetscBool     idle; /* we kept the ST from setting itself up */
  EPSSolverType category;
  PetscBool     purify, inplace, hasmat; /* we turned the first two off, and the last on */
  PetscBool     sttype, ksptype, pctype; /* we chose it */
} Plugin;

static const char INERTIAS[] = "EPSKrylovSchurGetInertias_C";

static RSANE Solver(EPS eps)
{
  return ((Plugin *)eps->data)->solver;
}

static void Overwrite(PetscInt *setting, PetscInt value, Override *saved)
{
  *saved = (Override){*setting, value};
  *setting = value;
}

static void Restore(PetscInt *setting, Override *saved)
{
  if (*setting == saved->ours) *setting = saved->user;
  *saved = (Override){0, 0};
}

/* The pairs of an interval are known only as they are found. */
static PetscErrorCode MakeRoom(EPS eps, PetscInt count)
{
  Plugin *plugin = eps->data;

  PetscFunctionBegin;
  eps->nev = plugin->nev.ours = count;
  if (count <= eps->ncv) PetscFunctionReturn(PETSC_SUCCESS);
  eps->ncv = plugin->ncv.ours = count;
  PetscCall(EPSAllocateSolution(eps, 1));
  for (PetscInt i = 0; i <= count; i++) eps->perm[i] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the solver's values and errors to the EPS. A pair has converged when it passes both the solver's test and the
   EPS's, or is as accurate as rounding allows. The solver stops refining pairs that pass its own test, so where the
   EPS's is the stricter, the solver's tolerance comes down to match. */
static PetscErrorCode Collect(EPS eps)
{
  RSANE            solver = Solver(eps);
  const PetscReal *values;
  PetscReal        tol, excess = 0;
  PetscInt         count;

  PetscFunctionBegin;
  PetscCall(RSANEGetValues(solver, &count, &values));
  if (eps->which == EPS_ALL) PetscCall(MakeRoom(eps, count));
  eps->nconv = 0;
  for (PetscInt i = 0; i < eps->nev; i++) {
    PetscReal residual;
    PetscBool converged, rounding;

    PetscCall(RSANEEigenGetError(solver, i, &residual, NULL, &converged, &rounding));
    eps->eigr[i] = values[i];
    eps->eigi[i] = 0;
    PetscCall(eps->converged(eps, values[i], 0, residual, &eps->errest[i], eps->convergedctx));
    if (residual == 0 && PetscIsNanReal(eps->errest[i])) eps->errest[i] = 0; /* an exact pair with the value 0 */
    if (!converged) continue;
    if (!rounding && !(eps->errest[i] <= eps->tol)) excess = fmax(excess, fmax(1, eps->errest[i] / eps->tol));
    else if (eps->nconv == i) eps->nconv++;
  }
  /* Monitors look at the entry after the converged ones, which SLEPc's own solvers always have. */
  eps->eigr[eps->nev] = count ? eps->eigr[count - 1] : 0;
  eps->eigi[eps->nev] = 0;
  eps->errest[eps->nev] = count ? eps->errest[count - 1] : 0;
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

static PetscErrorCode GetInnerSolvers(EPS eps, KSP *ksp, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(STGetKSP(eps->st, ksp));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool LacksType(void *object, PetscBool *noted)
{
  if (((PetscObject)object)->type_name) return PETSC_FALSE;
  *noted = PETSC_TRUE;
  return PETSC_TRUE;
}

/* The ST does nothing unless the user gives it a preconditioner, since the solver chooses its own. */
static PetscErrorCode SetDefaultST_RSANE(EPS eps)
{
  Plugin *plugin = eps->data;
  KSP     ksp;
  PC      pc;

  PetscFunctionBegin;
  if (LacksType(eps->st, &plugin->sttype)) PetscCall(STSetType(eps->st, STPRECOND));
  PetscCall(GetInnerSolvers(eps, &ksp, &pc));
  if (LacksType(ksp, &plugin->ksptype)) PetscCall(KSPSetType(ksp, KSPPREONLY));
  if (LacksType(pc, &plugin->pctype)) PetscCall(PCSetType(pc, PCNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasPreconditioner(EPS eps, PetscBool *has)
{
  KSP       ksp;
  PC        pc;
  PetscBool preonly, none;

  PetscFunctionBegin;
  PetscCall(GetInnerSolvers(eps, &ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &none));
  *has = preonly && none ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseSTPreconditioner(EPS eps)
{
  Plugin   *plugin = eps->data;
  PetscBool has;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)eps->st, STPRECOND, &has));
  if (!has || !RSANEEPSWantsEnd(eps)) { /* nothing would use the matrix or the factor that its set-up makes */
    eps->st->transform = PETSC_FALSE;
    eps->st->state = ST_STATE_SETUP;
    plugin->idle = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(HasPreconditioner(eps, &has));
  if (!has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANESetPreconditioner(plugin->solver, Precondition, eps->st));
  PetscCall(STPrecondGetKSPHasMat(eps->st, &has));
  if (!has) plugin->hasmat = PETSC_TRUE;
  PetscCall(STPrecondSetKSPHasMat(eps->st, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In place, the ST would turn A itself into A - sigma B, under the solver. An earlier set-up may have done so. */
static PetscErrorCode KeepMatrixWhole(EPS eps)
{
  PetscBool has;

  PetscFunctionBegin;
  if (eps->st->matmode != ST_MATMODE_INPLACE) PetscFunctionReturn(PETSC_SUCCESS);
  if (eps->st->state == ST_STATE_SETUP && !((Plugin *)eps->data)->idle) PetscCall(STPostSolve(eps->st));
  PetscCall(HasPreconditioner(eps, &has));
  PetscCall(STSetMatMode(eps->st, has ? ST_MATMODE_COPY : ST_MATMODE_SHELL));
  ((Plugin *)eps->data)->inplace = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Undoes SetUp_RSANE(). */
static PetscErrorCode Reset_RSANE(EPS eps)
{
  Plugin *plugin = eps->data;

  PetscFunctionBegin;
  PetscCall(RSANEDestroy(&plugin->solver));
  if (plugin->idle) eps->st->state = ST_STATE_INITIAL;
  if (plugin->nev.user) Restore(&eps->nev, &plugin->nev);
  Restore(&eps->ncv, &plugin->ncv);
  Restore(&eps->mpd, &plugin->mpd);
  Restore(&eps->max_it, &plugin->maxit);
  if (plugin->purify) eps->purify = PETSC_TRUE;
  if (plugin->inplace) PetscCall(STSetMatMode(eps->st, ST_MATMODE_INPLACE));
  if (plugin->hasmat) PetscCall(STPrecondSetKSPHasMat(eps->st, PETSC_FALSE));
  plugin->idle = plugin->purify = plugin->inplace = plugin->hasmat = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An object with no type name gets the next solver's default. */
static PetscErrorCode ForgetType(void *object, const char ours[])
{
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(object, ours, &same));
  if (same) PetscCall(PetscObjectChangeTypeName(object, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_RSANE(EPS eps)
{
  Plugin *plugin = eps->data;
  KSP     ksp;
  PC      pc;

  PetscFunctionBegin;
  PetscCall(Reset_RSANE(eps));
  if (plugin->sttype || plugin->ksptype || plugin->pctype) {
    PetscCall(GetInnerSolvers(eps, &ksp, &pc));
    if (plugin->sttype) PetscCall(ForgetType(eps->st, STPRECOND));
    if (plugin->ksptype) PetscCall(ForgetType(ksp, KSPPREONLY));
    if (plugin->pctype) PetscCall(ForgetType(pc, PCNONE));
    eps->st->state = ST_STATE_INITIAL;
    eps->st->opready = PETSC_FALSE;
  }
  eps->categ = plugin->category;
  PetscCall(MatDestroy(&plugin->deflation));
  PetscCall(PetscObjectComposeFunction((PetscObject)eps, INERTIAS, NULL));
  PetscCall(PetscFree(eps->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(EPS eps)
{
  PetscObject parent = (PetscObject)eps;
  RSANE       solver;
  PetscBool   paper;

  PetscFunctionBegin;
  PetscCall(RSANECreate(PetscObjectComm(parent), &solver));
  ((Plugin *)eps->data)->solver = solver;
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)solver, parent, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)solver, parent->options));
  PetscCall(RSANESetOptionsPrefix(solver, parent->prefix));
  PetscCall(RSANEEPSSetProblem(eps, solver));
  PetscCall(RSANEEPSTakeDeflationSpace(eps, &((Plugin *)eps->data)->deflation));
  PetscCall(RSANEEigenSetDeflationSpace(solver, ((Plugin *)eps->data)->deflation));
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
  Plugin   *plugin = eps->data;
  PetscInt  maxit;
  PetscBool precond;

  PetscFunctionBegin;
  PetscCall(Reset_RSANE(eps));
  PetscCall(KeepMatrixWhole(eps));
  PetscCall(RSANEEPSCheckRequest(eps));
  /* SLEPc lets only the first category have a preconditioner for its ST, and asks nothing of the second. */
  PetscCall(PetscObjectTypeCompare((PetscObject)eps->st, STPRECOND, &precond));
  eps->categ = precond ? EPS_CATEGORY_PRECOND : EPS_CATEGORY_CONTOUR;
  eps->nev = PetscMax(eps->nev, 1);
  if (eps->which == EPS_ALL) Overwrite(&eps->nev, 1, &plugin->nev);
  /* The basis only carries the start in and the result out. nini is negative until SLEPc copies the start there. */
  Overwrite(&eps->ncv, PetscMax(eps->nev, PetscAbsInt(eps->nini)), &plugin->ncv);
  Overwrite(&eps->mpd, eps->ncv, &plugin->mpd);
  plugin->purify = eps->purify; /* which SLEPc is about to turn off */
  PetscCall(EPSAllocateSolution(eps, 1));
  PetscCall(EPS_SetInnerProduct(eps));
  PetscCall(CreateSolver(eps));
  PetscCall(RSANEGetTolerances(plugin->solver, NULL, NULL, &maxit));
  if (eps->max_it <= 0) Overwrite(&eps->max_it, maxit, &plugin->maxit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSort_RSANE(EPS eps)
{
  eps->sc->comparison = eps->which == EPS_LARGEST_REAL         ? SlepcCompareLargestReal
                        : eps->which == EPS_LARGEST_MAGNITUDE  ? SlepcCompareLargestMagnitude
                        : eps->which == EPS_SMALLEST_MAGNITUDE ? SlepcCompareSmallestMagnitude
                        : eps->which == EPS_TARGET_MAGNITUDE || eps->which == EPS_TARGET_REAL
                            ? SlepcCompareTargetMagnitude
                            : SlepcCompareSmallestReal;
  eps->sc->comparisonctx = &eps->target;
  eps->sc->map = NULL;
  eps->sc->mapobj = NULL;
  return PETSC_SUCCESS;
}

static PetscErrorCode SolveInterval(EPS eps)
{
  Mat X;

  PetscFunctionBegin;
  PetscCall(RSANESolve(Solver(eps), NULL));
  PetscCall(Collect(eps));
  PetscCall(RSANEGetSolution(Solver(eps), &X));
  for (PetscInt j = 0; j < eps->nev; j++) {
    Vec column;

    PetscCall(BVGetColumn(eps->V, j, &column));
    PetscCall(MatGetColumnVector(X, column, j));
    PetscCall(BVRestoreColumn(eps->V, j, &column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInPlace(EPS eps)
{
  Mat X;

  PetscFunctionBegin;
  /* Columns of zeros ask for the random start. */
  PetscCall(BVSetActiveColumns(eps->V, 0, eps->nev));
  for (PetscInt j = eps->nini; j < eps->nev; j++) PetscCall(BVScaleColumn(eps->V, j, 0));
  PetscCall(BVGetMat(eps->V, &X));
  const PetscErrorCode status = RSANESolve(Solver(eps), X);
  PetscCall(BVRestoreMat(eps->V, &X));
  PetscCall(status);
  PetscCall(Collect(eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve_RSANE(EPS eps)
{
  Plugin              *plugin = eps->data;
  RSANE                solver = Solver(eps);
  RSANEConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KeepMatrixWhole(eps)); /* the mode may have changed since the set-up */
  PetscCall(RSANESetTolerances(solver, eps->tol, 0, eps->max_it));
  PetscCall(eps->which == EPS_ALL ? SolveInterval(eps) : SolveInPlace(eps));
  /* As in SLEPc, a deflation space lasts for one solve, and only a definite problem has vectors of unit mass. */
  if (plugin->deflation) PetscCall(RSANEEigenSetDeflationSpace(solver, NULL));
  PetscCall(MatDestroy(&plugin->deflation));
  for (PetscInt j = 0; j < eps->nev && eps->isgeneralized && !eps->ishermitian; j++) {
    Vec column;

    PetscCall(BVGetColumn(eps->V, j, &column));
    PetscCall(VecNormalize(column, NULL));
    PetscCall(BVRestoreColumn(eps->V, j, &column));
  }
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  if (eps->nconv == eps->nev && (reason > 0 || (RSANEEPSWantsEnd(eps) && reason != RSANE_DIVERGED_SKIPPED)))
    eps->reason = EPS_CONVERGED_TOL;
  else if (!eps->reason || eps->reason == EPS_CONVERGED_TOL)
    eps->reason = reason == RSANE_DIVERGED_MAX_IT ? EPS_DIVERGED_ITS : EPS_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_RSANE(EPS eps, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii && Solver(eps)) PetscCall(RSANEView(Solver(eps), viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create_RSANE(EPS eps)
{
  Plugin *plugin;

  PetscFunctionBegin;
  PetscCall(PetscNew(&plugin));
  plugin->category = eps->categ;
  eps->data = plugin;
  eps->useds = PETSC_FALSE;
  eps->categ = EPS_CATEGORY_PRECOND;
  eps->ops->setdefaultst = SetDefaultST_RSANE;
  eps->ops->setup = SetUp_RSANE;
  eps->ops->setupsort = SetUpSort_RSANE;
  eps->ops->solve = Solve_RSANE;
  eps->ops->view = View_RSANE;
  eps->ops->reset = Reset_RSANE;
  eps->ops->destroy = Destroy_RSANE;
  PetscCall(PetscObjectComposeFunction((PetscObject)eps, INERTIAS, RSANEEPSGetInertias));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc derives this name from the library's. */
RSANE_EXTERN PetscErrorCode PetscDLLibraryRegister_rsane_eps(void);

PetscErrorCode PetscDLLibraryRegister_rsane_eps(void)
{
  PetscFunctionBegin;
  PetscCall(RSANEInitializePackage());
  PetscCall(EPSRegister("rsane", Create_RSANE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
