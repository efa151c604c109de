/* Times an iteration on the Stiefel manifold, and dgemm on the same ranks. bench_stiefel.py reads the line of JSON.

   The problem is that of the lowest p eigenvectors of a grid's Laplacian, or with -mu the Kohn-Sham problem. */
#include "block/lapack.h"
#include "manifold/manifold.h"

enum { ORDER = 1500, WARM_UP = 6, TIMED = 6 };

typedef struct {
  double     seconds;
  PetscInt64 evaluations;
} Window;

static PetscErrorCode Monitor(RSANE solver, PetscInt iteration, PETSC_UNUSED PetscReal fnorm, void *ctx)
{
  Window    *window = ctx;
  PetscInt64 evaluations;

  PetscFunctionBeginUser;
  if (iteration != WARM_UP && iteration != WARM_UP + TIMED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEGetCounts(solver, &evaluations, NULL));
  window->seconds = MPI_Wtime() - window->seconds;
  window->evaluations = evaluations - window->evaluations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flops per second of all ranks together, each multiplying its own square matrices: the best of three. */
static PetscErrorCode MeasureGemm(double *rate)
{
  const PetscBLASInt *n = RSANEBLASInt(ORDER);
  const PetscReal     one = 1;
  RSANEBlock          A;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockAllocate(ORDER, 3 * ORDER, &A));
  RSANEBlockRandom(A, 0, RSANE_STREAM_START, 0, 0);
  const PetscBLASInt *ld = RSANEBLASInt(A.ld);
  *rate = 0;
  for (int i = 0; i < 3; i++) {
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    const double start = MPI_Wtime();
    BLASgemm_("N", "N", n, n, n, &one, A.a, ld, RSANEBlockColumn(A, ORDER), ld, &one, RSANEBlockColumn(A, 2 * ORDER),
              ld);
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    *rate = fmax(*rate, 2 * pow(ORDER, 3) * PetscGlobalSize / (MPI_Wtime() - start));
  }
  PetscCall(RSANEBlockFree(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  grid[] = {50, 50, 80}, dim = 3, p = 50, n, iterations;
  PetscReal mu = 0;
  PetscBool given, kohnsham;
  Window    window = {0};
  double    gemm = 0;
  MatInfo   info;
  Mat       L;
  RSANE     solver;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-grid", grid, &dim, &given));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-p", &p, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-mu", &mu, &kohnsham));
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, given ? dim : 3, grid, &L));
  PetscCall(MatGetSize(L, &n, NULL));
  PetscCall(MatGetInfo(L, MAT_GLOBAL_SUM, &info));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  if (kohnsham) PetscCall(RSANESetKohnSham(solver, L, p, mu));
  else PetscCall(RSANESetEigenproblem(solver, L, NULL, p, RSANE_SMALLEST));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANESetTolerances(solver, 0, 0, WARM_UP + TIMED));
  PetscCall(RSANEMonitorSet(solver, Monitor, &window, NULL));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(RSANEGetIterationNumber(solver, &iterations));
  PetscCheck(iterations == WARM_UP + TIMED, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The solve ended too soon to be timed");
  PetscCall(MeasureGemm(&gemm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"n\": %" PetscInt_FMT ", \"p\": %" PetscInt_FMT
                        ", \"entries\": %.0f, \"seconds\": %e, \"evaluations\": %e, \"gemm\": %e}\n",
                        n, p, info.nz_used, window.seconds / TIMED, (double)window.evaluations / TIMED, gemm));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&L));
  PetscCall(PetscFinalize());
  return 0;
}
