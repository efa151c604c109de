/* Puts claims to the program's -check, right or wrong, for test_program_check.py. Each line of the file "claims" has
   STEM LARGEST METHOD PAPER COUNT VALUES..., and gets a line with the verdict and the reference. */
#include <slepcsys.h>

#include "slepc/check.h"

enum { MOST = 400 };

static PetscErrorCode Load(const char stem[], const char suffix[], Mat *A)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool exists;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s.%s", stem, suffix));
  PetscCall(PetscTestFile(path, 'r', &exists));
  if (exists) PetscCall(RSANEMatLoad(PETSC_COMM_WORLD, path, RSANE_SYMMETRIZE_NONE, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(char line[])
{
  const char *const verdicts[] = {"none", "agrees", "disagrees", "undecided"}, *stem = strsep(&line, " ");
  PetscReal         values[MOST], bounds[MOST];
  RSANEClaim        claim = {.values = values, .rtol = 1e-8};
  RSANECheckResult  result;

  PetscFunctionBegin;
  claim.which = strtol(line, &line, 10) ? RSANE_LARGEST : RSANE_SMALLEST;
  claim.method = (RSANECheckMethod)strtol(line, &line, 10);
  claim.bounds = strtol(line, &line, 10) ? bounds : NULL;
  claim.count = (PetscInt)strtol(line, &line, 10);
  for (PetscInt i = 0; i < claim.count; i++) {
    values[i] = strtod(line, &line);
    bounds[i] = 1e30;
  }
  PetscCall(Load(stem, "A", &claim.A));
  PetscCall(Load(stem, "B", &claim.B));
  PetscCall(RSANECheckClaim(&claim, &result));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s", verdicts[result.verdict]));
  for (PetscInt i = 0; i < claim.count && result.method; i++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %.16e", (double)result.reference[i]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscCall(RSANECheckResultFree(&result));
  PetscCall(MatDestroy(&claim.A));
  PetscCall(MatDestroy(&claim.B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static char line[32 * MOST];
  FILE       *file;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, "claims", "r", &file));
  while (fgets(line, sizeof(line), file)) PetscCall(Judge(line));
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscCall(SlepcFinalize());
  return 0;
}
