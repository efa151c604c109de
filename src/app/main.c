/* Starts and ends MPI and PETSc around one command. */
#include <string.h>

#include "app/app.h"

/* Removes the word from the arguments, in its forms with one dash and two, and tells whether it was there. */
static PetscBool TakeArgument(int *argc, char *argv[], const char word[])
{
  const int before = *argc;

  *argc = 1;
  for (int i = 1; i < before; i++) {
    const char *bare = strncmp(argv[i], "--", 2) == 0 ? argv[i] + 1 : argv[i];
    if (strcmp(bare, word) != 0) argv[(*argc)++] = argv[i];
  }
  argv[*argc] = NULL;
  return *argc < before ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Dispatch(int argc, char *argv[], AppExit *status)
{
  /* PETSc would answer these itself, with pages about PETSc. */
  const PetscBool help = TakeArgument(&argc, argv, "-help"), h = TakeArgument(&argc, argv, "-h");
  const PetscBool version = TakeArgument(&argc, argv, "-version");
  PetscBool       named;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  AppCatchSignals(); /* again, because PETSc has set handlers of its own */
  AppWarnIfAlone();
  PetscCall(AppLimitThreads());
  PetscCall(AppOptionsNameMatrix(&named));
  if (help || h) PetscCall(AppPrintHelp());
  else if (version) PetscCall(AppPrintVersion());
  else if (argc > 1 || named) PetscCall(AppRunCommand(argc, argv, status));
  else {
    if (AppIsRoot()) AppPrintUsage(stderr);
    *status = APP_EXIT_INPUT;
  }
  return PETSC_SUCCESS;
}

int main(int argc, char *argv[])
{
  AppExit status = APP_EXIT_SUCCESS;
  int     provided;

  AppCatchSignals();
  if (MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided) != MPI_SUCCESS) return APP_EXIT_INTERNAL;
  AppCatchErrors();

  const PetscErrorCode error = Dispatch(argc, argv, &status);
  AppProgressStop();

  /* After an error PETSc's objects may be half built, and differently so on each rank: only MPI is shut down. */
  const AppExit failure = AppAgreeOnFailure(error);
  if (failure) status = failure;
  else if (PetscFinalize()) {
    AppPrintError();
    status = APP_EXIT_INPUT;
  }
  (void)fflush(stdout);
  (void)MPI_Finalize();
  return (int)status;
}
