/* What the program says about itself. */
#include "app/app.h"

static const char Usage[] =
    "usage: [mpirun -n RANKS] rsane -mat_file A [options]\n"
    "\n"
    "  rsane -mat_file A.mtx.gz                       the smallest eigenpair of a symmetric matrix\n"
    "  rsane -mat_file A -nev 5 -which largest        the five largest\n"
    "  rsane -mat_file K -mass_file M -json out.json  K x = lambda M x, with a report\n"
    "  rsane -grid 100,100 -paper                     the published method, on a Laplacian\n"
    "  rsane -problem kohn-sham -grid 1000 -p 10      a Kohn-Sham ground state\n"
    "  rsane -problem joint-diag -mat_files C1,C2,C3  a joint diagonalization\n"
    "  rsane -problem sync -mat_file poses.g2o        rotations or a cut, with a proof of optimality\n";

static const char Statuses[] = "Exit status: 0 converged; 2 bad input, or an output failed; 3 did not converge;\n"
                               "4 -check disagrees; 5 -check could not decide; 1 internal error.\n";

void AppPrintUsage(FILE *stream)
{
  (void)fprintf(stream, "%s\nrsane -help lists the options.\n", Usage);
}

PetscErrorCode AppPrintVersion(void)
{
  PetscInt major, minor, patch, petsc[3];
#if defined(RSANE_HAVE_SLEPC)
  const char *slepc = "with";
#else
  const char *slepc = "without";
#endif

  PetscFunctionBegin;
  PetscCall(RSANEGetVersion(&major, &minor, &patch));
  PetscCall(PetscGetVersionNumber(&petsc[0], &petsc[1], &petsc[2], NULL));
  if (AppIsRoot())
    printf("rsane %d.%d.%d (PETSc %d.%d.%d, %d-bit indices, %s SLEPc)\n", (int)major, (int)minor, (int)patch,
           (int)petsc[0], (int)petsc[1], (int)petsc[2], (int)(8 * sizeof(PetscInt)), slepc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver lists its options as it reads them, so it is given a small problem of the kind that was asked for. */
static PetscErrorCode PrintSolverOptions(const AppOptions *given)
{
  AppOptions  small = {.problem = given->problem, .paper = given->paper, .mu = 1, .p = given->p > 1 ? 2 : 1};
  AppMatrices matrices = {0};
  RSANE       solver;

  PetscFunctionBegin;
  if (small.problem == APP_JOINT_DIAG) small.size = 4;
  else small.grid = (AppGrid){1, {4}};
  PetscCall(AppMatricesCreate(&small, &matrices));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(AppSetProblem(solver, &small, &matrices));
  PetscCall(PetscOptionsSetValue(NULL, "-help", NULL));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(PetscOptionsClearValue(NULL, "-help"));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(AppMatricesDestroy(&matrices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppPrintHelp(void)
{
  AppOptions options;

  PetscFunctionBegin;
  PetscCall(AppOptionsRead(&options));
  if (AppIsRoot()) {
    printf("%s\nOptions, with their defaults:\n", Usage);
    AppOptionsPrint();
    printf("  -help, -version\n\n%s\nPETSc's options, such as -options_file and -log_view, work too.\n", Statuses);
    printf("The solver's options follow. They vary with -problem, -paper, -rsane_type and -rsane_pc_type.\n\n");
  }
  PetscCall(PrintSolverOptions(&options));
  PetscCall(AppListFree(&options.matfiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}
