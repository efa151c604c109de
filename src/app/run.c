/* One run: check the options, read, solve, write. */
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#include "app/app.h"

static PetscErrorCode Now(double *seconds)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  *seconds = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(int argc, char *argv[], AppRun *run)
{
  PetscFunctionBegin;
  PetscCall(AppCollectOptions(argc, argv, &run->given));
  PetscCall(AppOptionsRead(&run->options));
  for (int i = 1; i + 1 < argc; i++)
    if (strcasecmp(argv[i], "-options_file") == 0) run->options.optionsfile = argv[i + 1];
  /* A misspelt option comes first, since it explains the one that is missing. */
  PetscCall(AppRefuseUnused(run->given, run->options.convert ? APP_READ_BY_SOLVER : APP_READ_BY_PROGRAM));
  PetscCall(AppOptionsCheck(&run->options));
  PetscCall(AppCheckPaths(&run->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartProgress(const AppRun *run)
{
  char *all;

  PetscFunctionBegin;
  if (run->options.quiet) PetscFunctionReturn(PETSC_SUCCESS);
  /* Monitors and viewers print whole lines, which a live line would cut into. */
  PetscCall(PetscOptionsGetAll(NULL, &all));
  const PetscBool chatty =
      strstr(all, "_monitor") || strstr(all, "_reason") || strstr(all, "rsane_view") || strstr(all, "ksp_view")
          ? PETSC_TRUE
          : PETSC_FALSE;
  PetscCall(PetscFree(all));
  AppProgressStart(run->options.progressinterval, chatty ? PETSC_FALSE : PETSC_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convert(AppRun *run)
{
  const AppOptions *o = &run->options;

  PetscFunctionBegin;
  AppProgressPhase("writing the matrix");
  PetscCall(RSANEMatSave(run->matrices.A[0], o->convert));
  AppProgressPhase(NULL);
  PetscCall(AppRefuseUnused(run->given, APP_READ_BY_END));
  if (AppIsRoot()) AppPrintInferred(&run->matrices);
  if (AppIsRoot()) printf("Wrote %s: PETSc binary, n = %" PetscInt_FMT "\n", o->convert, run->matrices.n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(RSANE solver, PetscInt iteration, PetscReal fnorm, void *ctx)
{
  AppRun *run = ctx;

  PetscFunctionBegin;
  (void)solver;
  if (++run->monitorcalls == 2) PetscCall(AppRefuseUnused(run->given, APP_READ_BY_FIRST_STEP));
  AppProgressIteration(iteration, fnorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(AppRun *run)
{
  const AppOptions *o = &run->options;

  PetscFunctionBegin;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &run->solver));
  PetscCall(AppSetProblem(run->solver, o, &run->matrices));
  if (o->problem == APP_EIGEN) PetscCall(AppSetPart(run));
  PetscCall(RSANESetTolerances(run->solver, o->tol, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(RSANESetSeed(run->solver, o->seed));
  if (o->checkpoint) PetscCall(RSANESetCheckpoint(run->solver, o->checkpoint, o->checkpointinterval));
  if (o->restart) PetscCall(RSANESetRestart(run->solver, o->restart));
  PetscCall(AppSetSolverFromOptions(run->solver, run->given));
  PetscCall(RSANEMonitorSet(run->solver, Monitor, run, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadStart(const AppRun *run, Mat *X)
{
  const char   *path = run->options.initialfile;
  RSANEManifold manifold;
  PetscReal     norm;

  PetscFunctionBegin;
  if (run->options.problem == APP_SYNC && !run->options.p) PetscCall(AppReadSyncStart(run, X));
  else {
    PetscCall(RSANEGetManifold(run->solver, &manifold));
    PetscCall(RSANEManifoldCreateMat(manifold, X));
    PetscCall(RSANEPointLoad(*X, path));
  }
  /* The solver would take zeros as a request for its default start. */
  PetscCall(MatNorm(*X, NORM_1, &norm));
  AppRequire(norm != 0, "%s: the start is all zero", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An output that fails is reported, and does not cost the user the others. */
static void Tolerate(AppRun *run, PetscErrorCode error)
{
  if (!error) return;
  AppProgressPhase(NULL);
  AppPrintError();
  run->outputfailed = PETSC_TRUE;
}

static PetscErrorCode Solve(AppRun *run)
{
  RSANEConvergedReason reason;
  double               start, created, loaded, end;

  PetscFunctionBegin;
  AppProgressPhase("setting up");
  PetscCall(Now(&start));
  PetscCall(CreateSolver(run));
  PetscCall(Now(&created));
  if (run->options.initialfile && !run->options.restart) PetscCall(ReadStart(run, &run->start));
  PetscCall(Now(&loaded));

  AppSendSignalsTo(run->solver);
  const PetscErrorCode error = RSANESolve(run->solver, run->start);
  AppSendSignalsTo(NULL);
  PetscCall(RSANEGetConvergedReason(run->solver, &reason));
  const PetscBool checkpointfailed =
      reason != RSANE_CONVERGED_ITERATING && (error == PETSC_ERR_FILE_WRITE || error == PETSC_ERR_FILE_OPEN);
  if (checkpointfailed) Tolerate(run, error);
  else PetscCall(error);
  PetscCall(RSANEGetSolution(run->solver, &run->X));
  if (run->options.problem == APP_EIGEN) PetscCall(MatGetSize(run->X, NULL, &run->matrices.p)); /* an interval's */
  if (run->options.problem == APP_SYNC) PetscCall(AppConcludeSync(run));

  PetscCall(Now(&end));
  run->readseconds += loaded - created;
  run->solveseconds = (created - start) + (end - loaded);
  run->peakbytes = AppPeakMemory() - run->startupbytes;
  PetscCall(RSANESum(PETSC_COMM_WORLD, 1, &run->peakbytes));
  AppProgressPhase(NULL);
  if (run->monitorcalls < 2) PetscCall(AppRefuseUnused(run->given, APP_READ_BY_END));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether writing the path twice leaves one report, as it would not on a device or in a pipe. */
static PetscErrorCode IsReplaceable(const char path[], PetscBool *replaceable)
{
  struct stat info;

  PetscFunctionBegin;
  *replaceable = AppIsRoot() && (lstat(path, &info) != 0 || S_ISREG(info.st_mode)) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(RSANEAny(PETSC_COMM_WORLD, replaceable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reader that closed its pipe wanted no more, but a full disk is a failure. */
static PetscErrorCode CheckStandardOutput(void)
{
  struct stat info;
  PetscBool   failed =
      ferror(stdout) && fstat(fileno(stdout), &info) == 0 && !S_ISFIFO(info.st_mode) ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RSANEAny(PETSC_COMM_WORLD, &failed));
  PetscCheck(!failed, PETSC_COMM_WORLD, PETSC_ERR_FILE_WRITE, "cannot write to standard output");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnlessHurried(AppRun *run, RSANEConvergedReason reason)
{
  PetscFunctionBegin;
  AppReleaseSignals();
  PetscBool hurried = AppHadSignal() || reason == RSANE_DIVERGED_MAX_TIME ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(RSANEAny(PETSC_COMM_WORLD, &hurried));
  AppProgressPhase("checking with SLEPc");
  if (!hurried) PetscCall(AppCheck(run));
  AppProgressPhase(NULL);
  PetscCall(AppPrintCheck(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(AppRun *run, AppExit *status)
{
  const AppOptions    *o = &run->options;
  RSANEConvergedReason reason;
  PetscBool            early = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(RSANEGetConvergedReason(run->solver, &reason));

  /* The report is small and goes first. It is on disk before a check, which the job may not live to finish. */
  if (o->json && o->check) PetscCall(IsReplaceable(o->json, &early));
  const PetscErrorCode jsonerror = o->json && early ? AppWriteJSON(run) : PETSC_SUCCESS;
  Tolerate(run, jsonerror);
  PetscCall(AppPrintSummary(run));
  AppProgressPhase("writing the solution");
  if (o->solutionfile) Tolerate(run, RSANEPointSave(run->X, o->solutionfile));
  if (o->roundedfile) Tolerate(run, RSANEPointSave(run->sync.rounded, o->roundedfile));
  AppProgressPhase(NULL);
  if (o->check) PetscCall(CheckUnlessHurried(run, reason));
  if (o->check && o->json && !jsonerror) Tolerate(run, AppWriteJSON(run));
  Tolerate(run, CheckStandardOutput());

  if (run->outputfailed) *status = APP_EXIT_INPUT;
  else if (reason <= 0) *status = APP_EXIT_NOT_CONVERGED;
  else if (run->check.verdict == RSANE_CHECK_DISAGREES) *status = APP_EXIT_CHECK_DISAGREES;
  else if (o->check && run->check.verdict != RSANE_CHECK_AGREES) *status = APP_EXIT_CHECK_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppRunCommand(int argc, char *argv[], AppExit *status)
{
  static AppRun run; /* static, so that what an error leaves behind is still reachable at exit */
  double        start, end;

  PetscFunctionBegin;
  run.startupbytes = AppPeakMemory();
  PetscCall(ReadOptions(argc, argv, &run));
  if (run.options.convert) AppReleaseSignals();
  PetscCall(StartProgress(&run));

  AppProgressPhase(run.options.grid.dim || run.options.size ? "building the matrix" : "reading the matrix");
  PetscCall(Now(&start));
  PetscCall(AppMatricesCreate(&run.options, &run.matrices));
  PetscCall(Now(&end));
  run.readseconds = end - start;

  if (run.options.convert) PetscCall(Convert(&run));
  else {
    PetscCall(Solve(&run));
    PetscCall(Report(&run, status));
  }

  PetscCall(RSANECheckResultFree(&run.check));
  PetscCall(MatDestroy(&run.start));
  PetscCall(MatDestroy(&run.sync.rounded));
  PetscCall(RSANEDestroy(&run.solver));
  PetscCall(AppMatricesDestroy(&run.matrices));
  PetscCall(AppListFree(&run.options.matfiles));
  PetscCall(PetscOptionsDestroy(&run.given));
  PetscFunctionReturn(PETSC_SUCCESS);
}
