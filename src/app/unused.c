/* Finds the words and options that nothing reads. PETSc has no list of its options, and reads many only when it needs
   them, so each is judged at the first moment by which it must have been read. */
#include <ctype.h>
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

/* Worth suggesting, beside the program's own. */
static const char *const Common[] = {"-help",
                                     "-version",
                                     "-rsane_monitor",
                                     "-rsane_view",
                                     "-rsane_converged_reason",
                                     "-rsane_check",
                                     "-rsane_poisson_ksp_type",
                                     "-rsane_poisson_ksp_rtol",
                                     "-rsane_poisson_pc_type",
                                     "-log_view",
                                     "-malloc_dump",
                                     "-options_file",
                                     "-options_left",
                                     NULL};

static PetscBool StartsWith(const char name[], const char start[])
{
  return strncasecmp(name, start, strlen(start)) == 0 ? PETSC_TRUE : PETSC_FALSE;
}

static PetscBool IsIn(const char name[], const char *const list[])
{
  for (; *list; list++)
    if (StartsWith(name, *list) && (!name[strlen(*list)] || (*list)[strlen(*list) - 1] == '_')) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The fewest insertions, deletions, replacements and swaps that turn a into b, or `limit` if that is less. */
static int Distance(const char a[], const char b[], int limit)
{
  enum { LONGEST = 48 };
  const size_t m = strlen(a), n = strlen(b);
  int          d[LONGEST][LONGEST];

  if (m >= LONGEST || n >= LONGEST) return limit;
  for (size_t i = 0; i <= m; i++) {
    for (size_t j = 0; j <= n; j++) {
      if (i == 0 || j == 0) {
        d[i][j] = (int)(i + j);
        continue;
      }
      const int replace = d[i - 1][j - 1] + (tolower((unsigned char)a[i - 1]) != b[j - 1]);
      d[i][j] = PetscMin(replace, 1 + PetscMin(d[i - 1][j], d[i][j - 1]));
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        d[i][j] = PetscMin(d[i][j], d[i - 2][j - 2] + 1);
    }
  }
  return PetscMin(d[m][n], limit);
}

/* What follows the prefix of our solver, or of one that a user of SLEPc or SNES might type from habit. */
static const char *Stem(const char name[])
{
  const char *const prefixes[] = {"rsane_", "eps_", "snes_", "-"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(prefixes); i++)
    if (StartsWith(name, prefixes[i])) return name + strlen(prefixes[i]);
  return name;
}

static void Consider(const char name[], const char candidate[], const char *best[], int *least)
{
  const int whole = Distance(name, candidate + 1, *least);
  const int distance = strcasecmp(Stem(name), Stem(candidate + 1)) == 0 ? PetscMin(whole, 1) : whole;

  if (distance == 0 || distance >= *least) return;
  *least = distance;
  *best = candidate;
}

/* The option that was probably meant, or NULL. */
static const char *Suggest(const char name[])
{
  const char *best = NULL;
  int         least = strlen(name) > 4 ? 3 : 2;

  for (size_t i = 0; AppOptionName(i); i++) Consider(name, AppOptionName(i), &best, &least);
  for (size_t i = 0; Common[i]; i++) Consider(name, Common[i], &best, &least);
  return best;
}

static PetscBool MayGoUnread(const char name[])
{
  if (!StartsWith(name, "rsane_")) return IsIn(name, ByObjects);
  return IsIn(name + strlen(StartsWith(name, "rsane_poisson_") ? "rsane_poisson_" : "rsane_"), Conditional);
}

static AppReadStage Deadline(const char name[])
{
  if (IsIn(name, ByInnerSolvers)) return APP_READ_BY_FIRST_STEP;
  if (StartsWith(name, "rsane_")) return APP_READ_BY_SOLVER;
  /* -mat_file and its kin share their prefix with PETSc's matrices, and -mat_view is two slips away from it. */
  const char *meant = Suggest(name);
  if (IsIn(name, ByObjects) && (!meant || Distance(name, meant + 1, 2) > 1)) return APP_READ_BY_FIRST_STEP;
  return APP_READ_BY_PROGRAM;
}

static PetscErrorCode Refuse(const char name[])
{
  const char *meant = Suggest(name), *equals = strchr(name, '=');

  PetscFunctionBegin;
  AppRequire(!equals, "unknown option -%s: put a space, not '=', before the value", name);
  AppRequire(!meant, "unknown option -%s; did you mean %s?", name, meant);
  AppRequire(!StartsWith(name, "rsane_"),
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
  const PetscBool excused = MayGoUnread(name) || (stage == APP_READ_BY_END && !Suggest(name));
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
  for (PetscInt i = 0; i < count; i++) PetscCall(Judge(names[i], stage));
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
  return !value && !viewer && StartsWith(name, "rsane_") && strcasecmp(name, "rsane_paper") != 0 ? PETSC_TRUE
                                                                                                 : PETSC_FALSE;
}

/* PETSc quotes a value that it cannot read, but does not name the option. */
static PetscErrorCode Blame(PetscInt count, char *names[], char *values[])
{
  char bare[512] = "", quoted[256];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    (void)snprintf(quoted, sizeof(quoted), " %s", values[i] ? values[i] : "true");
    const char *found = strstr(AppLastError(), quoted);

    if (!found || isalnum((unsigned char)found[strlen(quoted)]) || !StartsWith(names[i], "rsane_") ||
        strstr(AppLastError(), "-rsane_"))
      continue;
    AppRequire(!values[i], "-%s: %s", names[i], AppLastError());
    if (!NeedsSpellingOut(names[i], values[i])) continue;
    PetscCall(PetscStrlcat(bare, bare[0] ? " or -" : "-", sizeof(bare)));
    PetscCall(PetscStrlcat(bare, names[i], sizeof(bare)));
  }
  AppRequire(!bare[0], "%s needs a value", bare);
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
  if (error) PetscCall(Blame(count, names, values));
  PetscCall(error);
  PetscCall(PetscOptionsLeftRestore(given, &count, &names, &values));
  PetscCall(AppRefuseUnused(given, APP_READ_BY_SOLVER));
  PetscFunctionReturn(PETSC_SUCCESS);
}
