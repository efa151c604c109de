/* The rsane program: options in, report out. Functions are collective on PETSC_COMM_WORLD unless they return no error
   code. */
#pragma once

#include "io/load-matrix.h"
#include "slepc/check.h"
#include "sys/sys.h"

typedef enum {
  APP_EXIT_SUCCESS = 0,
  APP_EXIT_INTERNAL = 1,
  APP_EXIT_INPUT = 2,
  APP_EXIT_NOT_CONVERGED = 3,
  APP_EXIT_CHECK_DISAGREES = 4,
  APP_EXIT_CHECK_FAILED = 5
} AppExit;

/* options.c: the program's options */

typedef enum { APP_EIGEN, APP_KOHN_SHAM, APP_JOINT_DIAG, APP_SYNC } AppProblem;
extern const char *const AppProblems[], *const AppWhich[];

typedef struct {
  PetscInt dim, sizes[3];
} AppGrid;

typedef struct {
  int    count;
  char **items;
} AppList;

/* What was not given is NULL, zero or, where zero is a value, PETSC_DEFAULT. PETSc's database owns the strings. */
typedef struct {
  int         problem, which, symmetrize, checkmethod; /* enumerations */
  const char *matfile, *massfile, *coordinatesfile, *initialfile, *restart, *optionsfile;
  const char *json, *solutionfile, *roundedfile, *convert, *checkpoint, *pctype;
  AppGrid     grid;
  AppList     matfiles;
  PetscInt    p, blocksize, size, count, seed, checkpointinterval;
  PetscReal   mu, tol, progressinterval;
  PetscBool   paper, check, quiet;
  struct {
    PetscReal   target, interval[2]; /* NaN unless given */
    const char *deflationfile;
    PetscBool   certify;
  } part;
} AppOptions;

PetscErrorCode AppOptionsRead(AppOptions *options);
PetscErrorCode AppOptionsCheck(const AppOptions *options); /* refuses those that conflict or do not apply */
PetscErrorCode AppOptionsNameMatrix(PetscBool *named);     /* whether some option says what to solve */
void           AppOptionsPrint(void);
const char    *AppOptionName(size_t i); /* NULL past the last */

/* values.c: an option's text as a value, or an error that names the option */

PetscErrorCode AppParseFlag(const char name[], const char text[], PetscBool *value);
PetscErrorCode AppParseInteger(const char name[], const char text[], PetscInt least, PetscInt *value);
PetscErrorCode AppParseReal(const char name[], const char text[], PetscReal least, PetscReal *value);
PetscErrorCode AppParseChoice(const char name[], const char text[], const char *const choices[], int *value);
PetscErrorCode AppParseGrid(const char name[], const char text[], AppGrid *grid);
PetscErrorCode AppParseList(const char name[], const char text[], AppList *list);
PetscErrorCode AppParseInterval(const char name[], const char text[], PetscReal ends[2]);
PetscErrorCode AppListFree(AppList *list);

/* suggest.c: names, without their dash and in either case */

PetscBool   AppStartsWith(const char name[], const char start[]);
const char *AppSuggest(const char name[], int slips); /* the option within so many slips of the name, or NULL */

/* unused.c: words and options that nothing reads */

typedef enum { APP_READ_BY_PROGRAM, APP_READ_BY_SOLVER, APP_READ_BY_FIRST_STEP, APP_READ_BY_END } AppReadStage;

/* Collects the options of the command line and its option files. PETSC_OPTIONS and .petscrc serve other programs too,
   so what they hold is not judged. */
PetscErrorCode AppCollectOptions(int argc, char *argv[], PetscOptions *given);

/* Refuses the options that should have been read by now. */
PetscErrorCode AppRefuseUnused(PetscOptions given, AppReadStage stage);

/* RSANESetFromOptions() that also refuses a missing value and an unknown option, and names the option at fault. */
PetscErrorCode AppSetSolverFromOptions(RSANE solver, PetscOptions given);

/* paths.c: refuses a missing input, and an output that cannot be written or is another file of the run */

PetscErrorCode AppCheckPaths(const AppOptions *options);

/* problem.c: the matrices */

typedef struct {
  PetscInt      count; /* of A: more than one only for joint diagonalization */
  Mat          *A, B;
  PetscInt      n, p, blocksize;
  int           filecount;
  RSANEMatFile *files; /* for what was inferred of them */
  struct {
    PetscInt  count;       /* of the rows whose columns were dropped */
    PetscReal least, most; /* of their own eigenvalues; least > most if they have none */
  } dirichlet;
} AppMatrices;

