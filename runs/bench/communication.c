/* Counts the traffic of one iteration of each method, and of SLEPc's LOBPCG, on the Laplacian of -grid NX,NY,NZ.

   The counts are differences between two iterations of one solve, so set-up is left out. Each line of the output is a
   case's name, a tab, and the counters of mpicount.h, each for the rank where it is largest. -only NAME picks cases. */
#include "mpicount.h"

#include <slepceps.h>
#include <string.h>

#include "sys/sys.h"

typedef enum { EIGEN, KOHN_SHAM, UNCOUPLED, JOINT_DIAG, LOBPCG } Problem;

typedef struct {
  const char *name;
  Problem     problem;
  PetscInt    p, steps;
  const char *options;
} Case;

/* The fused path recomputes its recurrences every 50 steps, so it is counted over that many. Kohn-Sham without
   coupling shows the traffic that is not the Poisson solver's. */
static const Case cases[] = {
    {"spectral -paper", EIGEN, 1, 50, "-rsane_paper"},
    {"sane -paper", EIGEN, 1, 20, "-rsane_paper -rsane_type sane"},
    {"prp -paper", EIGEN, 1, 20, "-rsane_paper -rsane_type prp"},
    {"lobpcg, multigrid", EIGEN, 1, 4, "-rsane_eigen_preconditioner multigrid"},
    {"SLEPc LOBPCG", LOBPCG, 1, 2, ""},
    {"lobpcg, multigrid, 10 pairs", EIGEN, 10, 4, "-rsane_eigen_preconditioner multigrid"},
    {"lobpcg, polynomial", EIGEN, 1, 2, "-rsane_eigen_preconditioner polynomial"},
    {"lobpcg, Cholesky", EIGEN, 1, 2, "-rsane_eigen_preconditioner cholesky"},
    {"kohn-sham", KOHN_SHAM, 4, 1, ""},
    {"kohn-sham, mu = 0", UNCOUPLED, 4, 4, ""},
    {"joint-diag", JOINT_DIAG, 8, 10, "-rsane_pc_type none"},
};

enum { FIRST = 2 }; /* the iteration at which counting starts */

typedef struct {
  PetscInt last, reached;
  double   first[COUNTERS], mean[COUNTERS];
} Window;

static void Observe(Window *window, PetscInt iteration)
{
  if (iteration == FIRST) memcpy(window->first, counts, sizeof(counts));
  if (iteration <= FIRST || iteration > window->last || iteration == window->reached) return;
  window->reached = iteration;
  for (int i = 0; i < COUNTERS; i++) window->mean[i] = (counts[i] - window->first[i]) / (double)(iteration - FIRST);
}

static PetscErrorCode MonitorRSANE(PETSC_UNUSED RSANE solver, PetscInt iteration, PETSC_UNUSED PetscReal fnorm,
                                   void *window)
{
  Observe(window, iteration);
  return PETSC_SUCCESS;
}

static PetscErrorCode MonitorEPS(PETSC_UNUSED EPS eps, PetscInt iteration, PETSC_UNUSED PetscInt converged,
                                 PETSC_UNUSED PetscScalar *real, PETSC_UNUSED PetscScalar *imaginary,
                                 PETSC_UNUSED PetscReal *errors, PETSC_UNUSED PetscInt count, void *window)
{
  Observe(window, iteration);
  return PETSC_SUCCESS;
}

static PetscErrorCode RunLOBPCG(const Case *c, Mat A, Window *window)
{
  EPS eps;

  PetscFunctionBeginUser;
#if defined(PETSC_HAVE_HYPRE)
  PetscCall(PetscOptionsInsertString(NULL, "-st_ksp_type preonly -st_pc_type hypre"));
#else
  PetscCall(PetscOptionsInsertString(NULL, "-st_ksp_type preonly -st_pc_type gamg"));
#endif
  PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
  PetscCall(EPSSetOperators(eps, A, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetType(eps, EPSLOBPCG));
  PetscCall(EPSSetWhichEigenpairs(eps, EPS_SMALLEST_REAL));
  PetscCall(EPSSetDimensions(eps, c->p, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(eps, 1e-14, window->last + 1));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(EPSMonitorSet(eps, MonitorEPS, window, NULL));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunRSANE(const Case *c, Mat A, Window *window)
{
  enum { ORDER = 512, MATRICES = 5 }; /* of the dense family for joint diagonalization */
  Mat   C[MATRICES] = {NULL};
  RSANE solver;
  char  prefix[32];

  PetscFunctionBeginUser;
  (void)snprintf(prefix, sizeof(prefix), "case%d_", (int)(c - cases));
  PetscCall(PetscOptionsPrefixPush(NULL, prefix));
  PetscCall(PetscOptionsInsertString(NULL, c->options));
  PetscCall(PetscOptionsPrefixPop(NULL));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetOptionsPrefix(solver, prefix));
  if (c->problem == EIGEN) PetscCall(RSANESetEigenproblem(solver, A, NULL, c->p, RSANE_SMALLEST));
  else if (c->problem != JOINT_DIAG) PetscCall(RSANESetKohnSham(solver, A, c->p, c->problem == UNCOUPLED ? 0 : 1));
  else {
    PetscCall(RSANEMatCreateRandomFamily(PETSC_COMM_WORLD, ORDER, MATRICES, 0, C));
    PetscCall(RSANESetJointDiagonalization(solver, MATRICES, C, c->p));
  }
  PetscCall(RSANESetTolerances(solver, 1e-14, PETSC_DEFAULT, window->last));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANEMonitorSet(solver, MonitorRSANE, window, NULL));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(RSANEDestroy(&solver));
  for (int i = 0; i < MATRICES; i++) PetscCall(MatDestroy(&C[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Count(const Case *c, Mat A)
{
  Window window = {.last = FIRST + c->steps};

  PetscFunctionBeginUser;
  PetscCall(c->problem == LOBPCG ? RunLOBPCG(c, A, &window) : RunRSANE(c, A, &window));
  PetscCheck(window.reached, PETSC_COMM_WORLD, PETSC_ERR_ARG_SIZ, "%s ended too soon to count: enlarge the grid",
             c->name);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, window.mean, COUNTERS, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\t", c->name));
  for (int i = 0; i < COUNTERS; i++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %.3f", window.mean[i]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char *argv[])
{
  PetscInt sizes[3] = {24, 24, 128}, dim = 3;
  char     only[64] = "";
  Mat      A;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-grid", sizes, &dim, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof(only), NULL));
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, dim ? dim : 3, sizes, &A));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++)
    if (strstr(cases[i].name, only)) PetscCall(Count(&cases[i], A));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
