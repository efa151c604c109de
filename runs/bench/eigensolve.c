/* Times one solve for some eigenpairs, set-up included, and prints a line of JSON.

     eigensolve -mat_file F [-mass_file F] -nev K -tol T [-target S | -interval A,B]
                [-slepc [-coordinates_file F] [-below SHIFT] EPS options]

   SLEPc preconditions A - SHIFT B. Both solvers are measured and checked by the same code. bench_slepc.py and
   bench_spectrum.py run this. */
#include <rsane.h>
#include <slepceps.h>
#include <sys/resource.h>

#include "sys/compat.h"

static const PetscReal ZERO = 1e-9, ROUNDING = 10 * PETSC_MACHINE_EPSILON;

typedef struct {
  Mat       A, B, X;
  PetscInt  nev, found, iterations;
  PetscReal tol, below, target, interval[2];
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
  PetscBool preconditioned;
  Mat       P;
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
  PetscCall(PetscObjectTypeCompareAny((PetscObject)eps, &preconditioned, EPSGD, EPSLOBPCG, ""));
  PetscCall(EPSGetST(eps, &st));
  if (preconditioned && run->below != 0) {
    PetscCall(MatDuplicate(run->A, MAT_COPY_VALUES, &P));
    PetscCall(run->B ? MatAXPY(P, -run->below, run->B, UNKNOWN_NONZERO_PATTERN) : MatShift(P, -run->below));
    PetscCall(STSetPreconditionerMat(st, P));
    PetscCall(MatDestroy(&P));
  } else if (preconditioned) PetscCall(STSetPreconditionerMat(st, run->A));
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

/* Prints each vector's Rayleigh quotient, and the largest residual as a share of |value Bx|. A residual at rounding
   level counts as 0, and a null vector is measured by the value above it. */
static PetscErrorCode Report(const Run *run, double startup)
{
  PetscReal worst = 0, scale = 0, norm;
  PetscInt  n;
  Vec       x, r, bx;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(run->A, &n, NULL));
  PetscCall(MatNorm(run->A, NORM_INFINITY, &norm));
  PetscCall(MatCreateVecs(run->A, &x, &r));
  PetscCall(VecDuplicate(x, &bx));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"values\": ["));
  for (PetscInt j = run->found - 1; j >= 0; j--) {
    PetscReal value, mass, residual, length;

    PetscCall(MatGetColumnVector(run->X, x, j));
    PetscCall(VecNormalize(x, NULL));
    PetscCall(MatMult(run->A, x, r));
    PetscCall(run->B ? MatMult(run->B, x, bx) : VecCopy(x, bx));
    PetscCall(VecDot(x, r, &value));
    PetscCall(VecDot(x, bx, &mass));
    value /= mass;
    PetscCall(VecAXPY(r, -value, bx));
    PetscCall(VecNorm(r, NORM_2, &residual));
    PetscCall(VecNorm(bx, NORM_2, &length));
    if (fabs(value) > ZERO * scale) scale = fabs(value);
    if (residual > ROUNDING * norm) worst = PetscMax(worst, residual / scale / length);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.16e%s", value, j ? ", " : ""));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "], \"residual\": %e, \"seconds\": %e, \"megabytes\": %e, \"iterations\": %" PetscInt_FMT
                        ", \"rows\": %" PetscInt_FMT "}\n",
                        worst, run->seconds, run->megabytes - startup, run->iterations, n));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&bx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(PetscBool slepc, Run *run)
{
  char path[PETSC_MAX_PATH_LEN] = "", mass[PETSC_MAX_PATH_LEN] = "", nodes[PETSC_MAX_PATH_LEN] = "";

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mat_file", path, sizeof path, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mass_file", mass, sizeof mass, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-coordinates_file", nodes, sizeof nodes, NULL));
  PetscCall(RSANEMatLoadBlocks(PETSC_COMM_WORLD, path, RSANE_SYMMETRIZE_NONE, nodes[0] ? 3 : 1, &run->A));
  if (mass[0]) PetscCall(RSANEMatLoadBlocks(PETSC_COMM_WORLD, mass, RSANE_SYMMETRIZE_NONE, nodes[0] ? 3 : 1, &run->B));
  if (nodes[0]) PetscCall(RSANEMatLoadCoordinates(run->A, nodes));
  /* Without this MUMPS would pivot, as for an indefinite matrix. */
  if (slepc && !run->inside && !run->all) PetscCall(MatSetOption(run->A, MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Run       run = {.nev = 1, .tol = 1e-6};
  PetscBool slepc = PETSC_FALSE;
  double    startup;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-below", &run.below, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-nev", &run.nev, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tol", &run.tol, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-target", &run.target, &run.inside));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-interval", run.interval, &(PetscInt){2}, &run.all));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-slepc", &slepc, NULL));
  PetscCall(PeakMegabytes(&startup));
  PetscCall(Load(slepc, &run));
  PetscCall(slepc ? SolveBySLEPc(&run) : SolveByRSANE(&run));
  PetscCall(Report(&run, startup));
  PetscCall(MatDestroy(&run.X));
  PetscCall(MatDestroy(&run.A));
  PetscCall(MatDestroy(&run.B));
  PetscCall(SlepcFinalize());
  return 0;
}
