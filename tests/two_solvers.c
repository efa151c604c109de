/* Solvers with different prefixes on different communicators do not disturb each other. One on each half of the ranks
   runs inside the monitor of one on all the ranks, and both repeat, bit for bit, what they did alone. */
/* ranks: 1 5 */
#include "testing.h"

enum { LIMIT = 12 };

typedef struct {
  RSANE     solver;
  PetscInt  count;
  PetscReal history[LIMIT + 1];
} Run;

static PetscErrorCode Create(MPI_Comm comm, const char prefix[], PetscInt side, PetscInt nev, RSANE *solver)
{
  const PetscInt sizes[] = {side, side + 1};
  Mat            A;

  PetscFunctionBegin;
  PetscCall(RSANEMatCreateLaplacian(comm, 2, sizes, &A));
  PetscCall(RSANECreate(comm, solver));
  PetscCall(RSANESetOptionsPrefix(*solver, prefix));
  PetscCall(RSANESetEigenproblem(*solver, A, NULL, nev, RSANE_SMALLEST));
  PetscCall(RSANESetTolerances(*solver, PETSC_DEFAULT, PETSC_DEFAULT, LIMIT));
  PetscCall(RSANESetFromOptions(*solver));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first solve records the residuals, and each later one must match them. */
static PetscErrorCode Solve(Run *run)
{
  PetscInt         count;
  const PetscReal *history;

  PetscFunctionBegin;
  PetscCall(RSANESolve(run->solver, NULL));
  PetscCall(RSANEGetResidualHistory(run->solver, &count, &history));
  Expect(count > 1 && count <= LIMIT + 1);
  if (!run->count) {
    run->count = count;
    PetscCall(PetscArraycpy(run->history, history, count));
  }
  ExpectEqual(count, run->count);
  for (PetscInt i = 0; i < count; i++) ExpectClose(history[i], run->history[i], 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInner(PETSC_UNUSED RSANE solver, PETSC_UNUSED PetscInt iteration,
                                 PETSC_UNUSED PetscReal fnorm, void *inner)
{
  return Solve(inner);
}

static PetscErrorCode ExpectSettings(RSANE solver, RSANEType type, PetscInt maxit)
{
  RSANEType actual_type;
  PetscInt  actual_maxit;

  PetscFunctionBegin;
  PetscCall(RSANEGetType(solver, &actual_type));
  PetscCall(RSANEGetTolerances(solver, NULL, NULL, &actual_maxit));
  Expect(strcmp(actual_type, type) == 0);
  ExpectEqual(actual_maxit, maxit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscMPIInt rank;
  MPI_Comm    half;
  Run         outer = {0}, inner = {0};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsInsertString(NULL, "-rsane_max_it 1 -rsane_type prp -outer_rsane_seed 3 "
                                           "-even_rsane_paper -even_rsane_max_it 9 -odd_rsane_max_it 4"));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  const int odd = rank % 2;
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, odd, rank, &half));

  PetscCall(Create(PETSC_COMM_WORLD, "outer_", 14, 3, &outer.solver));
  PetscCall(Solve(&outer));
  PetscCall(Create(half, odd ? "odd_" : "even_", 9, odd ? 2 : 1, &inner.solver));
  PetscCall(Solve(&inner));
  PetscCall(ExpectSettings(outer.solver, RSANELOBPCG, LIMIT));
  PetscCall(ExpectSettings(inner.solver, odd ? RSANELOBPCG : RSANESPECTRAL, odd ? 4 : 9));

  PetscCall(RSANEMonitorSet(outer.solver, SolveInner, &inner, NULL));
  PetscCall(Solve(&outer));

  /* Neither a request to stop one solver nor its end reaches the other. */
  PetscCall(RSANERequestStop(outer.solver));
  PetscCall(Solve(&inner));
  PetscCall(RSANEDestroy(&outer.solver));
  PetscCall(Solve(&inner));

  PetscCall(RSANEDestroy(&inner.solver));
  PetscCallMPI(MPI_Comm_free(&half));
  PetscCall(PetscFinalize());
  return 0;
}
