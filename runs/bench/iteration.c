/* Times an iteration of the published method, PETSc's MatMult() and a streaming loop in turn, and prints the medians
   as one line of JSON. Usage: iteration -mat_file FILE [solver options]. */
#include "kernels/operator.h"
#include "sys/memory.h"

enum { ROUNDS = 9, REFRESH = 50, MEMORY_BYTES = 192 << 20 /* for each rank: far more than its share of any cache */ };
enum { ITERATION, MATMULT, RATIO, FOOTPRINT, MEMORY, FIGURES };

/* The first steps are left out, and the rest are whole periods between refreshes. */
typedef struct {
  PetscInt first, last;
  double   started, seconds;
} Stopwatch;

static PetscErrorCode Monitor(PETSC_UNUSED RSANE solver, PetscInt iteration, PETSC_UNUSED PetscReal fnorm, void *ctx)
{
  Stopwatch *watch = ctx;

  if (iteration == watch->first) watch->started = MPI_Wtime();
  if (iteration == watch->last) watch->seconds = (MPI_Wtime() - watch->started) / (double)(watch->last - watch->first);
  return PETSC_SUCCESS;
}

static PetscErrorCode TimeIteration(RSANE solver, Stopwatch *watch, PetscReal *seconds)
{
  PetscFunctionBegin;
  watch->seconds = 0;
  PetscCall(RSANESolve(solver, NULL));
  PetscCheck(watch->seconds > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "The solve ended too early to be timed");
  *seconds = watch->seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeMatMult(Mat A, Vec x, Vec y, PetscInt repeats, PetscReal *seconds)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < repeats / 2; i++) PetscCall(MatMult(A, x, y));
  const double start = MPI_Wtime();
  for (PetscInt i = 0; i < repeats; i++) PetscCall(MatMult(A, x, y));
  *seconds = (MPI_Wtime() - start) / (double)repeats;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bytes per second, over all ranks, of VecAXPY() on two vectors that together take `bytes` of each rank's `space`. */
static PetscErrorCode Bandwidth(PetscReal space[], PetscReal bytes, PetscReal *rate)
{
  const PetscInt n = (PetscInt)(PetscMin(bytes, MEMORY_BYTES) / 128) * 8, repeats = 1 + (1 << 22) / (n + 1000);
  PetscInt       total;
  double         started = 0;
  Vec            x, y;

  PetscFunctionBegin;
  PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, n, PETSC_DECIDE, space, &x));
  PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, n, PETSC_DECIDE, space + n, &y));
  for (PetscInt i = -repeats; i < repeats; i++) {
    if (i == 0) PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    if (i == 0) started = MPI_Wtime();
    PetscCall(VecAXPY(y, 0.5, x));
  }
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(VecGetSize(x, &total));
  *rate = 3.0 * sizeof(PetscReal) * (double)total * (double)repeats / (MPI_Wtime() - started);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sweep reads the stored matrix, and reads and writes three vectors. *footprint is this rank's, *traffic the sum. */
static PetscErrorCode CountBytes(Mat A, PetscReal *footprint, PetscReal *traffic)
{
  RSANEOperator op;
  PetscInt      rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(RSANEOperatorCreate(A, RSANE_KERNEL_AUTO, NULL, &op));
  const PetscReal vectors = 3.0 * sizeof(PetscReal) * (double)rows;
  *footprint = (PetscReal)RSANEOperatorBytes(op) + vectors;
  *traffic = *footprint + vectors;
  PetscCall(RSANESum(PETSC_COMM_WORLD, 1, traffic));
  PetscCall(RSANEOperatorDestroy(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Mat A, Stopwatch *watch, RSANE *solver)
{
  PetscFunctionBegin;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, solver));
  PetscCall(RSANESetEigenproblem(*solver, A, NULL, 1, RSANE_SMALLEST));
  PetscCall(RSANESetPaperMode(*solver, PETSC_TRUE));
  PetscCall(RSANESetTolerances(*solver, 0, 0, watch->last));
  PetscCall(RSANEMonitorSet(*solver, Monitor, watch, NULL));
  PetscCall(RSANESetFromOptions(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(Mat A, PetscInt periods, PetscReal footprint, PetscReal medians[])
{
  Stopwatch watch = {.first = 10, .last = 10 + REFRESH * periods};
  PetscReal figures[FIGURES][ROUNDS], *space;
  RSANE     solver;
  Vec       x, y;

  PetscFunctionBegin;
  PetscCall(CreateSolver(A, &watch, &solver));
  PetscCall(RSANECalloc(MEMORY_BYTES / sizeof(PetscReal), &space));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 1));
  for (int r = 0; r < ROUNDS; r++) {
    PetscCall(TimeMatMult(A, x, y, 10 * periods, &figures[MATMULT][r]));
    PetscCall(TimeIteration(solver, &watch, &figures[ITERATION][r]));
    figures[RATIO][r] = figures[ITERATION][r] / figures[MATMULT][r];
    PetscCall(Bandwidth(space, footprint, &figures[FOOTPRINT][r]));
    PetscCall(Bandwidth(space, MEMORY_BYTES, &figures[MEMORY][r]));
  }
  for (int k = 0; k < FIGURES; k++) {
    PetscCall(PetscSortReal(ROUNDS, figures[k]));
    medians[k] = figures[k][ROUNDS / 2];
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(RSANEFree(space));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      path[PETSC_MAX_PATH_LEN] = "";
  PetscReal footprint = 0, traffic = 0, medians[FIGURES];
  PetscInt  n;
  MatInfo   info;
  Mat       A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mat_file", path, sizeof path, NULL));
  PetscCall(RSANEMatLoad(PETSC_COMM_WORLD, path, RSANE_SYMMETRIZE_NONE, &A));
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  PetscCall(CountBytes(A, &footprint, &traffic));
  PetscCall(Measure(A, (PetscInt)PetscClipInterval(2e6 / info.nz_used, 1, 10), footprint, medians));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"rows\": %" PetscInt_FMT ", \"entries\": %.0f, \"traffic\": %.0f, \"iteration\": %.5e, "
                        "\"matmult\": %.5e, \"ratio\": %.5e, \"footprint_rate\": %.5e, \"memory_rate\": %.5e}\n",
                        n, info.nz_used, traffic, medians[ITERATION], medians[MATMULT], medians[RATIO],
                        medians[FOOTPRINT], medians[MEMORY]));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
