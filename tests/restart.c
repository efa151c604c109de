/* Every method and problem continues from a checkpoint: bit for bit on the same ranks, and correctly on fewer.

   With -stored DIR it continues from the checkpoints of a release, which are named after their place in `cases`. So add
   cases at the end only. With -store DIR it writes such a set, for a new version of the format. */
/* ranks: 1 3 */
#include "matrices.h"

typedef enum { FIELD, FIELD_AND_ENERGY, EIGEN, PAIRS, MASS, SHELL, LARGEST, KOHN_SHAM, JOINT_DIAG, PENALTY } Problem;

static const struct {
  Problem     problem;
  const char *options;
} cases[] = {
    {FIELD, "-rsane_type spectral"},
    {FIELD, "-rsane_type spectral -rsane_ls_window 4"},
    {FIELD, "-rsane_type prp"},
    {FIELD, "-rsane_type secant"},
    {FIELD_AND_ENERGY, "-rsane_type secant"},
    {EIGEN, "-rsane_paper -rsane_eigen_refresh 4"},
    {EIGEN, "-rsane_paper -rsane_type sane"},
    {EIGEN, "-rsane_type spectral"},
    {EIGEN, "-rsane_type sane"},
    {EIGEN, "-rsane_pc_type jacobi"},
    {PAIRS, ""},
    {PAIRS, "-rsane_type prp"},
    {PAIRS, "-rsane_eigen_preconditioner multigrid"},
    {MASS, ""},
    {SHELL, ""},
    {LARGEST, ""},
    {KOHN_SHAM, ""},
    {KOHN_SHAM, "-rsane_type spectral -rsane_retraction cholqr"},
    {KOHN_SHAM, "-rsane_paper -rsane_type prp"},
    {JOINT_DIAG, ""},
    {JOINT_DIAG, "-rsane_paper"},
    {PENALTY, "-rsane_eigen_preconditioner multigrid"},
    {FIELD, "-rsane_type newton -rsane_tol 1e-11 -rsane_newton_max_it 15"},
    {FIELD, "-rsane_type newton -rsane_newton_max_it 2 -rsane_newton_window 6"}, /* with spectral steps */
    {FIELD_AND_ENERGY, "-rsane_type newton"},
    {PAIRS, "-rsane_type newton -rsane_eigen_preconditioner none"},
    {KOHN_SHAM, "-rsane_type newton"},
    {JOINT_DIAG, "-rsane_type newton"},
};

enum { N = 40, PAUSE = 2 };
static const char path[] = "state.rsane";

typedef struct {
  RSANE solver;
  Mat   A, B;
} Job;

static PetscReal Steep(PetscInt n, PetscInt i, PetscInt j)
{
  return Tridiagonal(n, i, j) + Counting(n, i, j) / 8;
}

static PetscReal Penalized(PetscInt n, PetscInt i, PetscInt j)
{
  return Steep(n, i, j) + (i == j && i % 13 == 0 ? 1e30 : 0);
}

