/* The table of options, from which they are read, checked against each other, and listed by -help. */
#include <stddef.h>
#include <string.h>

#include "app/app.h"

const char *const        AppProblems[] = {"eigen", "kohn-sham", "joint-diag", "sync", NULL};
const char *const        AppWhich[] = {"smallest", "largest", "largest_magnitude", "smallest_magnitude", NULL};
static const char *const Symmetrizations[] = {"none", "lower", "upper", "average", NULL};
static const char *const Retractions[] = {"tsqr", "polar", "cholqr", NULL};
static const char *const CheckMethods[] = {"auto", "dense", "factor", "krylov", "lobpcg", NULL};

typedef enum { FLAG, INTEGER, REAL, TEXT, CHOICE, GRID, LIST, INTERVAL } Kind;

/* The tasks to which an option applies. */
enum {
  EIGEN = 1 << APP_EIGEN,
  KOHN_SHAM = 1 << APP_KOHN_SHAM,
  JOINT_DIAG = 1 << APP_JOINT_DIAG,
  SYNC = 1 << APP_SYNC,
  CONVERT = SYNC << 1,
  SOLVE = EIGEN | KOHN_SHAM | JOINT_DIAG | SYNC,
  ONE_MATRIX = EIGEN | KOHN_SHAM | SYNC | CONVERT,
  ANY = SOLVE | CONVERT
};

typedef struct {
  const char        *name, *argument;
  Kind               kind;
  int                offset; /* in AppOptions, or SOLVERS */
  int                tasks;
  const char        *help;
  double             least;
  const char *const *choices;
  const char        *synonym;
} Option;

#define AT(member) ((int)offsetof(AppOptions, member))
enum { SOLVERS = -1 }; /* the solver reads the option; here its value is only checked, before any file is read */

