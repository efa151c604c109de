/* Type lobpcg: the best step in the span of the iterate, the preconditioned residuals and earlier steps.

   With room for three blocks this is the recurrence of LOBPCG (Knyazev, 2001). With more, or once some columns have
   converged and need no new directions, the space grows between restarts, as in GD+k (Stathopoulos, 2007). */
#include "problem/eigen/lobpcg.h"

enum {
  MAX_STRIKES = 6,   /* rebuilds in a row that leave the residual where it was */
  KRYLOV_PAIRS = 10, /* from which Lanczos's method is the faster start */
  WIDE_BLOCK = 16    /* beyond which earlier steps add much to the dense work */
};

static LOBPCG *Data(RSANE solver)
{
  LOBPCG *r = NULL;

  (void)RSANEGetMethodData(solver, &r);
  return r;
}

/* Starts the space anew from the first `count` columns of V, and fills the block with random ones. */
static PetscErrorCode Reseed(RSANE solver, LOBPCG *r, PetscInt count)
{
  RSANESubspace *s = &r->space;
  PetscBool      finite = PETSC_TRUE;

  PetscFunctionBegin;
  s->size = s->remembered = 0;
  for (PetscInt round = 0; round < 3 && s->size < r->block && finite; round++) {
    const PetscInt have = round == 0 ? count : s->size, want = PetscMax(have, r->block);

    RSANEBlockRandom(RSANEBlockColumns(s->V, have, want - have), RSANEStateOf(solver)->seed, RSANE_STREAM_NOISE,
                     s->pencil->firstrow, have + round * r->block);
    RSANEPencilScaleStart(s->pencil, RSANEBlockColumns(s->V, have, want - have));
    PetscCall(RSANESubspaceExpand(s, want - s->size, (RSANELeeway){0}, &finite));
  }
  PetscCheck(finite, s->pencil->comm, PETSC_ERR_USER_INPUT, "The start, or its product with the matrix, is not finite");
  PetscCheck(s->size >= r->block, s->pencil->comm, PETSC_ERR_USER_INPUT, RSANE_INFINITE_VALUES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same, with no history. */
static PetscErrorCode Begin(RSANE solver, LOBPCG *r, PetscInt count)
{
  PetscFunctionBegin;
  PetscCall(Reseed(solver, r, count));
  for (PetscInt j = 0; j < r->block; j++) r->pairs[j].drop = 0;
  PetscCall(RSANELOBPCGObserve(solver, r, 0, PETSC_FALSE));
  r->watch = (Watch){.struck = INFINITY};
  RSANELOBPCGMarkProgress(solver, r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sheds the drift of the recurrences, and gives up when that has stopped helping. */
static PetscErrorCode Strike(RSANE solver, LOBPCG *r)
{
  PetscBool finite;

  PetscFunctionBegin;
  PetscCall(
      RSANESubspaceRebuild(&r->space, PetscMin(r->keep, r->space.size), (PetscBool)(r->watch.strikes > 0), &finite));
  if (!finite) RSANEResultsOf(solver)->reason = RSANE_DIVERGED_NAN;
  if (!finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANELOBPCGObserve(solver, r, 0, PETSC_FALSE));
  RSANELOBPCGMarkProgress(solver, r);
  if (r->watch.excess < r->watch.struck / 2) {
    r->watch.struck = r->watch.excess;
    r->watch.strikes = 0;
  }
  PetscCall(PetscInfo(solver, "Iteration %" PetscInt_FMT ": rebuilt, at %g times the threshold\n",
                      RSANEStateOf(solver)->its, r->watch.excess));
  r->watch.strikes += r->watch.excess > 10 ? 2 : 1; /* near the threshold, luck in rounding may still do it */
  if (r->watch.strikes <= MAX_STRIKES) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < r->eigen->nev; j++)
    PetscCheck(!r->pairs[j].infinite, RSANEComm(solver), PETSC_ERR_USER_INPUT, RSANE_INFINITE_VALUES);
  RSANEResultsOf(solver)->reason = RSANE_DIVERGED_NO_PROGRESS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gathers the residuals that still need work at the front of R. If all had converged when the solver last
   `tested` them, its test is stricter than ours, and all need work. */
static PetscInt SelectActive(RSANE solver, LOBPCG *r, PetscBool tested)
{
  RSANEEigen    *e = r->eigen;
  const PetscInt room = r->limit - r->space.size;
  PetscInt       open = 0, count = 0;

  for (PetscInt j = 0; j < e->nev; j++) open += !RSANELOBPCGConverged(solver, r, j);
  r->space.remembered = 0;
  for (PetscInt j = 0; j < r->block && count < room && (open || tested); j++) {
    if (open && RSANELOBPCGConverged(solver, r, j)) continue;
    if (j > count) RSANEBlockCopy(RSANEBlockColumns(e->R, j, 1), RSANEBlockColumns(e->R, count, 1));
    RSANESubspaceRemember(&r->space, j);
    r->active[count++] = r->pairs[j].value;
  }
  return count;
}

static PetscErrorCode GetPoint_LOBPCG(RSANE solver, Mat X)
{
  const LOBPCG *r = Data(solver);
  RSANEBlock    x;

  PetscFunctionBegin;
  if (r->eigen->measured && X == RSANEStateOf(solver)->X) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEBlockWrite(X, &x));
  RSANESubspaceVectors(&r->space, x);
  PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the preconditioned residuals that SelectActive() picks, and sets their *count. */
static PetscErrorCode Expand(RSANE solver, LOBPCG *r, PetscBool tested, PetscInt *count)
{
  PetscBool finite = PETSC_TRUE, another = PETSC_TRUE;

  PetscFunctionBegin;
  while (another && (*count = SelectActive(solver, r, tested)) > 0) {
    PetscCall(PetscLogEventBegin(RSANE_Precondition, solver, 0, 0, 0));
    PetscCall(RSANEEigenApplyPC(solver, r->eigen, r->active, RSANEBlockColumns(r->eigen->R, 0, *count),
                                RSANEBlockColumns(r->space.V, r->space.size, *count)));
    PetscCall(PetscLogEventEnd(RSANE_Precondition, solver, 0, 0, 0));
    PetscCall(RSANESubspaceExpand(&r->space, *count, RSANELOBPCGLeeway(solver, r), &finite));
    if (finite) break;
    PetscCall(RSANEAdaptiveReview(&r->eigen->preconditioner, RSANE_EVENT_NAN, &another));
    PetscCall(RSANELOBPCGObserve(solver, r, r->locked, PETSC_FALSE)); /* the expansion has overwritten R */
  }
  if (!finite) RSANEResultsOf(solver)->reason = RSANE_DIVERGED_NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rayleigh-Ritz cannot rank tied vectors, and keeps mixing new, poor copies of a multiple eigenvector into good ones.
   The plain step X - P R on the block alone needs no ranking. It goes on for as long as it pays. */
static PetscErrorCode PlainStep(RSANE solver, LOBPCG *r)
{
  RSANEEigen      *e = r->eigen;
  const PetscReal  before = RSANELOBPCGExcess(solver, e);
  const RSANEBlock X = RSANEBlockColumns(r->space.V, 0, r->block), W = RSANEBlockColumns(r->space.AV, 0, r->block);

  PetscFunctionBegin;
  if (r->locked) PetscCall(RSANELOBPCGObserve(solver, r, 0, PETSC_FALSE));
  RSANESubspaceVectors(&r->space, W);
  RSANEBlockCopy(W, X);
  /* Only our own preconditioners have the scale of an inverse. With others, dropping the poor copies must do. */
  if (RSANEAdaptiveIsInverse(&e->preconditioner)) {
    PetscCall(RSANEEigenApplyPC(solver, e, NULL, e->R, W));
    RSANEBlockCombine(1, X, -1, W, X);
  }
  PetscCall(Reseed(solver, r, r->block));
  RSANELOBPCGSetDrops(r);
  PetscCall(RSANELOBPCGObserve(solver, r, 0, PETSC_FALSE));
  r->watch.plain = RSANELOBPCGExcess(solver, e) < RSANE_LOBPCG_PROGRESS * before;
  if (!r->watch.plain) r->watch.retry = RSANEStateOf(solver)->its + 5 + RSANEStateOf(solver)->its / 4;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the first step by Lanczos's method if that suits, and then sets *done. */
static PetscErrorCode TryKrylov(RSANE solver, LOBPCG *r, PetscBool *done)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_Precondition, solver, 0, 0, 0));
  PetscCall(RSANEAdaptivePrepare(&r->eigen->preconditioner, 0, r->active));
  PetscCall(PetscLogEventEnd(RSANE_Precondition, solver, 0, 0, 0));
  if (!RSANELOBPCGWantsKrylov(r)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEEigenDescribePC(solver, r->eigen));
  PetscCall(RSANELOBPCGKrylov(solver, r, done));
  PetscCall(PetscInfo(solver, "The Krylov space %s\n", *done ? "is kept" : "may lack an eigenvector, and is dropped"));
  if (!*done) PetscCall(Begin(solver, r, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step_LOBPCG(RSANE solver)
{
  LOBPCG        *r = Data(solver);
  RSANESubspace *s = &r->space;
  PetscBool      rounding, changed = PETSC_FALSE, done = PETSC_FALSE;

  PetscFunctionBegin;
  if (r->caution != r->eigen->caution) { /* the bounds ask for more */
    PetscCall(RSANELOBPCGObserve(solver, r, 0, PETSC_FALSE));
    RSANELOBPCGMarkProgress(solver, r);
  }
  const PetscBool stalled = RSANELOBPCGStalled(solver, r, &rounding), doubted = r->eigen->measured;

  RSANEResultsOf(solver)->evaluations++;
  if (RSANEStateOf(solver)->its == 0 && r->eigen->nev >= KRYLOV_PAIRS && !doubted)
    PetscCall(TryKrylov(solver, r, &done));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stalled && !doubted && (r->watch.plain || RSANELOBPCGTied(solver, r))) PetscFunctionReturn(PlainStep(solver, r));
  if (stalled && !rounding) PetscCall(RSANEAdaptiveReview(&r->eigen->preconditioner, RSANE_EVENT_STALL, &changed));
  if (changed) RSANELOBPCGMarkProgress(solver, r);
  /* A step after a measurement means that the recurrences claimed more than a fresh product confirmed. */
  else if (stalled || doubted || s->size >= r->limit) PetscCall(Strike(solver, r));
  if (RSANEResultsOf(solver)->reason) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal before = log1p(RSANELOBPCGExcess(solver, r->eigen));
  const PetscInt  settled = r->eigen->preconditioner.facts.outlook.settled;
  PetscInt        count = 0;

  if (r->watch.rate > 0) r->eigen->preconditioner.facts.outlook.steps = before / r->watch.rate;
  PetscCall(Expand(solver, r, (PetscBool) !(stalled || doubted), &count));
  if (RSANEResultsOf(solver)->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANELOBPCGFitBlock(solver, r));
  RSANELOBPCGSetDrops(r);
  /* Earlier steps add little to a strong filter. */
  const PetscBool forgets = (PetscBool)(r->block > WIDE_BLOCK && r->eigen->preconditioner.facts.strong);
  const PetscBool full = (PetscBool)(s->size + count > r->limit);

  if (forgets) s->remembered = 0;
  PetscCall(
      RSANELOBPCGObserve(solver, r, settled, (PetscBool)((forgets || full) && s->size > r->keep && !s->diagonal)));
  r->watch.rate += (before - log1p(RSANELOBPCGExcess(solver, r->eigen)) - r->watch.rate) / 3;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start or, if there is room for it, the whole space. */
static PetscErrorCode Start_LOBPCG(RSANE solver, PetscBool given)
{
  LOBPCG            *r = Data(solver);
  const RSANEPencil *pencil = r->space.pencil;
  const RSANEBlock   V = r->space.V;
  RSANEBlock         X;

  PetscFunctionBegin;
  PetscCall(RSANEEigenStart(solver, given));
  RSANESubspaceStart(&r->space);
  PetscCall(RSANELOBPCGSetBlock(solver, r,
                                RSANEEigenBlockSize(r->eigen, PETSC_TRUE))); /* until the preconditioner is chosen */
  PetscCall(RSANEBlockRead(RSANEStateOf(solver)->X, &X));
  if (V.cols == pencil->n) {
    RSANEBlockSet(V, 0);
    RSANEBlockIdentity(RSANEBlockColumns(V, pencil->firstrow, pencil->rows));
  } else RSANEBlockCopy(X, RSANEBlockColumns(V, 0, X.cols));
  PetscCall(RSANEBlockRestoreRead(RSANEStateOf(solver)->X, &X));
  PetscCall(Begin(solver, r, V.cols == pencil->n ? V.cols : X.cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refresh_LOBPCG(RSANE solver)
{
  RSANEEigen *e = Data(solver)->eigen;
  RSANEBlock  X;

  PetscFunctionBegin;
  PetscCall(GetPoint_LOBPCG(solver, RSANEStateOf(solver)->X));
  PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &X));
  PetscCall(RSANEEigenMeasure(e, X, RSANEBlockColumns(e->R, 0, e->nev)));
  PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &X));
  e->measured = PETSC_TRUE;
  RSANEEigenPublish(solver, e);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Format version 1 knew no weighted space, so only its Ritz vectors can be kept. */
static PetscErrorCode Migrate(RSANE solver, LOBPCG *r)
{
  PetscFunctionBegin;
  RSANESubspaceVectors(&r->space, r->eigen->R);
  RSANEBlockCopy(r->eigen->R, r->space.V);
  RSANESubspaceStart(&r->space);
  RSANEAdaptiveStart(&r->eigen->preconditioner);
  PetscCall(Reseed(solver, r, r->block));
  r->locked = 0;
  r->watch = (Watch){.since = RSANEStateOf(solver)->its, .excess = INFINITY, .struck = INFINITY};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Archive_LOBPCG(RSANE solver, RSANEArchive archive)
{
  LOBPCG    *r = Data(solver);
  PetscReal *drops = r->eigen->sums, caution = RSANEArchiveIsLoading(archive) ? 1 : r->caution;

  PetscFunctionBegin;
  PetscCall(RSANESubspaceArchive(&r->space, r->usual, archive));
  for (PetscInt j = 0; j < r->usual; j++) drops[j] = r->pairs[j].drop;
  PetscCall(RSANEArchiveReals(archive, "drops", r->usual, drops));
  for (PetscInt j = 0; j < r->usual; j++) r->pairs[j].drop = drops[j];
  PetscCall(RSANEArchiveBounded(archive, "progress since", 0, RSANEStateOf(solver)->its, &r->watch.since));
  PetscCall(RSANEArchiveBounded(archive, "strikes", 0, MAX_STRIKES, &r->watch.strikes));
  PetscCall(RSANEArchiveBounded(archive, "plain", 0, 1, &r->watch.plain));
  PetscCall(RSANEArchiveInts(archive, "retry", 1, &r->watch.retry));
  PetscCall(RSANEArchiveReals(archive, "progress excess", 1, &r->watch.excess));
  PetscCall(RSANEArchiveReals(archive, "progress trace", 1, &r->watch.trace));
  PetscCall(RSANEArchiveReals(archive, "struck excess", 1, &r->watch.struck));
  PetscCall(RSANEArchiveReals(archive, "rate", 1, &r->watch.rate));
  if (RSANEArchiveVersion(archive) > 1) {
    PetscCall(RSANEArchiveReals(archive, "observed caution", 1, &caution));
    PetscCall(RSANEArchiveBounded(archive, "locked", 0, r->eigen->nev - 1, &r->locked));
    PetscCall(RSANEArchiveReals(archive, "locked sums", RSANE_PAIR_SUMS * r->locked, r->sums));
  } else r->locked = 0;
  if (!RSANEArchiveIsLoading(archive)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANELOBPCGFitBlock(solver, r));
  if (!r->space.weighted && (r->space.pencil->graded || r->space.pencil->illmass)) PetscCall(Migrate(solver, r));
  PetscCall(RSANELOBPCGObserve(solver, r, r->locked, PETSC_FALSE));
  r->caution = caution;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_LOBPCG(RSANE solver)
{
  LOBPCG *r = Data(solver);

  PetscFunctionBegin;
  PetscCall(RSANESubspaceReset(&r->space));
  PetscCall(PetscFree3(r->pairs, r->active, r->sums));
  *r = (LOBPCG){.memory = r->memory};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_LOBPCG(RSANE solver)
{
  static const RSANEIterateOps ops = {.start = Start_LOBPCG, .refresh = Refresh_LOBPCG, .getpoint = GetPoint_LOBPCG};
  LOBPCG                      *r = Data(solver);
  RSANEEigen                  *e = RSANEProblemData(solver);

  PetscFunctionBegin;
  PetscCheck(RSANEStateOf(solver)->problem == &RSANEEigenOps, RSANEComm(solver), PETSC_ERR_SUP,
             "Type lobpcg solves only the eigenproblem: use secant, spectral or prp");
  PetscCheck(!RSANEStateOf(solver)->paper, RSANEComm(solver), PETSC_ERR_SUP,
             "Type lobpcg is not the published method: leave out paper mode, or use spectral");
  const PetscInt b = RSANEEigenBlockSize(e, PETSC_TRUE);

  RSANEKeepIterate(solver, &ops);
  r->eigen = e;
  r->usual = RSANEEigenBlockSize(e, PETSC_FALSE);
  PetscCall(RSANESetDetail(solver, "path", "Rayleigh-Ritz, %s", RSANEOperatorDescribe(e->pencil.opA)));
  PetscCall(RSANELOBPCGSetBlock(solver, r, b));
  PetscCall(PetscCalloc3(b, &r->pairs, b, &r->active, RSANE_PAIR_SUMS * b + RSANE_REDUCE_EXTRA, &r->sums));
  PetscCall(RSANESubspaceSetUp(&r->space, &e->pencil, e->nev, r->keep, r->limit));
  r->space.spare = e->R;
  PetscCall(RSANELOBPCGSetBlock(solver, r, r->usual));
  if (r->memory)
    PetscCall(RSANESetDetail(solver, "ignored",
                             "-rsane_secant_memory has no effect on lobpcg; -rsane_eigen_basis sets its memory"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A request for secant ends up here, and its option with it. */
static PetscErrorCode SetFromOptions_LOBPCG(RSANE solver)
{
  return PetscOptionsHasName(((PetscObject)solver)->options, ((PetscObject)solver)->prefix, "-rsane_secant_memory",
                             &Data(solver)->memory);
}

PetscErrorCode RSANECreate_LOBPCG(RSANE solver)
{
  const RSANEMethodOps ops = {.step = Step_LOBPCG,
                              .archive = Archive_LOBPCG,
                              .setfromoptions = SetFromOptions_LOBPCG,
                              .setup = SetUp_LOBPCG,
                              .reset = Reset_LOBPCG,
                              .destroy = RSANEFreeMethodData};
  LOBPCG              *r;

  PetscFunctionBegin;
  PetscCall(PetscNew(&r));
  PetscCall(RSANESetMethodOps(solver, &ops, sizeof ops, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
