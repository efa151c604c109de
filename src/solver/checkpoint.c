/* The solver's state in a checkpoint. One sequence of calls both saves and loads it; docs/checkpoints.md lists the
   records. Changing them needs a new format version, and a way to read the old one. */
#include "solver/impl.h"

/* Refuses a checkpoint whose text record differs from ours. */
static PetscErrorCode Match(RSANE solver, RSANEArchive archive, const char name[], const char ours[])
{
  char text[256];

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(text, ours, sizeof text));
  PetscCall(RSANEArchiveString(archive, name, sizeof text, text));
  PetscCheck(strncmp(text, ours, sizeof text - 1) == 0, RSANEComm(solver), PETSC_ERR_FILE_UNEXPECTED,
             "%s: the checkpoint is from another problem or method: its %s is '%s', and this run's is '%s'",
             solver->restart, name, text, ours);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 1 ran a method that keeps its iterate inside secant, whose empty memory followed that method's records. */
static PetscBool WasSecant(RSANE solver, RSANEArchive archive)
{
  return (PetscBool)(RSANEArchiveVersion(archive) == 1 && solver->state.owniterate);
}

static PetscErrorCode SkipSecant(RSANEArchive archive)
{
  PetscFunctionBegin;
  PetscCall(RSANEArchiveReals(archive, "tau", 1, &(PetscReal){0}));
  PetscCall(RSANEArchiveBounded(archive, "pairs", 0, 0, &(PetscInt){0}));
  PetscCall(RSANEArchiveReals(archive, "products with F", 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArchiveIdentity(RSANE solver, RSANEArchive archive)
{
  const RSANEProblemOps *problem = solver->state.problem;
  char                   size[64];

  PetscFunctionBegin;
  PetscCall(Match(solver, archive, "problem", problem ? problem->name : "user"));
  if (problem && problem->adopt) {
    PetscInt p = solver->state.manifold->p;

    PetscCall(RSANEArchiveInts(archive, "columns", 1, &p));
    PetscCall(problem->adopt(solver, p));
  }
  PetscCall(PetscSNPrintf(size, sizeof size, "%" PetscInt_FMT " x %" PetscInt_FMT, solver->state.manifold->rows->N,
                          solver->state.manifold->p));
  PetscCall(Match(solver, archive, "size", size));
  PetscCall(Match(solver, archive, "manifold", solver->state.manifold->hdr.type_name));
  PetscCall(Match(solver, archive, "mode",
                  solver->state.paper       ? "paper"
                  : solver->state.useenergy ? "energy"
                                            : "residual"));
  PetscCall(Match(solver, archive, "method", WasSecant(solver, archive) ? RSANESECANT : solver->hdr.type_name));
  PetscCall(Match(solver, archive, "path", solver->path == &RSANEGeneralPathOps ? "general" : "the problem's"));

  if (!solver->fingerprinted && problem && problem->fingerprint) {
    const PetscInt64 products = solver->results.products;

    PetscCall(problem->fingerprint(solver, &solver->fingerprint));
    solver->results.products = products;
  }
  solver->fingerprinted = PETSC_TRUE;
  const RSANEFingerprint ours = solver->fingerprint;
  PetscInt64             hash = (PetscInt64)ours.hash;
  PetscReal              probe = ours.probe;
  PetscCall(RSANEArchiveInt64s(archive, "hash", 1, &hash));
  PetscCall(RSANEArchiveReals(archive, "probe", 1, &probe));
  PetscCheck((uint64_t)hash == ours.hash && !(PetscAbsReal(probe - ours.probe) > 1e-11 * ours.scale), RSANEComm(solver),
             PETSC_ERR_FILE_UNEXPECTED, "%s: the checkpoint is from another matrix, or another problem on it",
             solver->restart);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArchiveProgress(RSANE solver, RSANEArchive archive)
{
  PetscFunctionBegin;
  if (RSANEArchiveIsLoading(archive)) {
    PetscInt count;

    PetscCall(RSANEArchivePeek(archive, &count));
    PetscCall(RSANEReserveHistory(solver, PetscMax(count, 1)));
    solver->nhistory = PetscMax(count, 1);
    solver->state.its = solver->nhistory - 1;
  }
  PetscCall(RSANEArchiveReals(archive, "history", solver->nhistory, solver->history));
  PetscCall(RSANEArchiveReals(archive, "fnorm", 1, &solver->results.fnorm));
  PetscCall(RSANEArchiveReals(archive, "first fnorm", 1, &solver->state.fnorm0));
  PetscCall(RSANEArchiveReals(archive, "energy", 1, &solver->results.energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArchiveSafeguards(RSANE solver, RSANEArchive archive)
{
  RSANEBest *best = &solver->best;

  PetscFunctionBegin;
  PetscCall(RSANEArchiveReals(archive, "slack", 1, &solver->safeguard.slack));
  PetscCall(RSANEArchiveReals(archive, "weight", 1, &solver->safeguard.weight));
  PetscCall(RSANEArchiveReals(archive, "past merits", RSANE_MAX_WINDOW, solver->safeguard.past));
  PetscCall(RSANEArchiveBounded(archive, "past steps", 0, RSANE_MAX_WINDOW, &solver->stagnation.count));
  PetscCall(RSANEArchiveReals(archive, "past x", solver->stagnation.count, solver->stagnation.x));
  PetscCall(RSANEArchiveReals(archive, "past f", solver->stagnation.count, solver->stagnation.f));
  PetscCall(RSANEArchiveBounded(archive, "best saved", 0, best->X ? 1 : 0, &best->saved));
  if (!best->saved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEArchiveReals(archive, "best fnorm", 1, &best->fnorm));
  PetscCall(RSANEArchiveReals(archive, "above best", 1, &best->above));
  PetscCall(RSANEManifoldArchive(solver->state.space, archive, "best X", best->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's field has no fingerprint, but it must reproduce the saved F at the saved X. */
static PetscErrorCode CheckField(RSANE solver)
{
  RSANEGeneralPath *g = &solver->general;
  PetscReal         error;

  PetscFunctionBegin;
  PetscCall(RSANEEvaluate(solver, solver->state.X, g->Ftrial, NULL, NULL));
  PetscCall(RSANEManifoldCombine(solver->state.space, 1, g->Ftrial, -1, g->F, g->Ftrial));
  PetscCall(RSANEInnerProducts(solver, 1, &g->Ftrial, &g->Ftrial, &error));
  PetscCheck(PetscSqrtReal(error) <= 1e-8 * solver->state.fnorm0 + 1e-3 * solver->results.fnorm, RSANEComm(solver),
             PETSC_ERR_FILE_UNEXPECTED,
             "%s: the checkpoint is from another problem: the field at its iterate differs by %g from the saved one",
             solver->restart, PetscSqrtReal(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Archive(RSANE solver, RSANEArchive archive)
{
  const PetscBool loading = RSANEArchiveIsLoading(archive);

  PetscFunctionBegin;
  PetscCall(ArchiveIdentity(solver, archive));
  PetscCall(ArchiveProgress(solver, archive));
  PetscCall(ArchiveSafeguards(solver, archive));
  if (solver->state.problem && solver->state.problem->archive)
    PetscCall(solver->state.problem->archive(solver, archive));
  if (solver->path) PetscCall(solver->path->archive(solver, archive));
  if (solver->ops->archive) PetscCall(solver->ops->archive(solver, archive));
  if (WasSecant(solver, archive)) PetscCall(SkipSecant(archive));
  /* Last, so that the products spent on rebuilding the state do not count twice. */
  PetscCall(RSANEArchiveInt64s(archive, "evaluations", 1, &solver->results.evaluations));
  PetscCall(RSANEArchiveInt64s(archive, "products", 1, &solver->results.products));
  if (!loading) PetscCall(RSANEArchiveCommit(archive));
  else if (!solver->state.problem) PetscCall(CheckField(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArchiveAndClose(RSANE solver, RSANEArchive archive)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_Checkpoint, solver, 0, 0, 0));
  const PetscErrorCode status = Archive(solver, archive);
  PetscCall(RSANEArchiveDestroy(&archive));
  PetscCall(PetscLogEventEnd(RSANE_Checkpoint, solver, 0, 0, 0));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESaveCheckpoint(RSANE solver)
{
  RSANEArchive archive;

  PetscFunctionBegin;
  PetscCall(RSANEArchiveOpenWrite(RSANEComm(solver), solver->checkpoint, &archive));
  PetscCall(ArchiveAndClose(solver, archive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELoadCheckpoint(RSANE solver)
{
  RSANEArchive archive;

  PetscFunctionBegin;
  PetscCall(RSANEArchiveOpenRead(RSANEComm(solver), solver->restart, &archive));
  PetscCall(ArchiveAndClose(solver, archive));
  PetscCall(PetscFree(solver->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}
