/* The solver as a PETSc object: its life cycle, hooks and guards, and the same outcome on all ranks. */
/* ranks: 1 3 */
#include "matrices.h"

enum { N = 24 };
static const char *const methods[] = {"-rsane_type spectral", "-rsane_type prp", "-rsane_type secant"};

static PetscReal Smallest(PetscInt n)
{
  return 2 - 2 * cos(PETSC_PI / (PetscReal)(n + 1));
}

static PetscErrorCode ExpectEnergy(RSANE solver, PetscReal expected, PetscReal tolerance)
{
  RSANEConvergedReason reason;
  PetscReal            energy;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  Expect(reason > 0);
  PetscCall(RSANEGetEnergyValue(solver, &energy));
  ExpectClose(energy, expected, tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Guards(Mat A)
{
  RSANE solver, none = NULL;
  Mat   wrong;

  PetscFunctionBeginUser;
  ExpectError(RSANESolve(none, NULL), "NULL");
  ExpectError(RSANESolve((RSANE)A, NULL), "wrong class");
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  ExpectError(RSANESolve(solver, NULL), "has no problem");
  ExpectError(RSANESetType(solver, "halley"), "Unknown RSANE type");
  ExpectError(RSANESetTolerances(solver, NAN, 0, 1), "tolerance");
  ExpectError(RSANESetEigenproblem(solver, A, NULL, N + 1, RSANE_SMALLEST), "nev is 25");
  ExpectError(Configure(solver, "-rsane_ls_delta 1"), "-rsane_ls_delta must be");
  PetscCall(RSANEDestroy(&solver));

  PetscCall(CreateRayleighSolver(A, &solver));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, 2, NULL, &wrong));
  ExpectError(RSANESolve(solver, wrong), "");
  PetscCall(MatDestroy(&wrong));
  PetscCall(RSANESetType(solver, RSANESANE));
  ExpectError(RSANESolve(solver, NULL), "flat space");
  PetscCall(Configure(solver, "-rsane_type secant -rsane_pc_type jacobi"));
  ExpectError(RSANESolve(solver, NULL), "no matrix");

  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &wrong));
  PetscCall(MatSetValue(wrong, 1, 0, -1.001, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(wrong, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(wrong, MAT_FINAL_ASSEMBLY));
  PetscCall(RSANESetEigenproblem(solver, wrong, NULL, 1, RSANE_SMALLEST));
  ExpectError(RSANESolve(solver, NULL), "not symmetric");
  PetscCall(MatShift(wrong, INFINITY));
  ExpectError(RSANESolve(solver, NULL), "not finite");
  PetscCall(MatSetOption(wrong, MAT_SYMMETRIC, PETSC_TRUE));
  ExpectError(RSANESolve(solver, NULL), "not finite");
  PetscCall(MatDestroy(&wrong));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Raised(RSANE solver, Mat X, PetscReal *energy, void *A)
{
  PetscFunctionBeginUser;
  PetscCall(RayleighEnergy(solver, X, energy, A));
  *energy += 1e6;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Doubled(RSANE solver, Mat X, PetscReal *energy, void *A)
{
  PetscFunctionBeginUser;
  PetscCall(RayleighEnergy(solver, X, energy, A));
  *energy *= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NotTangent(PETSC_UNUSED RSANE solver, Mat X, Mat F, PETSC_UNUSED void *ctx)
{
  return MatCopy(X, F, SAME_NONZERO_PATTERN);
}

/* The energy stops changing in floating point at |F| = 1e-5, far above the tolerance. */
static PetscErrorCode EnergyAndPreconditioner(Mat A)
{
  RSANE     solver;
  PC        pc;
  PetscInt  plain[3], its;
  PetscBool passed;

  PetscFunctionBeginUser;
  PetscCall(CreateRayleighSolver(A, &solver));
  PetscCall(RSANESetEnergy(solver, Raised, A));
  PetscCall(RSANESetTolerances(solver, 1e-12, PETSC_DEFAULT, PETSC_DEFAULT));
  for (int i = 0; i < 6; i++) {
    if (i == 3) {
      PetscCall(RSANEGetPC(solver, &pc));
      PetscCall(PCSetOperators(pc, A, A));
      PetscCall(PCSetType(pc, PCREDUNDANT));
    }
    PetscCall(Configure(solver, methods[i % 3]));
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(ExpectEnergy(solver, 1e6 + Smallest(N) / 2, 1e-9));
    PetscCall(RSANEGetIterationNumber(solver, i < 3 ? &plain[i] : &its));
    if (i >= 3) Expect(2 * its < plain[i - 3]);
  }
  PetscCall(RSANESetEnergy(solver, RayleighEnergy, A));
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(passed);
  PetscCall(RSANESetEnergy(solver, Doubled, A));
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(!passed);
  PetscCall(RSANESetEnergy(solver, NULL, NULL));
  PetscCall(RSANESetField(solver, NotTangent, NULL));
  PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(!passed);
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat       A;
  PetscInt  calls, from, to; /* the calls that are spoiled, on the last rank */
  PetscReal poison;
} Faulty;

static PetscBool IsLastRank(void)
{
  return (PetscBool)(PetscGlobalRank == PetscGlobalSize - 1);
}

static PetscErrorCode FaultyField(RSANE solver, Mat X, Mat F, void *ctx)
{
  Faulty    *faulty = ctx;
  RSANEBlock f;

  PetscFunctionBeginUser;
  PetscCall(RayleighField(solver, X, F, faulty->A));
  PetscCall(RSANEBlockWrite(F, &f));
  if (faulty->calls >= faulty->from && faulty->calls < faulty->to && IsLastRank()) f.a[0] = faulty->poison;
  PetscCall(RSANEBlockRestoreWrite(F, &f));
  faulty->calls++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FaultyEnergy(RSANE solver, Mat X, PetscReal *energy, void *ctx)
{
  const Faulty *faulty = ctx;

  PetscFunctionBeginUser;
  PetscCall(RayleighEnergy(solver, X, energy, faulty->A));
  if (faulty->calls == 3 && IsLastRank()) *energy = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NotFinite(Mat A)
{
  RSANE      solver;
  Faulty     faulty;
  Mat        X;
  RSANEBlock x;

  PetscFunctionBeginUser;
  PetscCall(CreateRayleighSolver(A, &solver));
  PetscCall(RSANESetField(solver, FaultyField, &faulty));
  for (int i = 0; i < 12; i++) {
    faulty = (Faulty){A, 0, i / 3 * 3, PETSC_INT_MAX, i % 2 ? INFINITY : NAN};
    PetscCall(Configure(solver, methods[i % 3]));
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(ExpectReason(solver, RSANE_DIVERGED_NAN));
    PetscCall(RSANEGetSolution(solver, &X));
    PetscCall(RSANEBlockRead(X, &x));
    Expect(RSANEBlockIsFinite(x));
    PetscCall(RSANEBlockRestoreRead(X, &x));
  }
  /* A bad trial point only shortens the step. */
  faulty = (Faulty){A, 0, 1, 2, NAN};
  PetscCall(RSANESetEnergy(solver, FaultyEnergy, &faulty));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectEnergy(solver, Smallest(N) / 2, 1e-8));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt calls, destroyed, stopat;
} Watcher;

static PetscErrorCode Watch(RSANE solver, PetscInt iteration, PetscReal fnorm, void *ctx)
{
  Watcher         *watcher = ctx;
  const PetscReal *history;
  PetscReal        norm;
  Mat              X;

  PetscFunctionBeginUser;
  ExpectEqual(iteration, watcher->calls++);
  PetscCall(RSANEGetResidualHistory(solver, NULL, &history));
  Expect(history[iteration] == fnorm);
  PetscCall(RSANEGetSolution(solver, &X));
  PetscCall(MatNorm(X, NORM_FROBENIUS, &norm));
  ExpectClose(norm, 1, 1e-12);
  if (iteration == watcher->stopat && IsLastRank()) PetscCall(RSANERequestStop(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forget(void *ctx)
{
  ((Watcher *)ctx)->destroyed++;
  return PETSC_SUCCESS;
}

static PetscErrorCode StopAtFour(PETSC_UNUSED RSANE solver, PetscInt iteration, PETSC_UNUSED PetscReal fnorm,
                                 RSANEConvergedReason *reason, PETSC_UNUSED void *ctx)
{
  *reason = iteration == 4 ? RSANE_CONVERGED_USER : RSANE_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

/* On the general path, in lobpcg, and on the fused path. */
static PetscErrorCode Hooks(Mat A)
{
  PetscFunctionBeginUser;
  for (int path = 0; path < 3; path++) {
    Watcher watcher = {.stopat = 1};
    RSANE   solver;

    PetscCall(CreateRayleighSolver(A, &solver));
    if (path > 0) PetscCall(RSANESetEigenproblem(solver, A, NULL, 1, RSANE_SMALLEST));
    PetscCall(RSANESetPaperMode(solver, (PetscBool)(path == 2)));
    PetscCall(RSANEMonitorSet(solver, Watch, &watcher, Forget));
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(ExpectReason(solver, RSANE_DIVERGED_INTERRUPTED));
    ExpectEqual(watcher.calls, 3);

    watcher = (Watcher){.stopat = -1};
    PetscCall(RSANESetConvergenceTest(solver, StopAtFour, &watcher, Forget));
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(ExpectReason(solver, RSANE_CONVERGED_USER));
    ExpectEqual(watcher.calls, 5);

    PetscCall(RSANEMonitorCancel(solver));
    PetscCall(RSANESetMaxTime(solver, IsLastRank() ? 0 : 1000));
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(ExpectReason(solver, RSANE_DIVERGED_MAX_TIME));
    PetscCall(RSANEDestroy(&solver));
    ExpectEqual(watcher.destroyed, 2);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Halve(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, Mat V, Mat W, void *calls)
{
  PetscFunctionBeginUser;
  ++*(PetscInt *)calls;
  PetscCall(MatCopy(V, W, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(W, 0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each half of the ranks has its own matrix, which changes between solves. */
static PetscErrorCode SolveAgain(void)
{
  const PetscInt n = 40 + PetscGlobalRank % 2;
  MPI_Comm       half;
  RSANE          solver;
  Mat            A, X;
  Vec            x;
  PetscInt       its, calls = 0;
  PetscReal      sum;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, PetscGlobalRank % 2, 0, &half));
  PetscCall(RSANEMatCreateLaplacian(half, 1, &n, &A));
  PetscCall(RSANECreate(half, &solver));
  PetscCall(RSANESetEigenproblem(solver, A, NULL, 1, RSANE_SMALLEST));
  for (int round = 0; round < 4; round++) {
    if (round == 2) PetscCall(RSANEReset(solver));
    if (round == 3) PetscCall(RSANESetPreconditioner(solver, Halve, &calls));
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(ExpectEnergy(solver, (Smallest(n) + round) / 2, 1e-13));
    PetscCall(MatShift(A, 1));
  }
  Expect(calls > 0);
  PetscCall(RSANEGetSolution(solver, &X));
  PetscCall(Configure(solver, "-rsane_eigen_perturb false -rsane_tol 1e-7"));
  PetscCall(RSANESolve(solver, X));
  PetscCall(RSANEGetIterationNumber(solver, &its));
  ExpectEqual(its, 0);

  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(RSANESolveVec(solver, x));
  PetscCall(VecSum(x, &sum));
  ExpectClose(fabs(sum), sqrt(2 / (PetscReal)(n + 1)) / tan(PETSC_PI / (PetscReal)(2 * n + 2)), 1e-4);
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscCall(RSANEDestroy(&solver));
  PetscCallMPI(MPI_Comm_free(&half));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steepest descent, through <rsaneimpl.h> alone. */
static PetscErrorCode Step_Steepest(RSANE solver)
{
  Mat       F;
  PetscReal fnorm, t = 0.9;
  PetscBool found;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetIterate(solver, NULL, &F));
  PetscCall(RSANEGetResidualNorm(solver, &fnorm));
  PetscCall(RSANELineSearch(solver, F, fnorm * fnorm, &t, &found));
  PetscCall(found ? RSANEAcceptTrial(solver) : RSANESetConvergedReason(solver, RSANE_DIVERGED_LINE_SEARCH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create_Steepest(RSANE solver)
{
  return RSANESetMethodOps(solver, &(RSANEMethodOps){.step = Step_Steepest}, sizeof(RSANEMethodOps), NULL);
}

static PetscErrorCode OwnMethod(Mat A)
{
  RSANE solver;

  PetscFunctionBeginUser;
  PetscCall(RSANERegister("steepest", Create_Steepest));
  PetscCall(CreateRayleighSolver(A, &solver));
  PetscCall(RSANESetEnergy(solver, RayleighEnergy, A));
  PetscCall(RSANESetOptionsPrefix(solver, "own_"));
  PetscCall(Configure(solver, "-own_rsane_type steepest -rsane_max_it 1"));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectEnergy(solver, Smallest(N) / 2, 1e-8));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step of the published interface on a problem that scales itself: its pieces agree with each other. */
static PetscErrorCode Step_Probing(RSANE solver)
{
  RSANEManifold manifold;
  Mat           X, F, D, old;
  PetscReal     fnorm, energy[2], products[2], t = 1;
  PetscBool     found;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetManifold(solver, &manifold));
  PetscCall(RSANEManifoldCreateMat(manifold, &D));
  PetscCall(RSANEGetIterate(solver, &X, &F));
  PetscCall(RSANEGetIterateNorms(solver, &fnorm, NULL));
  PetscCall(RSANEComputeField(solver, X, D, &energy[0]));
  PetscCall(RSANEManifoldSum(manifold, 3, (PetscReal[]){1, 2, -1}, (Mat[]){D, F, F}, D));
  PetscCall(RSANEInnerProducts(solver, 2, (Mat[]){F, D}, (Mat[]){F, F}, products));
  ExpectClose(products[0], fnorm * fnorm, 1e-12 * products[0]);
  ExpectClose(products[1], 2 * products[0], 1e-12 * products[0]);
  ExpectError(RSANEAcceptTrial(solver), "Call RSANELineSearch() first");
  ExpectError(RSANELineSearch(solver, NULL, 1, &t, &found), "NULL");
  ExpectError(RSANEInnerProducts(solver, RSANE_MAX_TERMS + 1, &F, &F, products), "terms");

  PetscCall(RSANEApplyPreconditioner(solver, F, D));
  PetscCall(RSANEInnerProducts(solver, 1, &F, &D, products));
  PetscCall(RSANELineSearch(solver, D, products[0], &t, &found));
  Expect(found);
  PetscCall(RSANEAcceptTrial(solver));
  PetscCall(RSANEGetPreviousIterate(solver, &old, NULL));
  Expect(old == X);
  PetscCall(RSANEGetIterate(solver, &X, NULL));
  PetscCall(RSANEComputeField(solver, X, D, &energy[1]));
  Expect(energy[1] < energy[0]);
  PetscCall(MatDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create_Probing(RSANE solver)
{
  return RSANESetMethodOps(solver, &(RSANEMethodOps){.step = Step_Probing}, sizeof(RSANEMethodOps), NULL);
}

static PetscErrorCode ExpectType(RSANE solver, RSANEType expected)
{
  RSANEType type;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetType(solver, &type));
  Expect(!strcmp(type, expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The request, the problem and the mode decide the type, in whatever order they come. */
static PetscErrorCode Types(Mat A)
{
  RSANE       solver;
  const char *key = "", *text = "";

  PetscFunctionBeginUser;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetType(solver, RSANESECANT));
  PetscCall(RSANESetEigenproblem(solver, A, NULL, 1, RSANE_SMALLEST));
  PetscCall(ExpectType(solver, RSANELOBPCG));
  PetscCall(Configure(solver, "-rsane_type secant -rsane_secant_memory 3 -rsane_ls_eta 0"));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectType(solver, RSANELOBPCG));
  PetscCall(ExpectEnergy(solver, Smallest(N) / 2, 1e-13));
  for (PetscInt i = 0; key && !strstr(text, "-rsane_secant_memory"); i++)
    PetscCall(RSANEGetDetail(solver, i, &key, &text));
  Expect(key);
  PetscCall(RSANESetPaperMode(solver, PETSC_TRUE));
  PetscCall(ExpectType(solver, RSANESECANT));
  PetscCall(RSANESetType(solver, RSANELOBPCG));
  ExpectError(RSANESolve(solver, NULL), "paper mode");
  PetscCall(RSANESetPaperMode(solver, PETSC_FALSE));
  PetscCall(RSANESetKohnSham(solver, A, 2, 1000));
  ExpectError(RSANESolve(solver, NULL), "only the eigenproblem");

  PetscCall(RSANERegister("probing", Create_Probing));
  PetscCall(Configure(solver, "-rsane_type probing -rsane_max_it 1"));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(ExpectReason(solver, RSANE_DIVERGED_MAX_IT));
  ExpectError(RSANEGetIterateNorms(solver, NULL, NULL), "Only a method's step");
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, N, 1, &A));
  PetscCall(EnergyAndPreconditioner(A));
  PetscCall(NotFinite(A));
  PetscCall(Hooks(A));
  PetscCall(SolveAgain());
  PetscCall(OwnMethod(A));
  PetscCall(Types(A));
  PetscCall(Guards(A));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
