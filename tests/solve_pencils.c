/* Solves many eigenproblems in one launch, for test_eigen_units.py. Each argument is one job:
   "STEM NEV smallest|largest aij|shell OPTIONS...", for the matrices in STEM.A and, if it exists, STEM.B. Each job
   prints one line of JSON. */
#include <unistd.h>

#include "matrices.h"

static PetscErrorCode Load(const char stem[], char letter, Mat *A)
{
  char path[PETSC_MAX_PATH_LEN + 2];

  PetscFunctionBeginUser;
  *A = NULL;
  (void)snprintf(path, sizeof path, "%s.%c", stem, letter);
  if (access(path, R_OK) == 0) PetscCall(RSANEMatLoad(PETSC_COMM_WORLD, path, RSANE_SYMMETRIZE_NONE, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of X'BX - I. */
static PetscErrorCode Orthogonality(RSANE solver, Mat B, PetscReal *error)
{
  Mat      X;
  Vec      x, bx;
  PetscInt nev;

  PetscFunctionBeginUser;
  *error = 0;
  PetscCall(RSANEGetSolution(solver, &X));
  PetscCall(MatGetSize(X, NULL, &nev));
  PetscCall(MatCreateVecs(X, NULL, &x));
  PetscCall(VecDuplicate(x, &bx));
  for (PetscInt j = 0; j < nev; j++) {
    PetscCall(MatGetColumnVector(X, x, j));
    PetscCall(B ? MatMult(B, x, bx) : VecCopy(x, bx));
    for (PetscInt i = 0; i <= j; i++) {
      PetscReal product;

      PetscCall(MatGetColumnVector(X, x, i));
      PetscCall(VecDot(x, bx, &product));
      *error = fmax(*error, fabs(product - (i == j)));
    }
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&bx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Print(RSANE solver, Mat B)
{
  RSANEConvergedReason reason;
  const PetscReal     *values;
  PetscInt             nev, its;
  PetscReal            orthogonality;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  PetscCall(RSANEGetIterationNumber(solver, &its));
  PetscCall(RSANEGetValues(solver, &nev, &values));
  PetscCall(Orthogonality(solver, B, &orthogonality));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"reason\": %d, \"iterations\": %d, \"orthogonality\": \"%g\", \"pairs\": [", (int)reason,
                        (int)its, orthogonality));
  for (PetscInt j = 0; j < nev; j++) {
    PetscReal bound;
    PetscBool rounding;

    PetscCall(RSANEEigenGetError(solver, j, NULL, &bound, NULL, &rounding));
    PetscCall(
        PetscPrintf(PETSC_COMM_WORLD, "%s[\"%.17e\", \"%.3e\", %d]", j ? ", " : "", values[j], bound, (int)rounding));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "]}\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const char job[])
{
  char  stem[PETSC_MAX_PATH_LEN], nev[16], which[16], type[16], message[TEST_MESSAGE_SIZE] = "";
  int   used = 0;
  Mat   read[2], given[2] = {NULL, NULL};
  RSANE solver;

  PetscFunctionBeginUser;
  Expect(sscanf(job, "%1023s %15s %15s %15s%n", stem, nev, which, type, &used) == 4);
  for (int i = 0; i < 2; i++) {
    PetscCall(Load(stem, "AB"[i], &read[i]));
    if (read[i] && strcmp(type, "shell") == 0) PetscCall(Hide(read[i], &given[i]));
    else if (read[i]) PetscCall(MatDuplicate(read[i], MAT_COPY_VALUES, &given[i]));
  }
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetEigenproblem(solver, given[0], given[1], (PetscInt)strtol(nev, NULL, 10),
                                 strcmp(which, "largest") == 0 ? RSANE_LARGEST : RSANE_SMALLEST));
  PetscCall(Configure(solver, job + used));
  PetscCall(PetscPushErrorHandler(TestKeepMessage, message));
  const PetscErrorCode status = RSANESolve(solver, NULL);

  PetscCall(PetscPopErrorHandler());
  if (status) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"error\": \"%s\"}\n", message));
  else PetscCall(Print(solver, read[1]));
  PetscCall(RSANEDestroy(&solver));
  for (int i = 0; i < 2; i++) {
    PetscCall(MatDestroy(&given[i]));
    PetscCall(MatDestroy(&read[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitializeNoArguments());
  for (int i = 1; i < argc; i++) PetscCall(Run(argv[i]));
  PetscCall(PetscFinalize());
  return 0;
}
