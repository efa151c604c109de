/* Times one solve for some eigenpairs, set-up included, and prints a line of JSON.

     eigensolve -mat_file F -nev K -tol T [-mass_file F] [-target S | -interval A,B] [-slepc EPS options]

   Both solvers are measured and checked by the same code. bench_slepc.py and bench_spectrum.py run this. */
#include <rsane.h>
#include <slepceps.h>
#include <sys/resource.h>

#include "sys/compat.h"

typedef struct {
  Mat       A, B, X;
  PetscInt  nev, found, iterations;
  PetscReal tol, target, interval[2];
  PetscBool inside, all; /* there is a target, and an interval */
  double    seconds, megabytes;
} Run;

/* The sum of the ranks' peaks so far. */
static PetscErrorCode PeakMegabytes(double *megabytes)
{
  struct rusage usage;

  PetscFunctionBeginUser;
  PetscCheck(!getrusage(RUSAGE_SELF, &usage), PETSC_COMM_SELF, PETSC_ERR_SYS, "getrusage() failed");
  *megabytes = 1024e-6 * (double)usage.ru_maxrss;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, megabytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it before the solve and after it. */
static PetscErrorCode Clock(Run *run)
{
  PetscFunctionBeginUser;
  PetscCall(PeakMegabytes(&run->megabytes));
  run->seconds = MPI_Wtime() - run->seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByRSANE(Run *run)
{
  RSANE                solver;
  RSANEConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(Clock(run));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetEigenproblem(solver, run->A, run->B, run->nev, RSANE_SMALLEST));
  if (run->inside) PetscCall(RSANEEigenSetTarget(solver, run->target));
  if (run->all) PetscCall(RSANEEigenSetInterval(solver, run->interval[0], run->interval[1]));
  PetscCall(RSANESetTolerances(solver, run->tol, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(Clock(run));
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  PetscCall(RSANEGetIterationNumber(solver, &run->iterations));
  PetscCall(RSANEGetSolution(solver, &run->X));
  PetscCall(PetscObjectReference((PetscObject)run->X));
  if (reason > 0) PetscCall(RSANEGetValues(solver, &run->found, NULL));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBySLEPc(Run *run)
{
  EPS       eps;
  ST        st;
  PetscBool davidson;
  PetscInt  rows, n;

  PetscFunctionBeginUser;
  PetscCall(Clock(run));
  PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
  PetscCall(EPSSetOperators(eps, run->A, run->B));
  PetscCall(EPSSetProblemType(eps, run->B ? EPS_GHEP : EPS_HEP));
  PetscCall(EPSSetWhichEigenpairs(eps, run->all ? EPS_ALL : run->inside ? EPS_TARGET_MAGNITUDE : EPS_SMALLEST_REAL));
  if (run->inside) PetscCall(EPSSetTarget(eps, run->target));
  if (run->all) PetscCall(EPSSetInterval(eps, run->interval[0], run->interval[1]));
  else PetscCall(EPSSetDimensions(eps, run->nev, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(eps, run->tol, 1000000));
  PetscCall(EPSSetFromOptions(eps));
  /* With no target, Davidson's methods would precondition with the identity. */
  PetscCall(PetscObjectTypeCompare((PetscObject)eps, EPSGD, &davidson));
  PetscCall(EPSGetST(eps, &st));
  if (davidson) PetscCall(STSetPreconditionerMat(st, run->A));
  PetscCall(EPSSolve(eps));
  PetscCall(Clock(run));
  PetscCall(EPSGetIterationNumber(eps, &run->iterations));
  PetscCall(EPSGetConverged(eps, &run->found));
  if (run->all) run->nev = run->found;
  run->found = PetscMin(run->found, run->nev);
  PetscCall(MatGetSize(run->A, &n, NULL));
  PetscCall(MatGetLocalSize(run->A, &rows, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, n, run->nev, NULL, &run->X));
  for (PetscInt j = 0; j < run->found; j++) {
    Vec x;

    PetscCall(MatDenseGetColumnVecWrite(run->X, j, &x));
    PetscCall(EPSGetEigenvector(eps, j, x, NULL));
    PetscCall(MatDenseRestoreColumnVecWrite(run->X, j, &x));
  }
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints each vector's Rayleigh quotient, and the largest residual as a share of its value. */
static PetscErrorCode Report(const Run *run, double startup)
{
  PetscReal worst = 0;
  Vec       x, bx, r;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(run->A, &x, &r));
  PetscCall(VecDuplicate(x, &bx));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"values\": ["));
  for (PetscInt j = 0; j < run->found; j++) {
    PetscReal value, residual, mass, norm;

    PetscCall(MatGetColumnVector(run->X, x, j));
    PetscCall(run->B ? MatMult(run->B, x, bx) : VecCopy(x, bx));
    PetscCall(VecDot(x, bx, &mass));
    PetscCall(VecNorm(bx, NORM_2, &norm));
    PetscCall(MatMult(run->A, x, r));
    PetscCall(VecDot(x, r, &value));
    value /= mass;
    PetscCall(VecAXPY(r, -value, bx));
    PetscCall(VecNorm(r, NORM_2, &residual));
    worst = PetscMax(worst, residual / PetscAbsReal(value) / norm);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s%.16e", j ? ", " : "", value));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "], \"residual\": %e, \"seconds\": %e, \"megabytes\": %e, \"iterations\": %" PetscInt_FMT "}\n",
                        worst, run->seconds, run->megabytes - startup, run->iterations));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&bx));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Run       run = {.nev = 1, .tol = 1e-6};
  char      path[PETSC_MAX_PATH_LEN] = "", mass[PETSC_MAX_PATH_LEN] = "";
  PetscBool slepc = PETSC_FALSE;
  double    startup;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mat_file", path, sizeof path, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-nev", &run.nev, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tol", &run.tol, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mass_file", mass, sizeof mass, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-target", &run.target, &run.inside));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-interval", run.interval, &(PetscInt){2}, &run.all));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-slepc", &slepc, NULL));
  PetscCall(PeakMegabytes(&startup));
  PetscCall(RSANEMatLoad(PETSC_COMM_WORLD, path, RSANE_SYMMETRIZE_NONE, &run.A));
  if (mass[0]) PetscCall(RSANEMatLoad(PETSC_COMM_WORLD, mass, RSANE_SYMMETRIZE_NONE, &run.B));
  /* Without this MUMPS would pivot, as for an indefinite matrix. */
  if (slepc && !run.inside && !run.all) PetscCall(MatSetOption(run.A, MAT_SPD, PETSC_TRUE));
  PetscCall(slepc ? SolveBySLEPc(&run) : SolveByRSANE(&run));
  PetscCall(Report(&run, startup));
  PetscCall(MatDestroy(&run.X));
  PetscCall(MatDestroy(&run.A));
  PetscCall(MatDestroy(&run.B));
  PetscCall(SlepcFinalize());
  return 0;
}
