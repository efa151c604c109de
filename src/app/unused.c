/* Finds the words and options that nothing reads. PETSc has no list of its options, and reads many only when it needs
   them, so each is judged at the first moment by which it must have been read. */
#include <string.h>
#include <strings.h>

#include "app/app.h"

/* The lists end with NULL, and an entry that ends in '_' stands for every name that it begins. */

/* PETSc may read these as late as its own end. */
static const char *const AtAnyTime[] = {"log_view",      "log_view_",       "log_all",
                                        "log_trace",     "log_sync",        "log_exclude",
                                        "log_threshold", "malloc_",         "memory_view",
                                        "options_left",  "options_view",    "objects_dump",
                                        "citations",     "get_total_flops", "mpidump",
                                        "nox",           "nox_warning",     "no_signal_handler",
                                        "skip_petscrc",  "options_monitor", "options_monitor_cancel",
                                        "display",       "petsc_ci",        NULL};

/* Objects without a prefix read these, whenever the solver makes one. */
static const char *const ByObjects[] = {
    "mat_",      "vec_",      "sf_",      "is_",         "vecscatter_",          "viewer_",
    "matstash_", "vecstash_", "matptap_", "matmatmult_", "mattransposematmult_", "build_twosided",
    "draw_",     NULL};

/* The solver's PC and KSP read these while they are set up or first applied. */
static const char *const ByInnerSolvers[] = {
    "rsane_pc_",        "rsane_ksp_",        "rsane_mg_",     "rsane_sub_",     "rsane_mat_", "rsane_redundant_",
    "rsane_telescope_", "rsane_fieldsplit_", "rsane_esteig_", "rsane_poisson_", NULL};

/* After the prefix of the PC or KSP: whether these are read depends on the matrix, as does the number of levels. */
static const char *const Conditional[] = {"mg_",    "sub_",      "mat_",       "redundant_", "pc_gamg_",
                                          "pc_mg_", "pc_hypre_", "pc_factor_", NULL};

static PetscBool IsIn(const char name[], const char *const list[])
{
  for (; *list; list++)
    if (AppStartsWith(name, *list) && (!name[strlen(*list)] || (*list)[strlen(*list) - 1] == '_')) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool MayGoUnread(const char name[])
{
  if (!AppStartsWith(name, "rsane_")) return IsIn(name, ByObjects);
  return IsIn(name + strlen(AppStartsWith(name, "rsane_poisson_") ? "rsane_poisson_" : "rsane_"), Conditional);
}

static AppReadStage Deadline(const char name[])
{
  if (IsIn(name, ByInnerSolvers)) return APP_READ_BY_FIRST_STEP;
  if (AppStartsWith(name, "rsane_")) return APP_READ_BY_SOLVER;
  /* -mat_file and its kin share their prefix with PETSc's matrices, and -mat_view is two slips away from it. */
  return IsIn(name, ByObjects) && !AppSuggest(name, 1) ? APP_READ_BY_FIRST_STEP : APP_READ_BY_PROGRAM;
}

static PetscErrorCode Refuse(const char name[])
{
  const char *meant = AppSuggest(name, 2), *equals = strchr(name, '=');

  PetscFunctionBegin;
  AppRequire(!equals, "unknown option -%s: put a space, not '=', before the value", name);
  AppRequire(!meant, "unknown option -%s; did you mean %s?", name, meant);
  AppRequire(!AppStartsWith(name, "rsane_"),
             "option -%s is unknown, or does not apply to this problem and method; add -help to list those that do",
             name);
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "unknown option -%s; rsane -help lists the options", name);
}

