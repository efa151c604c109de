/* Turns PETSc's errors into one message and one exit status, and never waits for ever on ranks that had none. */
#include <limits.h>
#include <string.h>
#include <time.h>

#include "app/app.h"

/* Seconds that a rank with an error waits for the others, if it was raised on all ranks or on this one alone. */
enum { PATIENCE_COLLECTIVE = 30, PATIENCE_ALONE = 3 };

static MPI_Comm comm = MPI_COMM_NULL; /* of our own, since other ranks may be inside any collective call */
static char     message[2304];
static int      raisedon; /* this many ranks */

static AppExit StatusOf(PetscErrorCode error)
{
  const PetscErrorCode faults[] = {PETSC_ERR_PLIB,     PETSC_ERR_LIB,         PETSC_ERR_COR,   PETSC_ERR_MEMC,
                                   PETSC_ERR_SIG,      PETSC_ERR_MPI,         PETSC_ERR_ORDER, PETSC_ERR_POINTER,
                                   PETSC_ERR_ARG_NULL, PETSC_ERR_ARG_CORRUPT, PETSC_ERR_SYS};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(faults); i++)
    if (error == faults[i]) return APP_EXIT_INTERNAL;
  return APP_EXIT_INPUT;
}

static PetscErrorCode Record(MPI_Comm on, int line, const char *function, const char *file, PetscErrorCode error,
                             PetscErrorType type, const char *text, void *ctx)
{
  (void)ctx;
  if (type != PETSC_ERROR_INITIAL) return error;
  if (!text) text = "unknown cause";
  if (StatusOf(error) == APP_EXIT_INTERNAL)
    (void)snprintf(message, sizeof(message), "internal error in %s() at %s:%d: %s", function, file, line, text);
  else (void)snprintf(message, sizeof(message), "%s%s", error == PETSC_ERR_MEM ? "out of memory: " : "", text);
  for (char *c = message; *c; c++)
    if ((unsigned char)*c < ' ') *c = ' ';
  (void)MPI_Comm_size(on, &raisedon);
  return error;
}

void AppCatchErrors(void)
{
  (void)MPI_Comm_dup(MPI_COMM_WORLD, &comm);
  /* It is never popped: PETSc may change its allocator while it starts. */
  (void)PetscPushErrorHandler(Record, NULL);
}

const char *AppLastError(void)
{
  return message;
}

static void Print(void)
{
  (void)fflush(stdout);
  (void)fprintf(stderr, "rsane: %s\n", message[0] ? message : "PETSc failed without a message");
}

void AppPrintError(void)
{
  if (AppIsRoot()) Print();
}

static PetscBool CompletesWithin(MPI_Request *request, double seconds)
{
  const struct timespec pause = {.tv_nsec = 1000000};
  const double          deadline = MPI_Wtime() + seconds;
  int                   done = 0;

  while (MPI_Test(request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done && MPI_Wtime() < deadline)
    (void)nanosleep(&pause, NULL);
  return done ? PETSC_TRUE : PETSC_FALSE;
}

AppExit AppAgreeOnFailure(PetscErrorCode error)
{
  int         rank, size;
  MPI_Request request;

  (void)MPI_Comm_rank(comm, &rank);
  (void)MPI_Comm_size(comm, &size);

  /* MPI_MINLOC finds the first rank that failed, and carries its status along. */
  int first[2] = {error ? rank : INT_MAX, error ? (int)StatusOf(error) : APP_EXIT_SUCCESS};
  (void)MPI_Iallreduce(MPI_IN_PLACE, first, 1, MPI_2INT, MPI_MINLOC, comm, &request);

  /* Later ranks wait longer, so that the first one's abort usually spares the user their messages. */
  const double patience = (raisedon == size ? PATIENCE_COLLECTIVE : PATIENCE_ALONE) + 2 * log2(rank + 1.0);
  if (error && !CompletesWithin(&request, patience)) {
    Print();
    (void)MPI_Abort(MPI_COMM_WORLD, (int)StatusOf(error));
  }
  (void)MPI_Wait(&request, MPI_STATUS_IGNORE);
  if (first[0] == rank) Print();
  (void)MPI_Comm_free(&comm);
  return (AppExit)first[1];
}
