/* Solves many eigenproblems in one launch, for test_eigen_units.py and test_spectrum.py. Each argument is one job,
   "STEM NEV PART aij|shell OPTIONS...", and prints one line of JSON. PART is a value of -which, "target=S" or
   "interval=A,B". The matrix is in STEM.A, and any mass, deflation space and start in STEM.B, STEM.Y and STEM.X. An
   option that names the null space makes that the constants. */
#include <unistd.h>

#include "io/load-point.h"
#include "matrices.h"

static PetscErrorCode Load(const char stem[], char letter, Mat like, Mat *A)
{
  char path[PETSC_MAX_PATH_LEN + 2];

  PetscFunctionBeginUser;
  *A = NULL;
  (void)snprintf(path, sizeof path, "%s.%c", stem, letter);
  if (access(path, R_OK) == 0)
    PetscCall(like ? RSANEVectorsLoad(like, path, A) : RSANEMatLoad(PETSC_COMM_WORLD, path, RSANE_SYMMETRIZE_NONE, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of X'BX - I, and of the diagonal of X'AX less the values. */
static PetscErrorCode Verify(RSANE solver, Mat A, Mat B, const PetscReal values[], PetscReal *error,
                             PetscReal *mismatch)
{
  Mat      X;
  Vec      x, bx;
  PetscInt nev;

  PetscFunctionBeginUser;
  *error = *mismatch = 0;
  PetscCall(RSANEGetSolution(solver, &X));
  PetscCall(MatGetSize(X, NULL, &nev));
  PetscCall(MatCreateVecs(X, NULL, &x));
  PetscCall(VecDuplicate(x, &bx));
  for (PetscInt j = 0; j < nev; j++) {
    PetscReal product;

    PetscCall(MatGetColumnVector(X, x, j));
    PetscCall(MatMult(A, x, bx));
    PetscCall(VecDot(x, bx, &product));
    *mismatch = fmax(*mismatch, fabs(product - values[j]));
    PetscCall(B ? MatMult(B, x, bx) : VecCopy(x, bx));
    for (PetscInt i = 0; i <= j; i++) {
      PetscCall(MatGetColumnVector(X, x, i));
      PetscCall(VecDot(x, bx, &product));
      *error = fmax(*error, fabs(product - (i == j)));
    }
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&bx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Print(RSANE solver, Mat A, Mat B)
{
  RSANEConvergedReason reason;
  const PetscReal     *values;
  PetscInt             nev, its;
  PetscReal            orthogonality, mismatch;
  PetscBool            certified;
  RSANEType            type;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  PetscCall(RSANEGetIterationNumber(solver, &its));
  PetscCall(RSANEGetValues(solver, &nev, &values));
  PetscCall(Verify(solver, A, B, values, &orthogonality, &mismatch));
  PetscCall(RSANEGetCertified(solver, &certified));
  PetscCall(RSANEGetType(solver, &type));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"method\": \"%s\", \"certified\": %d, \"mismatch\": \"%g\", ", type,
                        (int)certified, mismatch));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\"reason\": %d, \"iterations\": %d, \"orthogonality\": \"%g\", \"pairs\": [",
                        (int)reason, (int)its, orthogonality));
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

static PetscErrorCode SetProblem(RSANE solver, const Mat given[2], PetscInt nev, const char part[])
{
  const char *const names[] = {"smallest", "largest", "largest_magnitude", "smallest_magnitude"};
  const char       *numbers = strchr(part, '=');
  char             *comma = NULL;
  int               which = RSANE_SMALLEST_MAGNITUDE;

  PetscFunctionBeginUser;
  while (which > RSANE_SMALLEST && strcmp(part, names[which]) != 0) which--;
  PetscCall(RSANESetEigenproblem(solver, given[0], given[1], nev, (RSANEWhich)which));
  if (!numbers) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal first = strtod(numbers + 1, &comma);

  PetscCall(*comma ? RSANEEigenSetInterval(solver, first, strtod(comma + 1, NULL))
                   : RSANEEigenSetTarget(solver, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const char job[])
{
  char         stem[PETSC_MAX_PATH_LEN], nev[16], which[64], type[16], message[TEST_MESSAGE_SIZE] = "";
  int          used = 0;
  Mat          read[2], given[2] = {NULL, NULL}, X, Y;
  MatNullSpace constants;
  RSANE        solver;

  PetscFunctionBeginUser;
  Expect(sscanf(job, "%1023s %15s %63s %15s%n", stem, nev, which, type, &used) == 4);
  for (int i = 0; i < 2; i++) {
    PetscCall(Load(stem, "AB"[i], NULL, &read[i]));
    if (read[i] && strcmp(type, "shell") == 0) PetscCall(Hide(read[i], &given[i]));
    else if (read[i]) PetscCall(MatDuplicate(read[i], MAT_COPY_VALUES, &given[i]));
  }
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  if (strstr(job, "nullspace")) PetscCall(MatSetNullSpace(given[0], constants));
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscCall(SetProblem(solver, given, (PetscInt)strtol(nev, NULL, 10), which));
  PetscCall(Load(stem, 'X', read[0], &X));
  PetscCall(Load(stem, 'Y', read[0], &Y));
  PetscCall(RSANEEigenSetDeflationSpace(solver, Y));
  PetscCall(Configure(solver, job + used));
  PetscCall(PetscPushErrorHandler(TestKeepMessage, message));
  const PetscErrorCode status = RSANESolve(solver, X);

  PetscCall(PetscPopErrorHandler());
  if (status) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"error\": \"%s\"}\n", message));
  else PetscCall(Print(solver, read[0], read[1]));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&Y));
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