static PetscErrorCode Open(MPI_Comm comm, size_t c, PetscReal scale, Job *job)
{
  const Problem problem = cases[c].problem;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(comm, problem == PENALTY ? Penalized : Steep, N, scale, &job->A));
  PetscCall(problem == SHELL ? Hide(job->A, &job->B) : CreateMatrix(comm, Mass, N, 1, &job->B));
  PetscCall(CreateRayleighSolver(job->A, &job->solver));
  if (problem == FIELD_AND_ENERGY) PetscCall(RSANESetEnergy(job->solver, RayleighEnergy, job->A));
  else if (problem == KOHN_SHAM) PetscCall(RSANESetKohnSham(job->solver, job->A, 3, 1));
  else if (problem == JOINT_DIAG) PetscCall(RSANESetJointDiagonalization(job->solver, 2, (Mat[]){job->A, job->B}, 3));
  else if (problem != FIELD)
    PetscCall(RSANESetEigenproblem(job->solver, problem == SHELL ? job->B : job->A, problem == MASS ? job->B : NULL,
                                   problem == EIGEN ? 1 : 3, problem == LARGEST ? RSANE_LARGEST : RSANE_SMALLEST));
  PetscCall(Configure(job->solver, cases[c].options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Job *job)
{
  PetscFunctionBeginUser;
  PetscCall(RSANEDestroy(&job->solver));
  PetscCall(MatDestroy(&job->B));
  PetscCall(MatDestroy(&job->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The default start of a joint diagonalization would already solve this one. */
static PetscErrorCode Solve(size_t c, RSANE solver)
{
  Mat X = NULL;

  PetscFunctionBeginUser;
  if (cases[c].problem == JOINT_DIAG) PetscCall(CreateOnes(solver, &X));
  PetscCall(RSANESolve(solver, X));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameRun(RSANE a, RSANE b)
{
  const PetscReal *history[2];
  PetscInt         count[2];
  PetscInt64       evaluations[2], products[2];
  Mat              X[2];
  PetscBool        same;

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    PetscCall(RSANEGetResidualHistory(i ? b : a, &count[i], &history[i]));
    PetscCall(RSANEGetCounts(i ? b : a, &evaluations[i], &products[i]));
    PetscCall(RSANEGetSolution(i ? b : a, &X[i]));
  }
  for (PetscInt k = 0; k < PetscMin(count[0], count[1]); k++) ExpectClose(history[1][k], history[0][k], 0);
  ExpectEqual(count[1], count[0]);
  ExpectEqual(evaluations[1], evaluations[0]);
  ExpectEqual(products[1], products[0]);
  PetscCall(MatEqual(X[0], X[1], &same));
  Expect(same);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stops after a few steps, and again just before the end. */
static PetscErrorCode SameRanks(size_t c, RSANE straight)
{
  PetscInt its;
  Job      job;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetIterationNumber(straight, &its));
  Expect(its > PAUSE + 1);
  for (int leg = 0; leg < 3; leg++) {
    PetscCall(Open(PETSC_COMM_WORLD, c, 1, &job));
    if (leg > 0) PetscCall(RSANESetRestart(job.solver, leg == 1 ? path : "late.rsane"));
    if (leg < 2) PetscCall(RSANESetCheckpoint(job.solver, leg == 0 ? path : "late.rsane", 0));
    if (leg < 2) PetscCall(RSANESetTolerances(job.solver, PETSC_DEFAULT, PETSC_DEFAULT, leg == 0 ? PAUSE : its - 1));
    PetscCall(Solve(c, job.solver));
    PetscCall(leg < 2 ? ExpectReason(job.solver, RSANE_DIVERGED_MAX_IT) : ExpectSameRun(straight, job.solver));
    PetscCall(Close(&job));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Continue(MPI_Comm comm, size_t c, const char checkpoint[], RSANE straight)
{
  RSANEConvergedReason reason;
  PetscReal            energy, expected;
  Job                  job;

  PetscFunctionBeginUser;
  PetscCall(Open(comm, c, 1, &job));
  PetscCall(RSANESetRestart(job.solver, checkpoint));
  PetscCall(RSANESolve(job.solver, NULL));
  PetscCall(RSANEGetConvergedReason(job.solver, &reason));
  Expect(reason > 0);
  PetscCall(RSANEGetEnergyValue(job.solver, &energy));
  PetscCall(RSANEGetEnergyValue(straight, &expected));
  if (cases[c].problem != FIELD) ExpectClose(energy, expected, 1e-7);
  PetscCall(Close(&job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refused(size_t c, PetscReal scale)
{
  Job job;

  PetscFunctionBeginUser;
  PetscCall(Open(PETSC_COMM_WORLD, c, scale, &job));
  PetscCall(RSANESetRestart(job.solver, path));
  ExpectError(RSANESolve(job.solver, NULL), "from another");
  PetscCall(Close(&job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t Find(Problem problem)
{
  size_t c = 0;

  while (cases[c].problem != problem) c++;
  return c;
}

static PetscErrorCode Run(size_t c, const char stored[], const char store[])
{
  char file[PETSC_MAX_PATH_LEN];
  Job  straight;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "problem %d %s\n", (int)cases[c].problem, cases[c].options));
  PetscCall(PetscSNPrintf(file, sizeof file, "%s/%02d.rsane", stored[0] ? stored : store, (int)c));
  PetscCall(Open(PETSC_COMM_WORLD, c, 1, &straight));
  if (store[0]) {
    PetscCall(RSANESetCheckpoint(straight.solver, file, 0));
    PetscCall(RSANESetTolerances(straight.solver, PETSC_DEFAULT, PETSC_DEFAULT, PAUSE));
  }
  PetscCall(Solve(c, straight.solver));
  if (stored[0]) PetscCall(Continue(PETSC_COMM_WORLD, c, file, straight.solver));
  else if (!store[0]) {
    PetscCall(SameRanks(c, straight.solver));
    if (PetscGlobalRank == 0) PetscCall(Continue(PETSC_COMM_SELF, c, "late.rsane", straight.solver));
    PetscCall(Refused(c, cases[c].problem <= FIELD_AND_ENERGY ? 1.01 : 1 + 1e-9));
    PetscCall(Refused(Find(cases[c].problem == LARGEST     ? PAIRS
                           : cases[c].problem == KOHN_SHAM ? JOINT_DIAG
                                                           : KOHN_SHAM),
                      1));
  }
  PetscCall(Close(&straight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char     stored[PETSC_MAX_PATH_LEN] = "", store[PETSC_MAX_PATH_LEN] = "";
  PetscInt count = PETSC_STATIC_ARRAY_LENGTH(cases);

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-stored", stored, sizeof stored, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-store", store, sizeof store, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  for (size_t c = 0; c < (size_t)count; c++) PetscCall(Run(c, stored, store));
  PetscCall(PetscFinalize());
  return 0;
}
