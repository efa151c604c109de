/* The fused path takes the steps of the plain algorithm, at one product and one reduction each. */
/* ranks: 1 2 3 4 */
#include "kernels/operator.h"
#include "matrices.h"
#include "patterns.h"
#include "solver/impl.h"
#include "testing.h"

static PetscInt64 reductions, shellproducts;

int(MPI_Allreduce)(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  reductions++;
  return PMPI_Allreduce(in, out, count, type, op, comm);
}

static PetscErrorCode CountedMultiply(Mat shell, Vec x, Vec y)
{
  shellproducts++;
  return MultiplyHidden(shell, x, y);
}

/* f = Ax - (x'Ax)x, by PETSc alone. */
static PetscErrorCode Residual(Mat A, Vec x, Vec f)
{
  PetscReal lambda;

  PetscFunctionBegin;
  PetscCall(MatMult(A, x, f));
  PetscCall(VecDot(x, f, &lambda));
  PetscCall(VecAXPY(f, -lambda, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  RSANE            solver;
  Vec              x;
  PetscInt         count;
  const PetscReal *history;
  PetscInt64       evaluations, products, reductions;
} Run;

/* Runs the published method from a vector of ones, on the built-in problem or through the callback. */
static PetscErrorCode Solve(Mat A, PetscBool callback, PetscReal tol, PetscInt maxit, const char options[], Run *run)
{
  PetscFunctionBegin;
  PetscCall(CreateRayleighSolver(A, &run->solver));
  if (!callback) PetscCall(RSANESetEigenproblem(run->solver, A, NULL, 1, RSANE_SMALLEST));
  PetscCall(RSANESetPaperMode(run->solver, PETSC_TRUE));
  PetscCall(RSANESetTolerances(run->solver, tol, 0, maxit));
  PetscCall(Configure(run->solver, options));
  PetscCall(MatCreateVecs(A, &run->x, NULL));
  PetscCall(VecSet(run->x, 1));
  reductions = shellproducts = 0;
  PetscCall(RSANESolveVec(run->solver, run->x));
  run->reductions = reductions;
  PetscCall(RSANEGetResidualHistory(run->solver, &run->count, &run->history));
  PetscCall(RSANEGetCounts(run->solver, &run->evaluations, &run->products));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunDestroy(Run *run)
{
  PetscFunctionBegin;
  PetscCall(RSANEDestroy(&run->solver));
  PetscCall(VecDestroy(&run->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectPath(const Run *run, const char path[])
{
  const char *key = "", *text = "";

  PetscFunctionBegin;
  for (PetscInt i = 0; key && strcmp(key, "path") != 0; i++) PetscCall(RSANEGetDetail(run->solver, i, &key, &text));
  Expect(key && strstr(text, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys `run`. */
static PetscErrorCode ExpectAgreement(Run *run, const Run *reference, PetscReal tol)
{
  PetscReal distance;

  PetscFunctionBegin;
  ExpectEqual(run->count, reference->count);
  ExpectEqual(run->evaluations, reference->evaluations);
  for (PetscInt i = 0; i < run->count; i++)
    ExpectClose(run->history[i], reference->history[i], tol * reference->history[i]);
  if (RSANEComm(run->x) == RSANEComm(reference->x)) {
    PetscCall(VecAXPY(run->x, -1, reference->x));
    PetscCall(VecNorm(run->x, NORM_2, &distance));
    ExpectClose(distance, 0, tol);
  }
  PetscCall(RunDestroy(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAgreement(MPI_Comm comm, Pattern pattern)
{
  const char *const variants[][2] = {{"-rsane_eigen_kernel matmult", "fused, MatMult"},
                                     {"-rsane_eigen_refresh 3", "fused"},
                                     {"-rsane_eigen_fused false", "general"}};
  Run               plain, run;
  Mat               A;

  PetscFunctionBegin;
  PetscCall(PatternCreate(comm, pattern, pattern, 1300, &A));
  PetscCall(Solve(A, PETSC_TRUE, 0, 8, "", &plain));
  ExpectEqual(plain.count, 9);
  for (RSANEKernel kernel = RSANE_KERNEL_AVX512; kernel <= RSANE_KERNEL_PORTABLE; kernel++) {
    char options[64];

    if (!RSANEKernelAvailable(kernel)) continue;
    PetscCall(PetscSNPrintf(options, sizeof options, "-rsane_eigen_kernel %s", RSANEKernels[kernel]));
    PetscCall(Solve(A, PETSC_FALSE, 0, 8, options, &run));
    PetscCall(ExpectPath(&run, RSANEKernels[kernel]));
    PetscCall(ExpectAgreement(&run, &plain, 1e-9));
  }
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(variants); k++) {
    PetscCall(Solve(A, PETSC_FALSE, 0, 8, variants[k][0], &run));
    PetscCall(ExpectPath(&run, variants[k][1]));
    PetscCall(ExpectAgreement(&run, &plain, 1e-9));
  }
  PetscCall(RunDestroy(&plain));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The difference between two runs leaves out the start and the end. Each refresh, here two, costs one step more. */
static PetscErrorCode CheckCounts(Mat A, PetscBool shell)
{
  Run brief, longer;

  PetscFunctionBegin;
  PetscCall(Solve(A, PETSC_FALSE, 0, 0, "", &brief)); /* a matrix remembers some of the first solve's checks */
  PetscCall(RunDestroy(&brief));
  PetscCall(Solve(A, PETSC_FALSE, 0, 10, "", &brief));
  const PetscInt64 before = shellproducts;
  PetscCall(Solve(A, PETSC_FALSE, 0, 110, "", &longer));
  ExpectEqual(longer.count - brief.count, 100);
  ExpectEqual(longer.products - brief.products, 102);
  /* A debugging PETSc checks the arguments of MatMult() with reductions of its own. */
  if (!shell || !PetscDefined(USE_DEBUG)) ExpectEqual(longer.reductions - brief.reductions, 102);
  if (shell) ExpectEqual(shellproducts - before, 102);
  PetscCall(RunDestroy(&brief));
  PetscCall(RunDestroy(&longer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 alone continues the checkpoint too, for a few steps, since other ranks round differently. */
static PetscErrorCode CheckRestart(Mat A, Mat sequential)
{
  Run whole, run;

  PetscFunctionBegin;
  PetscCall(Solve(A, PETSC_FALSE, 0, 7, "-rsane_checkpoint_file fused.checkpoint", &run));
  PetscCall(RunDestroy(&run));
  PetscCall(Solve(A, PETSC_FALSE, 0, 60, "", &whole));
  PetscCall(Solve(A, PETSC_FALSE, 0, 60, "-rsane_restart fused.checkpoint", &run));
  PetscCall(ExpectAgreement(&run, &whole, 0));
  PetscCall(RunDestroy(&whole));
  PetscCall(Solve(A, PETSC_FALSE, 0, 12, "", &whole));
  if (sequential) {
    PetscCall(Solve(sequential, PETSC_FALSE, 0, 12, "-rsane_restart fused.checkpoint", &run));
    PetscCall(ExpectAgreement(&run, &whole, 1e-9));
  }
  PetscCall(RunDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCosts(MPI_Comm comm)
{
  Mat         A, shell, sequential = NULL;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PatternCreate(comm, PATTERN_STENCIL, 1, 1100, &A));
  if (rank == 0) PetscCall(PatternCreate(PETSC_COMM_SELF, PATTERN_STENCIL, 1, 1100, &sequential));
  PetscCall(Hide(A, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (RSANEShellFn *)CountedMultiply));
  PetscCall(CheckCounts(A, PETSC_FALSE));
  PetscCall(CheckCounts(shell, PETSC_TRUE));
  PetscCall(CheckRestart(A, sequential));
  PetscCall(MatDestroy(&sequential));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trial predicts the merit that the step then has, however short or long it is. */
static PetscErrorCode CheckTrial(Mat A, PetscReal t)
{
  RSANESecantProducts products;
  PetscReal           change;
  Run                 run;

  PetscFunctionBegin;
  PetscCall(Solve(A, PETSC_FALSE, 0, 0, "", &run));
  RSANE solver = run.solver;
  PetscCall(solver->iterate->start(solver, PETSC_TRUE));
  const PetscReal before = PetscSqr(solver->results.fnorm) / 2;
  PetscCall(solver->path->trial(solver, t, &change));
  PetscCall(solver->path->accept(solver, &products));
  PetscCall(solver->iterate->refresh(solver));
  ExpectClose(before + change, PetscSqr(solver->results.fnorm) / 2, 1e-12 * (1 + before));
  Expect(products.ss > 0 && products.ss <= 1 && products.yy > 0);
  Expect(PetscSqr(products.sy) <= products.ss * products.yy * (1 + 1e-12));
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tiny matrices end their recurrences in a few steps, in nothing but rounding error. */
static PetscErrorCode CheckTiny(MPI_Comm comm, PetscInt n, PetscReal scale, const char options[])
{
  const PetscReal tol = 1e-12 * PetscMin(scale, 1);
  PetscReal       length, residual;
  Run             run;
  Mat             A;
  Vec             f;

  PetscFunctionBegin;
  PetscCall(PatternCreate(comm, PATTERN_BAND, (uint64_t)n, n, &A));
  PetscCall(MatScale(A, scale));
  PetscCall(Solve(A, PETSC_FALSE, tol, 500, options, &run));
  Expect(run.solver->results.reason > 0);
  PetscCall(VecDuplicate(run.x, &f));
  PetscCall(Residual(A, run.x, f));
  PetscCall(VecNorm(f, NORM_2, &residual));
  PetscCall(VecNorm(run.x, NORM_2, &length));
  ExpectClose(length, 1, 1e-14);
  ExpectClose(residual, 0, tol * PetscMax(1, run.history[0]) + 1e-14 * scale);
  PetscCall(VecDestroy(&f));
  PetscCall(RunDestroy(&run));
  for (PetscInt power = -18; power <= 18 && n > 1 && scale == 1; power += 9) PetscCall(CheckTrial(A, pow(-10, power)));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Pattern patterns[] = {PATTERN_STENCIL, PATTERN_BLOCKS, PATTERN_GRAPH};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(patterns); k++)
    PetscCall(CheckAgreement(PETSC_COMM_WORLD, patterns[k]));
  PetscCall(CheckCosts(PETSC_COMM_WORLD));
  for (PetscInt n = 1; n <= 3; n++) {
    PetscCall(CheckTiny(PETSC_COMM_WORLD, n, 1, ""));
    PetscCall(CheckTiny(PETSC_COMM_WORLD, n, 1e-4, "-rsane_spectral_tau 1e10"));
    PetscCall(CheckTiny(PETSC_COMM_WORLD, n, 1e8, "-rsane_spectral_tau 1e10"));
  }
  PetscCall(PetscFinalize());
  return 0;
}
