/* The library leaves its host alone: whatever it solves, reads or refuses, it prints nothing, and the process's signal
   handlers, thread counts, options, locale and arithmetic stay as they were. */
/* ranks: 1 3 */
#include <dlfcn.h>
#include <fenv.h>
#include <float.h>
#include <locale.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "testing.h"

enum { SIGNALS = 32 };

extern char **environ;

typedef struct {
  struct sigaction actions[SIGNALS];
  sigset_t         blocked;
  int              threads, rounding, variables, subnormals;
  mode_t           mask;
  locale_t         locale;
  char            *options, *locale_name;
} Host;

/* OpenBLAS is the one BLAS here whose threads can be counted. With another, this gives 0 throughout. */
static int BlasThreads(int wanted)
{
  void *process = dlopen(NULL, RTLD_NOW);
  void (*set)(int) = (void (*)(int))dlsym(process, "openblas_set_num_threads");
  int (*get)(void) = (int (*)(void))dlsym(process, "openblas_get_num_threads");

  if (set && wanted) set(wanted);
  return get ? get() : 0;
}

static PetscErrorCode Describe(Host *host)
{
  volatile double least = DBL_MIN;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(host, sizeof *host));
  for (int s = 1; s < SIGNALS; s++) Expect(sigaction(s, NULL, &host->actions[s]) == 0);
  Expect(sigprocmask(SIG_BLOCK, NULL, &host->blocked) == 0);
  host->threads = BlasThreads(0);
  host->rounding = fegetround();
  host->subnormals = least / 4 > 0;
  while (environ[host->variables]) host->variables++;
  host->mask = umask(0);
  umask(host->mask);
  host->locale = uselocale((locale_t)0);
  PetscCall(PetscStrallocpy(setlocale(LC_ALL, NULL), &host->locale_name));
  PetscCall(PetscOptionsGetAll(NULL, &host->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forget(Host *host)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(host->options));
  PetscCall(PetscFree(host->locale_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor, because the host's callbacks must find the process as they left it too. */
static PetscErrorCode ExpectUnchanged(PETSC_UNUSED RSANE solver, PETSC_UNUSED PetscInt iteration,
                                      PETSC_UNUSED PetscReal fnorm, void *ctx)
{
  const Host *before = ctx;
  Host        now;

  PetscFunctionBegin;
  PetscCall(Describe(&now));
  for (int s = 1; s < SIGNALS; s++) {
    Expect(now.actions[s].sa_handler == before->actions[s].sa_handler);
    ExpectEqual(sigismember(&now.blocked, s), sigismember(&before->blocked, s));
  }
  ExpectEqual(now.threads, before->threads);
  ExpectEqual(now.rounding, before->rounding);
  ExpectEqual(now.subnormals, before->subnormals);
  ExpectEqual(now.variables, before->variables);
  ExpectEqual(now.mask, before->mask);
  Expect(now.locale == before->locale && strcmp(now.locale_name, before->locale_name) == 0);
  PetscCheck(strcmp(now.options, before->options) == 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The options became '%s'",
             now.options);
  PetscCall(Forget(&now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { SMALLEST, LARGEST, PAPER, KOHN_SHAM, JOINT_DIAGONALIZATION, PROBLEMS } Problem;

/* A few iterations reach all the code that matters here, and end in the failure that most invites a message. */
static PetscErrorCode Solve(Problem problem, Mat A, Host *host)
{
  RSANE solver;
  Mat   X;

  PetscFunctionBegin;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetPaperMode(solver, problem == PAPER ? PETSC_TRUE : PETSC_FALSE));
  if (problem == KOHN_SHAM) PetscCall(RSANESetKohnSham(solver, A, 2, 1));
  else if (problem == JOINT_DIAGONALIZATION) PetscCall(RSANESetJointDiagonalization(solver, 1, &A, 2));
  else PetscCall(RSANESetEigenproblem(solver, A, NULL, 1, problem == LARGEST ? RSANE_LARGEST : RSANE_SMALLEST));
  PetscCall(RSANESetTolerances(solver, PETSC_DEFAULT, PETSC_DEFAULT, 2));
  PetscCall(RSANESetCheckpoint(solver, "host.checkpoint", 0));
  PetscCall(RSANEMonitorSet(solver, ExpectUnchanged, host, NULL));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(RSANEGetSolution(solver, &X));
  PetscCall(RSANEPointSave(X, "point.mtx"));
  PetscCall(RSANEPointLoad(X, "point.mtx"));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseLibrary(Host *host)
{
  const PetscInt line[] = {50}, box[] = {30, 31, 32};
  Mat            A, loaded = NULL;

  PetscFunctionBegin;
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, 1, line, &A));
  PetscCall(RSANEMatSave(A, "line.petsc"));
  PetscCall(MatDestroy(&A));
  ExpectError(RSANEMatLoad(PETSC_COMM_WORLD, "missing.mtx", RSANE_SYMMETRIZE_NONE, &loaded), "missing.mtx");
  PetscCall(RSANEMatLoad(PETSC_COMM_WORLD, "line.petsc", RSANE_SYMMETRIZE_NONE, &loaded));
  for (int problem = 0; problem < PROBLEMS; problem++) PetscCall(Solve((Problem)problem, loaded, host));
  PetscCall(MatDestroy(&loaded));

  /* This one is too large to factor, so it gets another preconditioner. */
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, 3, box, &A));
  PetscCall(Solve(SMALLEST, A, host));
  PetscCall(MatDestroy(&A));
  PetscCall(ExpectUnchanged(NULL, 0, 0, host));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Host host;
  char printed[4096] = "";

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  (void)BlasThreads(2);
  FILE     *capture = tmpfile();
  const int out = dup(STDOUT_FILENO), err = dup(STDERR_FILENO);
  Expect(capture && dup2(fileno(capture), STDOUT_FILENO) >= 0 && dup2(fileno(capture), STDERR_FILENO) >= 0);
  PetscCall(Describe(&host));

  /* The traceback of a failure goes to the capture too, and so shows below. */
  const PetscErrorCode code = UseLibrary(&host);

  Expect(fflush(NULL) == 0 && dup2(out, STDOUT_FILENO) >= 0 && dup2(err, STDERR_FILENO) >= 0);
  Expect(pread(fileno(capture), printed, sizeof printed - 1, 0) >= 0 && fclose(capture) == 0);
  PetscCheck(!printed[0], PETSC_COMM_SELF, PETSC_ERR_PLIB, "The library printed: %s", printed);
  PetscCall(code);
  PetscCall(Forget(&host));
  PetscCall(PetscFinalize());
  return 0;
}
