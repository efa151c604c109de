/* Synchronization as a built-in problem: its field, life cycle and public functions. */
#include "problem/sync/sync.h"

#include "manifold/blocks.h"
#include "problem/matrix.h"

/* F = factor S X */
static PetscErrorCode Multiply(RSANESync *s, PetscReal factor, Mat X, Mat F)
{
  RSANEBlock  x, f;
  long double trace = 0; /* a plain sum of many terms would lose more than the gap's rounding level */

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(F, &f));
  PetscCall(RSANEOperatorApply(s->pencil.opA, factor * s->pencil.alpha, x, f));
  RSANEStackedGram(f, x, s->Lambda);
  RSANEStackedSubtract(s->Lambda, x, f);
  RSANEBlockScale(s->Lambda, 1 / factor);
  for (PetscInt i = 0; i < x.rows; i += s->d)
    for (PetscInt a = 0; a < s->d; a++) trace += RSANEBlockColumn(s->Lambda, a)[i + a];
  s->trace = (PetscReal)trace;
  PetscCall(PetscLogFlops(4.0 * x.rows * x.cols * s->d));
  PetscCall(RSANEBlockRestoreWrite(F, &f));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Field(PETSC_UNUSED RSANE solver, Mat X, Mat F, void *ctx)
{
  return Multiply(ctx, 2, X, F);
}

static PetscErrorCode Energy(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, PetscReal *energy, void *ctx)
{
  const RSANESync *s = ctx;

  *energy = s->trace;
  return RSANESum(s->pencil.comm, 1, energy);
}