static PetscErrorCode Judge(const char name[], AppReadStage stage)
{
  PetscBool used;

  PetscFunctionBegin;
  if (IsIn(name, AtAnyTime) || Deadline(name) > stage) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsUsed(NULL, name, &used));
  PetscCall(RSANEAny(PETSC_COMM_WORLD, &used));
  if (used) PetscFunctionReturn(PETSC_SUCCESS);

  /* A solve that ends before its first step may never have applied the preconditioner. */
  const PetscBool excused = MayGoUnread(name) || (stage == APP_READ_BY_END && !AppSuggest(name, 2));
  if (Deadline(name) < APP_READ_BY_FIRST_STEP || !excused) PetscCall(Refuse(name));
  if (AppIsRoot()) (void)fprintf(stderr, "rsane: warning: nothing has read -%s; check its spelling\n", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppRefuseUnused(PetscOptions given, AppReadStage stage)
{
  PetscInt count;
  char   **names, **values;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(given, &count, &names, &values)); /* all of them: nothing reads this copy */
  /* Ranks may have been given different options, and all must judge the same ones. */
  for (PetscInt i = 0;; i++) {
    char name[512] = "";

    if (i < count) PetscCall(PetscStrncpy(name, names[i], sizeof name));
    PetscCallMPI(MPI_Bcast(name, sizeof name, MPI_CHAR, 0, PETSC_COMM_WORLD));
    if (!*name) break;
    PetscCall(Judge(name, stage));
  }
  PetscCall(PetscOptionsLeftRestore(given, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppCollectOptions(int argc, char *argv[], PetscOptions *given)
{
  PetscBool afterkey = PETSC_FALSE, key;

  PetscFunctionBegin;
  for (int i = 1; i < argc; i++) {
    PetscCall(PetscOptionsValidKey(argv[i], &key));
    AppRequire(key || afterkey, "stray word '%s': %s", argv[i],
               i == 1 ? "options start with '-', and a matrix is given as -mat_file F"
                      : "an option takes one value, and a list has commas and no spaces");
    afterkey = key;
  }
  PetscCall(PetscOptionsCreate(given));
  PetscCall(PetscOptionsInsertArgs(*given, argc - 1, (void *)(argv + 1))); /* its constness varies with PETSc */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc passes over a number or a name that is missing. So we spell out what a bare option means: a flag accepts that,
   and any other option fails. Viewers alone give the missing value a meaning of their own. */
static PetscBool NeedsSpellingOut(const char name[], const char value[])
{
  const PetscBool viewer = strstr(name, "view") || strstr(name, "monitor") || strstr(name, "reason");
  return !value && !viewer && AppStartsWith(name, "rsane_") && strcasecmp(name, "rsane_paper") != 0 ? PETSC_TRUE
                                                                                                    : PETSC_FALSE;
}

/* PETSc does not name the option whose value it cannot read. So we take the options away one by one, until the others
   pass. The last error was that one's. */
static PetscErrorCode Blame(RSANE solver, PetscInt count, char *names[], char *values[])
{
  char option[256];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    if (!AppStartsWith(names[i], "rsane_")) continue;
    (void)snprintf(option, sizeof(option), "-%s", names[i]);
    PetscCall(PetscOptionsClearValue(NULL, option));
    if (RSANESetFromOptions(solver)) continue;
    AppRequire(values[i], "%s needs a value", option);
    SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s %s: %s", option, values[i], AppLastError());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppSetSolverFromOptions(RSANE solver, PetscOptions given)
{
  PetscInt count;
  char   **names, **values, option[256];

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(given, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++) {
    (void)snprintf(option, sizeof(option), "-%s", names[i]);
    if (NeedsSpellingOut(names[i], values[i])) PetscCall(PetscOptionsSetValue(NULL, option, "true"));
  }
  const PetscErrorCode error = RSANESetFromOptions(solver);
  /* A file fails to open on one rank alone, and its message says enough. */
  if (error && error != PETSC_ERR_FILE_OPEN) PetscCall(Blame(solver, count, names, values));
  PetscCall(error);
  PetscCall(PetscOptionsLeftRestore(given, &count, &names, &values));
  PetscCall(AppRefuseUnused(given, APP_READ_BY_SOLVER));
  PetscFunctionReturn(PETSC_SUCCESS);
}
