/* For test_files.py: loads many files in one launch. Each line of the list that -jobs names is "MODE PATH". Line k
   leaves k.petsc, or the message in k.error. MODE is an RSANESymmetrize, or ROWSxCOLS to load a point. With the
   MODE A or B, PATH is STIFFNESS|MASS, and that one of the pencil is left. */
#include "testing.h"

static PetscErrorCode Load(const char mode[], char path[], Mat *A)
{
  char          *rest;
  const PetscInt number = (PetscInt)strtol(mode, &rest, 10);
  PetscBool      known, symmetric;

  PetscFunctionBegin;
  if (*mode == 'A' || *mode == 'B') {
    char *bar = strchr(path, '|');
    Mat   pencil[2];

    Expect(bar);
    *bar = '\0';
    PetscCall(RSANEMatLoadPencil(PETSC_COMM_WORLD, path, bar + 1, RSANE_SYMMETRIZE_NONE, &pencil[0], &pencil[1]));
    *A = pencil[*mode == 'B'];
    PetscCall(MatDestroy(&pencil[*mode == 'A']));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (*rest == 'x') {
    PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, number, (PetscInt)strtol(rest + 1, NULL, 10),
                             NULL, A));
    PetscCall(RSANEPointLoad(*A, path));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RSANEMatLoad(PETSC_COMM_WORLD, path, (RSANESymmetrize)number, A));

  MatInfo info;
  PetscCall(MatIsSymmetricKnown(*A, &known, &symmetric));
  PetscCall(MatGetInfo(*A, MAT_GLOBAL_SUM, &info));
  Expect(known && symmetric);
  Expect(info.mallocs == 0 && info.nz_unneeded == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(int job, const char mode[], char path[])
{
  char message[TEST_MESSAGE_SIZE] = "", root[TEST_MESSAGE_SIZE], name[32];
  Mat  A = NULL;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(TestKeepMessage, message));

  const PetscErrorCode code = Load(mode, path, &A);
  PetscCall(PetscPopErrorHandler());
  PetscCheck(!code || code == PETSC_ERR_SUP || (code >= PETSC_ERR_FILE_OPEN && code <= PETSC_ERR_FILE_WRITE) ||
                 code == PETSC_ERR_FILE_UNEXPECTED,
             PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s raised error %d: %s", path, (int)code, message);
  PetscCall(PetscArraycpy(root, message, sizeof root));
  PetscCallMPI(MPI_Bcast(root, sizeof root, MPI_CHAR, 0, PETSC_COMM_WORLD));
  Expect(!strcmp(root, message));
  PetscCall(PetscSNPrintf(name, sizeof name, "%d.%s", job, code ? "error" : "petsc"));
  if (code) {
    FILE *file;

    PetscCall(PetscFOpen(PETSC_COMM_WORLD, name, "w", &file));
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, file, "%s", message));
    PetscCall(PetscFClose(PETSC_COMM_WORLD, file));
  } else PetscCall(RSANEMatSave(A, name));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char list[PETSC_MAX_PATH_LEN] = "", mode[32], path[4096];

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-jobs", list, sizeof list, NULL));

  FILE *jobs = fopen(list, "r");
  Expect(jobs);
  for (int job = 0; fscanf(jobs, "%31s %4095[^\n]", mode, path) == 2; job++) PetscCall(Run(job, mode, path));
  Expect(!fclose(jobs));
  PetscCall(PetscFinalize());
  return 0;
}