PetscErrorCode RSANESyncEvaluate(RSANESync *s, Mat X, Mat F, PetscReal *energy)
{
  PetscFunctionBegin;
  PetscCall(Multiply(s, 1, X, F));
  PetscCall(Energy(NULL, X, energy, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncCreateSpace(const RSANESync *s, PetscInt p, RSANEManifold *manifold, Mat *X)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCreateOrthonormalBlocks(s->pencil.comm, s->pencil.rows, s->pencil.n, s->d, p, manifold));
  PetscCall(RSANEManifoldCreateMat(*manifold, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adopt(RSANE solver, PetscInt p)
{
  const RSANESync *s = RSANEProblemData(solver);
  RSANEManifold    manifold;
  Mat              X;

  PetscFunctionBegin;
  if (s->fixed || p == RSANEStateOf(solver)->manifold->p || p < s->d || p > s->pencil.n)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANESyncCreateSpace(s, p, &manifold, &X));
  PetscCall(RSANEReshape(solver, manifold, &X));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(RSANE solver)
{
  RSANESync    *s = RSANEProblemData(solver);
  RSANEPencil  *pencil = &s->pencil;
  RSANEResults *results = RSANEResultsOf(solver);

  PetscFunctionBegin;
  PetscCheck(!RSANEStateOf(solver)->paper, RSANEComm(solver), PETSC_ERR_SUP,
             "The published method finds some zero and cannot aim at the minimum: leave out paper mode");
  PetscCall(RSANEMatCheckValues(pencil->A, "The matrix"));
  PetscCall(RSANEPencilSetUp(pencil, &results->products));
  PetscCall(RSANEPencilSurvey(pencil, 1, 1));
  results->fieldunit = results->energyunit = 1 / pencil->alpha;
  s->size = 0;
  for (PetscInt i = 0; i < pencil->rows; i++) s->size += pencil->sizeA[i] / (PetscReal)pencil->n;
  PetscCall(RSANESum(pencil->comm, 1, &s->size));
  PetscCall(RSANEBlockAllocate(pencil->rows, s->d, &s->Lambda));
  PetscCall(RSANEBlockAllocate(pencil->rows, s->d, &s->pc.Lambda));
  PetscCall(RSANESetDetail(solver, "kernel", "%s", RSANEOperatorDescribe(pencil->opA)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Changed(RSANE solver, PetscBool *changed)
{
  RSANESync *s = RSANEProblemData(solver);

  return RSANEMatChanged(s->pencil.A, &s->checksum, changed);
}

static PetscErrorCode Fingerprint(RSANE solver, RSANEFingerprint *fingerprint)
{
  const RSANESync *s = RSANEProblemData(solver);

  RSANEFingerprintReal(fingerprint, (PetscReal)s->d);
  RSANEFingerprintReal(fingerprint, s->pencil.alpha);
  return RSANEFingerprintMat(fingerprint, s->pencil.A);
}

static PetscErrorCode Archive(RSANE solver, RSANEArchive archive)
{
  RSANESync *s = RSANEProblemData(solver);

  PetscFunctionBegin;
  PetscCall(RSANEArchiveReals(archive, "lower bound", 1, &s->bound));
  PetscCall(RSANEArchiveBounded(archive, "factored", 0, 1, &s->factored));
  PetscCall(RSANEArchiveReals(archive, "last look", 1, &s->lowest));
  PetscCall(RSANEArchiveReals(archive, "due norm", 1, &s->duenorm));
  PetscCall(RSANEArchiveInts(archive, "due iteration", 1, &s->dueiteration));
  if (RSANEArchiveIsLoading(archive)) s->stuck = PETSC_FALSE;
  PetscCall(RSANESyncPCArchive(solver, archive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(RSANE solver, PetscViewer viewer)
{
  const RSANESync *s = RSANEProblemData(solver);

  return PetscViewerASCIIPrintf(viewer, "rank: %s\n", s->fixed ? "fixed" : "raised as needed");
}

static PetscErrorCode Reset(RSANE solver)
{
  RSANESync *s = RSANEProblemData(solver);

  PetscFunctionBegin;
  s->bound = -INFINITY;
  PetscCall(RSANESyncPCReset(&s->pc));
  PetscCall(RSANEBlockFree(&s->pc.Lambda));
  PetscCall(RSANEBlockFree(&s->Lambda));
  PetscCall(RSANEPencilReset(&s->pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(RSANE solver)
{
  RSANESync *s = RSANEProblemData(solver);

  PetscFunctionBegin;
  PetscCall(MatDestroy(&s->pencil.A));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const RSANEProblemOps RSANESyncOps = {.name = "sync",
                                      .tol = 1e-6,
                                      .field = Field,
                                      .energy = Energy,
                                      .precondition = RSANESyncPCApply,
                                      .ownspc = PETSC_TRUE,
                                      .setup = SetUp,
                                      .changed = Changed,
                                      .reset = Reset,
                                      .adopt = Adopt,
                                      .start = RSANESyncStart,
                                      .observe = RSANESyncObserve,
                                      .converged = RSANESyncConverged,
                                      .finish = RSANESyncFinish,
                                      .fingerprint = Fingerprint,
                                      .archive = Archive,
                                      .view = View,
                                      .destroy = Destroy};

/* Rotations mostly have an optimum of rank d, and two spare columns let the iteration pass local minima. The optimum
   of a cut has a rank that grows slowly with n. */
static PetscInt FirstRank(PetscInt n, PetscInt d)
{
  return PetscMin(n, d > 1 ? d + 2 : 1 + (PetscInt)(2 * log((double)n)));
}

PetscErrorCode RSANESetSynchronization(RSANE solver, Mat A, PetscInt d, PetscInt p)
{
  RSANEManifold manifold;
  RSANESync    *s;
  PetscInt      n, rows;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  MPI_Comm comm = RSANEComm(solver);
  PetscCall(RSANEMatCheckShape(solver, A, NULL, "The matrix"));
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  const PetscBool fixed = (PetscBool)(p != PETSC_DECIDE);
  PetscCheck(!fixed || (p >= d && p <= n), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "p is %" PetscInt_FMT ", and must be from the block size, %" PetscInt_FMT
             ", to the order of the matrix, %" PetscInt_FMT,
             p, d, n);
  PetscCall(RSANEManifoldCreateOrthonormalBlocks(comm, rows, n, d, fixed ? p : FirstRank(n, d), &manifold));
  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(PetscNew(&s));
  *s = (RSANESync){.pencil = {.A = A}, .d = d, .fixed = fixed, .bound = -INFINITY};
  PetscCall(RSANESetProblem(solver, manifold, &RSANESyncOps, s));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncGetBound(RSANE solver, PetscReal *bound)
{
  const RSANESync *s;

  PetscFunctionBegin;
  PetscCall(RSANEGetProblemData(solver, &RSANESyncOps, &s));
  if (bound) *bound = s->bound * RSANEResultsOf(solver)->energyunit;
  PetscFunctionReturn(PETSC_SUCCESS);
}
