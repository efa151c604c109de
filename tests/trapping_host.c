/* A host that traps floating-point exceptions survives every problem, and keeps its traps in its own code. */
/* ranks: 1 3 */
#define _GNU_SOURCE /* NOLINT: for feenableexcept() */
#include <fenv.h>
#include <signal.h>

#include "matrices.h"

#ifdef __GLIBC__
enum { N = 30 };
static int traps; /* as the host set them */

static void Handler(PETSC_UNUSED int signal)
{
  abort();
}

static PetscErrorCode Field(RSANE solver, Mat X, Mat F, void *A)
{
  PetscFunctionBeginUser;
  ExpectEqual(fegetexcept(), traps);
  PetscCall(RayleighField(solver, X, F, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(RSANE solver, PetscInt iteration, PetscReal fnorm, RSANEConvergedReason *reason, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(RSANEGetSolution(solver, NULL));
  PetscCall(RSANEConvergedDefault(solver, iteration, fnorm, reason, ctx));
  ExpectEqual(fegetexcept(), traps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(RSANE solver, const char options[])
{
  RSANEConvergedReason reason;
  PetscBool            passed;

  PetscFunctionBeginUser;
  PetscCall(Configure(solver, options));
  PetscCall(RSANESetUp(solver));
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(passed);
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(RSANEView(solver, NULL));
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  Expect(reason > 0);
  ExpectEqual(fegetexcept(), traps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAll(Mat A, Mat B)
{
  RSANE            solver;
  RSANEManifold    manifold;
  const PetscReal *values;
  PetscReal        exact[N], bound;
  Mat              X;

  PetscFunctionBeginUser;
  traps = fegetexcept();
  PetscCall(CreateRayleighSolver(A, &solver));
  PetscCall(RSANESetField(solver, Field, A));
  PetscCall(RSANESetConvergenceTest(solver, Test, NULL, NULL));
  PetscCall(Solve(solver, ""));

  PetscCall(RSANEGetManifold(solver, &manifold));
  PetscCall(CreateOnes(solver, &X));
  PetscCall(MatScale(X, 1e200));
  PetscCall(RSANEManifoldNormalize(manifold, X));
  PetscCall(MatNorm(X, NORM_FROBENIUS, &bound));
  ExpectClose(bound, 1, 1e-14);
  PetscCall(MatDestroy(&X));

  PetscCall(RSANESetKohnSham(solver, A, 3, 1));
  PetscCall(Solve(solver, ""));
  PetscCall(RSANESetJointDiagonalization(solver, 2, (Mat[]){A, B}, 3));
  PetscCall(Solve(solver, ""));
  PetscCall(RSANESetEigenproblem(solver, A, B, 3, RSANE_SMALLEST));
  PetscCall(Solve(solver, ""));
  PetscCall(RSANEEigenGetError(solver, 0, NULL, &bound, &(PetscBool){PETSC_FALSE}, &(PetscBool){PETSC_FALSE}));
  PetscCall(RSANEGetValues(solver, NULL, &values));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(Spectrum(Tridiagonal, Mass, N, exact));
  PetscCall(PetscFPTrapPop());
  ExpectClose(values[0], exact[0], 1e-9 * exact[0]);
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Host(void)
{
  struct sigaction action;
  RSANE            solver;
  Mat              A, B;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, N, 1, &A));
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Mass, N, 1, &B));
  PetscCall(PetscSetFPTrap(PETSC_FP_TRAP_ON));
  PetscCall(SolveAll(A, B));
  PetscCall(PetscSetFPTrap(PETSC_FP_TRAP_OFF));

  /* Traps and a handler that PETSc knows nothing of also outlive an error. */
  (void)feclearexcept(FE_ALL_EXCEPT);
  (void)feenableexcept(FE_INVALID | FE_DIVBYZERO);
  (void)signal(SIGFPE, Handler);
  traps = fegetexcept();
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  ExpectError(RSANESolve(solver, NULL), "has no problem");
  PetscCall(RSANESetKohnSham(solver, A, 3, 1));
  PetscCall(Solve(solver, ""));
  (void)sigaction(SIGFPE, NULL, &action);
  Expect(action.sa_handler == Handler);
  (void)fedisableexcept(FE_ALL_EXCEPT);
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
#ifdef __GLIBC__
  PetscCall(Host());
#else
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "skipped: this C library cannot tell which traps are on\n"));
#endif
  PetscCall(PetscFinalize());
  return 0;
}