/* clang-format off */
static const Option table[] = {
  {"-problem", "eigen|kohn-sham|joint-diag|sync", CHOICE, AT(problem), ANY, .choices = AppProblems,
   .help = "what to solve (eigen)"},
  {"-mat_file", "F", TEXT, AT(matfile), ONE_MATRIX, .help = "the matrix A, or L for kohn-sham, in any known format"},
  {"-grid", "NX[,NY[,NZ]]", GRID, AT(grid), ONE_MATRIX, .help = "in place of a file: the Dirichlet Laplacian"},
  {"-mat_symmetrize", "lower|upper|average", CHOICE, AT(symmetrize), ANY, .choices = Symmetrizations,
   .help = "mend files that are not symmetric"},
  {"-nev", "K", INTEGER, AT(p), EIGEN, .least = 1, .synonym = "-p", .help = "eigen: the number of pairs (1)"},
  {"-which", "smallest|largest|largest_magnitude|smallest_magnitude", CHOICE, AT(which), EIGEN, .choices = AppWhich,
   .help = "eigen: the end of the spectrum (smallest)"},
  {"-target", "S", REAL, AT(part.target), EIGEN, .least = -INFINITY, .help = "eigen: the pairs nearest S instead"},
  {"-interval", "A,B", INTERVAL, AT(part.interval), EIGEN, .help = "eigen: every pair from A to B instead, certified"},
  {"-certify", "", FLAG, AT(part.certify), EIGEN | SYNC,
   .help = "eigen: prove that no eigenvalue was skipped; sync always certifies"},
  {"-deflation_file", "F", TEXT, AT(part.deflationfile), EIGEN, .help = "eigen: vectors to leave out"},
  {"-mass_file", "F", TEXT, AT(massfile), EIGEN, .help = "eigen: a semidefinite B or its diagonal, for A x = lambda B x"},
  {"-p", "P", INTEGER, AT(p), SOLVE, .least = 1, .help = "the columns of X (1; n for joint-diag; found for sync)"},
  {"-mu", "MU", REAL, AT(mu), KOHN_SHAM, .least = -INFINITY, .help = "kohn-sham: the coupling (1)"},
  {"-mat_files", "F1,F2,...", LIST, AT(matfiles), JOINT_DIAG, .help = "joint-diag: the matrices"},
  {"-size", "N", INTEGER, AT(size), JOINT_DIAG, .least = 1, .help = "joint-diag: the paper's random family, of order N"},
  {"-count", "K", INTEGER, AT(count), JOINT_DIAG, .least = 1, .help = "joint-diag: the matrices in that family (5)"},
  {"-block_size", "D", INTEGER, AT(blocksize), SYNC, .least = 1,
   .help = "sync: each D rows of X are orthonormal (1, or a pose graph's)"},
  {"-rounded_file", "F", TEXT, AT(roundedfile), SYNC, .help = "sync: write X rounded to a cut's signs, or to rotations"},
  {"-paper", "", FLAG, AT(paper), SOLVE & ~SYNC, .synonym = "-rsane_paper",
   .help = "the method as published, which finds some zero"},
  {"-tol", "T", REAL, AT(tol), SOLVE, .synonym = "-rsane_tol",
   .help = "eigen: |Ax - lambda x| <= T |lambda| (1e-8); sync: relative gap (1e-6); else |F| <= T"},
  {"-seed", "S", INTEGER, AT(seed), SOLVE, .synonym = "-rsane_seed", .help = "of all random data (0)"},
  {"-coordinates_file", "F", TEXT, AT(coordinatesfile), EIGEN, .help = "eigen: the nodes of an elastic body, to save time"},
  {"-initial_file", "F", TEXT, AT(initialfile), SOLVE, .help = "the start, or its first columns"},
  {"-check", "", FLAG, AT(check), EIGEN | KOHN_SHAM, .help = "compare the values with SLEPc's"},
  {"-check_method", "dense|factor|krylov|lobpcg", CHOICE, AT(checkmethod), EIGEN | KOHN_SHAM, .choices = CheckMethods,
   .help = "SLEPc's method (chosen from the matrix)"},
  {"-json", "F", TEXT, AT(json), SOLVE, .help = "write the report"},
  {"-solution_file", "F", TEXT, AT(solutionfile), SOLVE,
   .help = "write X: Matrix Market if F ends in .mtx, else PETSc binary"},
  {"-convert", "F", TEXT, AT(convert), CONVERT, .help = "write the matrix as PETSc binary, and stop"},
  {"-checkpoint_file", "F", TEXT, AT(checkpoint), SOLVE, .synonym = "-rsane_checkpoint_file",
   .help = "save the solver's state as it runs, and when it stops"},
  {"-checkpoint_interval", "N", INTEGER, AT(checkpointinterval), SOLVE, .synonym = "-rsane_checkpoint_interval",
   .help = "iterations between checkpoints (100; 0 for the end only)"},
  {"-restart", "F", TEXT, AT(restart), SOLVE, .synonym = "-rsane_restart", .help = "continue from a checkpoint"},
  {"-quiet", "", FLAG, AT(quiet), ANY, .help = "show no progress"},
  {"-progress_interval", "S", REAL, AT(progressinterval), ANY, .least = 0.001,
   .help = "seconds between progress lines"},
  {"-rsane_type", "spectral|sane|prp|secant|newton|lobpcg", TEXT, SOLVERS, SOLVE,
   .help = "the method (lobpcg or secant; spectral with -paper)"},
  {"-rsane_max_it", "N", INTEGER, SOLVERS, SOLVE, .help = "the limit on iterations (15000)"},
  {"-rsane_max_time", "S", REAL, SOLVERS, SOLVE, .help = "the limit on seconds, reading excluded"},
  {"-rsane_rtol", "T", REAL, SOLVERS, SOLVE, .help = "also stop at |F| <= T |F_0| (0)"},
  {"-rsane_pc_type", "TYPE", TEXT, AT(pctype), SOLVE, .help = "a PETSc preconditioner in place of the automatic one"},
  {"-rsane_retraction", "tsqr|polar|cholqr", CHOICE, SOLVERS, EIGEN | KOHN_SHAM, .choices = Retractions,
   .help = "on the Stiefel manifold (tsqr)"},
};
/* clang-format on */

const char *AppOptionName(size_t i)
{
  return i < PETSC_STATIC_ARRAY_LENGTH(table) ? table[i].name : NULL;
}

void AppOptionsPrint(void)
{
  enum { COLUMN = 28 };

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(table); i++) {
    const int width = printf("  %s %s", table[i].name, table[i].argument);

    if (width >= COLUMN) printf("\n%*s%s\n", COLUMN, "", table[i].help);
    else printf("%*s%s\n", COLUMN - width, "", table[i].help);
  }
}

