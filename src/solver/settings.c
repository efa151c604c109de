/* Settings, by function and by option. */
#include "solver/impl.h"

PetscErrorCode RSANESetOptionsPrefix(RSANE solver, const char prefix[])
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)solver, prefix));
  if (solver->state.pc) {
    PetscCall(PCSetOptionsPrefix(solver->state.pc, prefix));
    PetscCall(PCAppendOptionsPrefix(solver->state.pc, "rsane_"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetOptionsPrefix(RSANE solver, const char *prefix[])
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (prefix) *prefix = solver->hdr.prefix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *RSANEOptionsPrefix(RSANE solver)
{
  return solver->hdr.prefix ? solver->hdr.prefix : "";
}

PetscErrorCode RSANESetPaperMode(RSANE solver, PetscBool paper)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (paper != solver->state.paper) PetscCall(RSANEUndoSetUp(solver));
  solver->state.paper = paper;
  if (solver->hdr.type_name) PetscCall(RSANEResolveType(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetPaperMode(RSANE solver, PetscBool *paper)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (paper) *paper = solver->state.paper;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal RSANETolerance(RSANE solver)
{
  const PetscReal own = !solver->state.problem ? 0
                        : solver->state.paper  ? solver->state.problem->papertol
                                               : solver->state.problem->tol;

  if (RSANEToleranceIsGiven(solver)) return solver->tol;
  return solver->results.tol >= 0 && !solver->state.paper ? solver->results.tol : own > 0 ? own : 1e-5;
}

PetscBool RSANEToleranceIsGiven(RSANE solver)
{
  return (PetscBool)(solver->tol >= 0);
}

static PetscErrorCode SetTolerance(RSANE solver, PetscReal value, PetscReal *tolerance)
{
  PetscFunctionBegin;
  PetscCheck(value >= 0 && value < PETSC_MAX_REAL, RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE,
             "A tolerance must be finite and not negative, not %g", value);
  *tolerance = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetTolerances(RSANE solver, PetscReal tol, PetscReal rtol, PetscInt maxit)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(maxit >= 0 || maxit == PETSC_DEFAULT, RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE,
             "The iteration limit must not be negative, and is %" PetscInt_FMT, maxit);
  if (tol != (PetscReal)PETSC_DEFAULT) PetscCall(SetTolerance(solver, tol, &solver->tol));
  if (rtol != (PetscReal)PETSC_DEFAULT) PetscCall(SetTolerance(solver, rtol, &solver->state.rtol));
  if (maxit != PETSC_DEFAULT) solver->maxit = maxit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetTolerances(RSANE solver, PetscReal *tol, PetscReal *rtol, PetscInt *maxit)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (tol) *tol = RSANETolerance(solver);
  if (rtol) *rtol = solver->state.rtol;
  if (maxit) *maxit = solver->maxit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetSeed(RSANE solver, PetscInt seed)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  solver->state.seed = seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetMaxTime(RSANE solver, PetscReal seconds)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(seconds >= 0, RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE,
             "The time limit must be at least 0 seconds, not %g", seconds);
  solver->maxtime = fmin(seconds, PETSC_MAX_REAL); /* newer PETSc refuses infinity as the value of an option */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPath(RSANE solver, const char path[], char **kept)
{
  char *copy;

  PetscFunctionBegin;
  PetscCheck(!path || path[0], RSANEComm(solver), PETSC_ERR_ARG_WRONG, "The checkpoint's file name is empty");
  PetscCall(PetscStrallocpy(path, &copy));
  PetscCall(PetscFree(*kept));
  *kept = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetCheckpoint(RSANE solver, const char path[], PetscInt interval)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(interval >= 0 || interval == PETSC_DEFAULT, RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE,
             "The checkpoint interval must not be negative, and is %" PetscInt_FMT, interval);
  PetscCall(SetPath(solver, path, &solver->checkpoint));
  if (interval != PETSC_DEFAULT) solver->checkpointinterval = interval;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetRestart(RSANE solver, const char path[])
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCall(SetPath(solver, path, &solver->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMethodOptions(RSANE solver)
{
  char      type[256];
  PetscBool paper = solver->state.paper, set;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE options");
  PetscCall(PetscOptionsBool("-rsane_paper", "Run the method as published", "RSANESetPaperMode", paper, &paper, NULL));
  PetscCall(RSANESetPaperMode(solver, paper));
  PetscCall(RSANEResolveType(solver));
  PetscCall(PetscOptionsFList("-rsane_type", "The method", "RSANESetType", RSANEMethodList(), solver->hdr.type_name,
                              type, sizeof type, &set));
  if (set) PetscCall(RSANESetType(solver, type));
  PetscCall(PetscOptionsInt("-rsane_seed", "Seed of all random data", "RSANESetSeed", solver->state.seed,
                            &solver->state.seed, NULL));
  PetscCall(PetscOptionsBool("-rsane_check", "Test the manifold, field and energy before solving", "RSANECheck",
                             solver->selfcheck, &solver->selfcheck, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadStoppingOptions(RSANE solver)
{
  const char     *man = "RSANESetTolerances";
  RSANEStagnation s = solver->stagnation;
  PetscReal       tol = RSANETolerance(solver), rtol = solver->state.rtol, seconds = solver->maxtime;
  PetscInt        maxit = solver->maxit;
  PetscBool       set;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE stopping options");
  PetscCall(PetscOptionsReal("-rsane_tol", "Tolerance", man, tol, &tol, &set));
  PetscCall(PetscOptionsReal("-rsane_rtol", "Tolerance relative to |F| at the start", man, rtol, &rtol, NULL));
  PetscCall(PetscOptionsInt("-rsane_max_it", "Most iterations", man, maxit, &maxit, NULL));
  PetscCall(PetscOptionsReal("-rsane_max_time", "Most seconds", "RSANESetMaxTime", seconds, &seconds, NULL));
  PetscCall(PetscOptionsReal("-rsane_stagnation_xtol", "Relative step that is none", NULL, s.xtol, &s.xtol, NULL));
  PetscCall(PetscOptionsReal("-rsane_stagnation_ftol", "Relative change in the merit that is none", NULL, s.ftol,
                             &s.ftol, NULL));
  PetscCall(PetscOptionsInt("-rsane_stagnation_window", "Steps to average; 0 turns both tests off", NULL, s.window,
                            &s.window, NULL));
  PetscOptionsEnd();
  RSANECheckOption(solver, tol >= 0, "rsane_tol", "at least 0");
  RSANECheckOption(solver, rtol >= 0, "rsane_rtol", "at least 0");
  RSANECheckOption(solver, maxit >= 0, "rsane_max_it", "at least 0");
  RSANECheckOption(solver, seconds >= 0, "rsane_max_time", "at least 0");
  RSANECheckOption(solver, s.xtol >= 0, "rsane_stagnation_xtol", "at least 0");
  RSANECheckOption(solver, s.ftol >= 0, "rsane_stagnation_ftol", "at least 0");
  RSANECheckOption(solver, s.window >= 0 && s.window <= RSANE_MAX_WINDOW, "rsane_stagnation_window", "from 0 to 64");
  PetscCall(RSANESetTolerances(solver, set ? tol : (PetscReal)PETSC_DEFAULT, rtol, maxit));
  solver->maxtime = seconds;
  solver->stagnation = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces *viewer if the option is given. */
static PetscErrorCode ReadViewer(RSANE solver, const char name[], PetscViewer *viewer)
{
  PetscViewer given;
  PetscBool   ascii;

  PetscFunctionBegin;
  PetscCall(RSANEViewerFromOption((PetscObject)solver, name, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)given, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscCall(RSANEViewerRelease(&given));
  RSANECheckOption(solver, ascii, name + 1, "an ASCII viewer");
  PetscCall(RSANEViewerRelease(viewer));
  *viewer = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOutputOptions(RSANE solver)
{
  char      checkpoint[PETSC_MAX_PATH_LEN] = "", restart[PETSC_MAX_PATH_LEN] = "";
  PetscInt  interval = solver->checkpointinterval;
  PetscBool save, load, listed;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE output options");
  PetscCall(PetscOptionsName("-rsane_monitor", "Print |F| at each iteration", "RSANEMonitorSet", &listed));
  PetscCall(PetscOptionsName("-rsane_converged_reason", "Say why a solve stopped", "RSANEGetConvergedReason", &listed));
  PetscCall(PetscOptionsName("-rsane_view", "Describe the solver after a solve", "RSANEView", &listed));
  PetscCall(PetscOptionsString("-rsane_checkpoint_file", "Save the state here", "RSANESetCheckpoint", checkpoint,
                               checkpoint, sizeof checkpoint, &save));
  PetscCall(PetscOptionsInt("-rsane_checkpoint_interval", "Iterations between checkpoints", "RSANESetCheckpoint",
                            interval, &interval, NULL));
  PetscCall(PetscOptionsString("-rsane_restart", "Continue from this checkpoint", "RSANESetRestart", restart, restart,
                               sizeof restart, &load));
  PetscOptionsEnd();
  RSANECheckOption(solver, interval >= 0, "rsane_checkpoint_interval", "at least 0");
  PetscCall(RSANESetCheckpoint(solver, save ? checkpoint : solver->checkpoint, interval));
  if (load) PetscCall(RSANESetRestart(solver, restart));
  PetscCall(ReadViewer(solver, "-rsane_monitor", &solver->monitorviewer));
  PetscCall(ReadViewer(solver, "-rsane_converged_reason", &solver->reasonviewer));
  PetscCall(ReadViewer(solver, "-rsane_view", &solver->viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetFromOptions() would give a type to a PC that nobody asked for. */
static PetscErrorCode ReadPCOptions(RSANE solver)
{
  char      type[256];
  PetscBool set, active;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE preconditioner options");
  PetscCall(PetscOptionsString("-rsane_pc_type", "A PETSc preconditioner for each column", "RSANEGetPC", "", type,
                               sizeof type, &set));
  PetscOptionsEnd();
  RSANECheckOption(solver, !set || type[0], "rsane_pc_type", "followed by a type");
  PetscCall(RSANEHasActivePC(solver, &active));
  if (!set && !active) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEGetPC(solver, NULL));
  PetscCall(PCSetFromOptions(solver->state.pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetFromOptions(RSANE solver)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCall(RSANEUndoSetUp(solver));
  PetscCall(ReadMethodOptions(solver));
  PetscCall(ReadStoppingOptions(solver));
  PetscCall(ReadOutputOptions(solver));
  PetscCall(RSANESafeguardSetFromOptions(solver));
  if (solver->ops->setfromoptions) PetscCall(solver->ops->setfromoptions(solver));
  if (solver->state.manifold) PetscCall(RSANEManifoldReadOptionsOf(solver->state.manifold, (PetscObject)solver));
  PetscCall(ReadPCOptions(solver));
  if (solver->state.problem && solver->state.problem->setfromoptions)
    RSANECallUntrapped(solver->state.problem->setfromoptions(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