PetscErrorCode AppMatricesCreate(const AppOptions *options, AppMatrices *matrices);
PetscErrorCode AppMatricesDestroy(AppMatrices *matrices);
PetscErrorCode AppSetProblem(RSANE solver, const AppOptions *options, const AppMatrices *matrices);

/* dirichlet.c: notes the rows whose columns were dropped from A or B, or refuses them if that changed the problem */

PetscErrorCode AppJudgeDirichletRows(const AppOptions *options, IS ofA, IS ofB, AppMatrices *matrices);

/* run.c: one run, from the options to the files */

typedef struct {
  AppOptions       options;
  PetscOptions     given;
  AppMatrices      matrices;
  RSANE            solver;
  Mat              start; /* NULL for the default */
  Mat              X;     /* the result, which the solver owns */
  PetscInt         monitorcalls;
  double           readseconds, solveseconds;
  double           startupbytes, peakbytes; /* this rank's at start-up; the sum of all ranks' growth since */
  RSANECheckResult check;
  PetscBool        outputfailed;
  struct {
    PetscReal bound, roundedenergy;
    Mat       rounded; /* NULL unless it was asked for */
  } sync;
} AppRun;

PetscErrorCode AppRunCommand(int argc, char *argv[], AppExit *status);

/* part.c: the part of the spectrum that is wanted */

PetscErrorCode AppCheckPart(const AppOptions *options);
PetscErrorCode AppSetPart(AppRun *run);
const char    *AppPartName(const AppOptions *options); /* for the report's `which` */
void           AppDescribePart(const AppOptions *options, PetscInt p, size_t size, char text[]);

/* sync.c: reads a start whose file sets the rank; fills run->sync after the solve */

PetscErrorCode AppReadSyncStart(const AppRun *run, Mat *X);
PetscErrorCode AppConcludeSync(AppRun *run);

/* claim.c: puts the result to SLEPc, and fills run->check */

PetscErrorCode AppCheck(AppRun *run);

/* usage.c */

void           AppPrintUsage(FILE *stream);
PetscErrorCode AppPrintVersion(void);
PetscErrorCode AppPrintHelp(void);

/* summary.c and json.c: the report, for people and for scripts */

PetscErrorCode AppPrintSummary(const AppRun *run);
void           AppPrintInferred(const AppMatrices *matrices); /* on rank 0 */
PetscErrorCode AppPrintCheck(const AppRun *run);
PetscErrorCode AppWriteJSON(const AppRun *run);

/* failure.c: one message and one exit status, wherever an error arose */

/* Call it between MPI_Init() and PetscInitialize(). */
void AppCatchErrors(void);

const char *AppLastError(void);

/* Prints the last error, which all ranks share, and lets the run go on. */
void AppPrintError(void);

/* Every rank ends here. If any had an error, one prints it, and all get its status. */
AppExit AppAgreeOnFailure(PetscErrorCode error);

/* signals.c: signals that ask for an orderly stop */

void      AppCatchSignals(void);
void      AppSendSignalsTo(RSANE solver); /* those that came earlier too */
PetscBool AppHadSignal(void);             /* on this rank */
void      AppReleaseSignals(void);        /* SIGTERM and SIGINT end the program again */

/* progress.c: a live line on a terminal, or an occasional one in a log. It is silent until started. */

void AppProgressStart(double interval, PetscBool allowlive);
void AppProgressPhase(const char phase[]); /* a literal; NULL clears the line and keeps it clear */
void AppProgressIteration(PetscInt iteration, PetscReal fnorm);
void AppProgressStop(void);

/* machine.c: threads and memory */

void           AppWarnIfAlone(void); /* in a launch of many tasks */
PetscErrorCode AppLimitThreads(void);
PetscErrorCode AppGetBLASThreads(int *threads);      /* 0 if the BLAS does not tell */
PetscErrorCode AppGetInstalledMemory(double *bytes); /* of all the job's nodes; 0 if unknown */
double         AppPeakMemory(void);                  /* this rank's, in bytes */

static inline PetscBool AppIsRoot(void)
{
  int rank = 0;
  (void)MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank == 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* Refuses the user's input unless `condition`, which is the same on all ranks, holds. */
#define AppRequire(condition, ...) PetscCheck(condition, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, __VA_ARGS__)