static PetscErrorCode Parse(const Option *option, const char name[], const char text[], void *value)
{
  PetscFunctionBegin;
  AppRequire(option->kind == FLAG || (text && text[0]), "%s needs a value: %s %s", name, name, option->argument);
  switch (option->kind) {
  case FLAG:
    PetscCall(AppParseFlag(name, text, value));
    break;
  case INTEGER:
    PetscCall(AppParseInteger(name, text, (PetscInt)option->least, value));
    break;
  case REAL:
    PetscCall(AppParseReal(name, text, option->least, value));
    break;
  case TEXT:
    *(const char **)value = text;
    break;
  case CHOICE:
    PetscCall(AppParseChoice(name, text, option->choices, value));
    break;
  case GRID:
    PetscCall(AppParseGrid(name, text, value));
    break;
  case INTERVAL:
    PetscCall(AppParseInterval(name, text, value));
    break;
  case LIST:
    PetscCall(AppParseList(name, text, value));
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *name is the spelling under which the option was given, or NULL. */
static PetscErrorCode Find(const Option *option, const char *name[], const char *text[])
{
  const char *other = NULL;
  PetscBool   set, synonym = PETSC_FALSE, same;

  PetscFunctionBegin;
  *text = NULL;
  PetscCall(PetscOptionsFindPair(NULL, NULL, option->name, text, &set));
  if (option->synonym) PetscCall(PetscOptionsFindPair(NULL, NULL, option->synonym, &other, &synonym));
  PetscCall(PetscStrcmp(*text, other, &same));
  AppRequire(!set || !synonym || same, "%s and %s mean the same, but have different values", option->name,
             option->synonym);
  *name = set ? option->name : synonym ? option->synonym : NULL;
  if (!set) *text = other;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(const Option *option, AppOptions *options)
{
  const char *name = NULL, *text = NULL;
  max_align_t discarded;

  PetscFunctionBegin;
  PetscCall(Find(option, &name, &text));
  if (name)
    PetscCall(
        Parse(option, name, text, option->offset == SOLVERS ? (void *)&discarded : (char *)options + option->offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckApplies(const Option *option, const AppOptions *options)
{
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, option->name, &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  if (options->convert)
    AppRequire(option->tasks & CONVERT, "%s does not apply to -convert, which solves nothing", option->name);
  else
    AppRequire(option->tasks & (1 << options->problem), "%s does not apply to -problem %s%s", option->name,
               AppProblems[options->problem], strcmp(option->name, "-nev") == 0 ? "; use -p" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppOptionsCheck(const AppOptions *o)
{
  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(table); i++) PetscCall(CheckApplies(&table[i], o));
  if (o->problem == APP_JOINT_DIAG) {
    AppRequire(!o->convert, "-convert writes one matrix, and does not apply to -problem joint-diag");
    AppRequire(o->matfiles.count || o->size, "no matrices: give -mat_files F1,F2,... or -size N -count K");
    AppRequire(!o->matfiles.count || !(o->size || o->count), "give either -mat_files or -size and -count, not both");
  } else {
    AppRequire(o->matfile || o->grid.dim, "no matrix: give -mat_file F or -grid NX[,NY[,NZ]]");
    AppRequire(!o->matfile || !o->grid.dim, "give either -mat_file or -grid, not both");
  }
  AppRequire(o->blocksize <= 1 || o->matfile, "-block_size needs -mat_file");
  AppRequire(!o->symmetrize || o->matfile || o->massfile || o->matfiles.count,
             "-mat_symmetrize applies only to matrices from files");
  PetscCall(AppCheckPart(o));
  AppRequire(!o->paper || !o->pctype || strcmp(o->pctype, "none") == 0,
             "-rsane_pc_type does not apply to -paper: the published method has no preconditioner");
  AppRequire(o->checkpoint || o->checkpointinterval == PETSC_DEFAULT, "-checkpoint_interval needs -checkpoint_file");
  AppRequire(o->check || !o->checkmethod, "-check_method needs -check");
#if !defined(RSANE_HAVE_SLEPC)
  AppRequire(!o->check, "-check needs SLEPc, and this rsane was built without it: install SLEPc (slepc-dev on Debian) "
                        "or set SLEPC_DIR, then configure and build again");
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppOptionsRead(AppOptions *options)
{
  PetscFunctionBegin;
  *options = (AppOptions){.mu = 1,
                          .tol = PETSC_DEFAULT,
                          .checkpointinterval = PETSC_DEFAULT,
                          .part = {.target = NAN, .interval = {NAN, NAN}}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(table); i++) PetscCall(Read(&table[i], options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppOptionsNameMatrix(PetscBool *named)
{
  const char *const names[] = {"-mat_file", "-grid", "-mat_files", "-size"};

  PetscFunctionBegin;
  *named = PETSC_FALSE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names) && !*named; i++)
    PetscCall(PetscOptionsHasName(NULL, NULL, names[i], named));
  PetscFunctionReturn(PETSC_SUCCESS);
}
