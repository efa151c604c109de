/* The threads and the memory of the machine. */
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "app/app.h"

/* A launcher that cannot talk to this MPI starts each task as a job of its own. It may also be meant to. */
void AppWarnIfAlone(void)
{
  const char *const counts[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"};
  int               size = 0;

  (void)MPI_Comm_size(MPI_COMM_WORLD, &size);
  for (size_t i = 0; size == 1 && i < PETSC_STATIC_ARRAY_LENGTH(counts); i++) {
    const char *tasks = getenv(counts[i]);

    if (!tasks) continue;
    if (strtol(tasks, NULL, 10) > 1)
      (void)fprintf(stderr,
                    "rsane: warning: this rank is alone, although %s=%s: every task solves the whole problem and "
                    "writes the same files. Launch with the mpiexec of PETSc's MPI, or with srun --mpi=pmix\n",
                    counts[i], tasks);
    return; /* the innermost launcher is the one that counts */
  }
}

/* The libraries read their variables before main() starts, so it takes a call to change their minds. Which of them
   is behind PETSc's BLAS is known only at run time. */
PetscErrorCode AppLimitThreads(void)
{
  const struct {
    const char *function, *variable;
  } libraries[] = {
      {"omp_set_num_threads", "OMP_NUM_THREADS"},
      {"openblas_set_num_threads", "OPENBLAS_NUM_THREADS"},
      {"MKL_Set_Num_Threads", "MKL_NUM_THREADS"},
      {"flexiblas_set_num_threads", "FLEXIBLAS_NUM_THREADS"},
  };
  PetscBool omp, blas;

  PetscFunctionBegin;
  PetscCall(PetscOptionsUsed(NULL, "omp_num_threads", &omp));
  PetscCall(PetscOptionsUsed(NULL, "blas_num_threads", &blas));
  if (omp || blas || getenv("OMP_NUM_THREADS")) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(libraries); i++) {
    void (*set)(int);
    const char *asked = getenv(libraries[i].variable);

    PetscCall(PetscDLSym(NULL, libraries[i].function, (void **)&set));
    if (set) set(asked ? (int)PetscClipInterval(strtol(asked, NULL, 10), 1, 4096) : 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppGetBLASThreads(int *threads)
{
  const char *const functions[] = {"openblas_get_num_threads", "MKL_Get_Max_Threads", "flexiblas_get_num_threads"};

  PetscFunctionBegin;
  *threads = 0;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(functions); i++) {
    int (*get)(void);

    PetscCall(PetscDLSym(NULL, functions[i], (void **)&get));
    if (get) *threads = get();
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppGetInstalledMemory(double *bytes)
{
  MPI_Comm    node;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_rank(node, &rank));
  PetscCallMPI(MPI_Comm_free(&node));
  *bytes = rank == 0 ? (double)PetscMax(sysconf(_SC_PHYS_PAGES), 0) * (double)sysconf(_SC_PAGESIZE) : 0;
  PetscCall(RSANESum(PETSC_COMM_WORLD, 1, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double AppPeakMemory(void)
{
  /* On Linux, getrusage() also counts the process that launched this one. */
  FILE  *status = fopen("/proc/self/status", "r");
  double kilobytes = 0;
  char   line[256];

  if (status) {
    while (fgets(line, sizeof(line), status))
      if (strncmp(line, "VmHWM:", 6) == 0) kilobytes = strtod(line + 6, NULL);
    (void)fclose(status);
  }
  struct rusage usage;
  if (kilobytes == 0 && getrusage(RUSAGE_SELF, &usage) == 0) kilobytes = (double)usage.ru_maxrss;
  return 1024 * kilobytes;
}
