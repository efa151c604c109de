/* Shows what rank 0 is doing. A thread keeps the time, because reading and factoring call no monitor. */
#include <pthread.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "app/app.h"

static const double LIVE_FIRST = 0.5, LIVE_EVERY = 0.2; /* seconds */
static const double LOG_FIRST = 5, LOG_LONGEST = 120;   /* the gaps double from one to the other */

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t  wake = PTHREAD_COND_INITIALIZER;
static struct {
  pthread_t   thread;
  PetscBool   running, drawn;
  FILE       *terminal; /* NULL for a log */
  double      interval; /* 0 for the defaults above */
  const char *phase;
  PetscInt    iteration; /* negative outside the iterations */
  PetscReal   fnorm;
} progress;

/* mpirun gives its ranks pipes and pseudo-terminals wherever its own output goes, so the question is put to it. Where
   it is not our parent, on another node for instance, the answer is no. */
static PetscBool LauncherWritesToTerminal(int descriptor)
{
  const char *const launchers[] = {"/orterun", "/prterun", "/prte", "/mpirun", "/mpiexec"};
  char              path[64], program[PETSC_MAX_PATH_LEN] = "", device[64] = "";

  (void)snprintf(path, sizeof(path), "/proc/%ld/exe", (long)getppid());
  if (readlink(path, program, sizeof(program) - 1) < 0) return PETSC_FALSE;
  (void)snprintf(path, sizeof(path), "/proc/%ld/fd/%d", (long)getppid(), descriptor);
  if (readlink(path, device, sizeof(device) - 1) < 0) return PETSC_FALSE;
  if (strncmp(device, "/dev/pts/", 9) != 0 && strncmp(device, "/dev/tty", 8) != 0) return PETSC_FALSE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(launchers); i++)
    if (strstr(program, launchers[i])) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool IsTerminal(int descriptor)
{
  const char *term = getenv("TERM");

  if (term && strcmp(term, "dumb") == 0) return PETSC_FALSE;
  if (getenv("OMPI_COMM_WORLD_SIZE")) return LauncherWritesToTerminal(descriptor);
  return isatty(descriptor) ? PETSC_TRUE : PETSC_FALSE;
}

static void Draw(double seconds)
{
  char line[128];

  if (!progress.phase) return;
  if (progress.iteration < 0) (void)snprintf(line, sizeof(line), "[%.0f s] %s", seconds, progress.phase);
  else
    (void)snprintf(line, sizeof(line), "[%.0f s] iteration %" PetscInt_FMT ", |F| = %.2e", seconds, progress.iteration,
                   (double)progress.fnorm);
  if (progress.terminal) {
    (void)fprintf(progress.terminal, "\r%s\033[K", line);
    (void)fflush(progress.terminal);
    progress.drawn = PETSC_TRUE;
  } else (void)fprintf(stderr, "%s\n", line);
}

static double Now(void)
{
  struct timespec now;

  (void)clock_gettime(CLOCK_REALTIME, &now); /* the clock of pthread_cond_timedwait() */
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static double NextGap(double elapsed)
{
  if (progress.interval > 0) return PetscMin(progress.interval, 1e9);
  if (progress.terminal) return elapsed > 0 ? LIVE_EVERY : LIVE_FIRST;
  return PetscClipInterval(elapsed, LOG_FIRST, LOG_LONGEST);
}

static void *Tick(void *unused)
{
  const double start = Now();
  double       elapsed = 0;

  (void)pthread_mutex_lock(&lock);
  while (progress.running) {
    const double          due = start + elapsed + NextGap(elapsed);
    const struct timespec until = {.tv_sec = (time_t)due, .tv_nsec = (long)(1e9 * (due - floor(due)))};

    if (pthread_cond_timedwait(&wake, &lock, &until) == 0) continue;
    elapsed = Now() - start;
    Draw(elapsed);
  }
  (void)pthread_mutex_unlock(&lock);
  return unused;
}

void AppProgressStart(double interval, PetscBool allowlive)
{
  if (!AppIsRoot()) return;
  /* Sharing the summary's stream where possible keeps the two in order on their way through mpirun. */
  if (allowlive) progress.terminal = IsTerminal(STDOUT_FILENO) ? stdout : IsTerminal(STDERR_FILENO) ? stderr : NULL;
  progress.interval = interval;
  progress.running = PETSC_TRUE;
  if (pthread_create(&progress.thread, NULL, Tick, NULL) != 0) progress.running = PETSC_FALSE;
}

void AppProgressPhase(const char phase[])
{
  (void)pthread_mutex_lock(&lock);
  progress.phase = phase;
  progress.iteration = -1;
  if (progress.drawn) {
    (void)fputs("\r\033[K", progress.terminal);
    (void)fflush(progress.terminal);
    progress.drawn = PETSC_FALSE;
  }
  (void)pthread_mutex_unlock(&lock);
}

void AppProgressIteration(PetscInt iteration, PetscReal fnorm)
{
  /* The solver must not wait for a write to a slow terminal. */
  if (pthread_mutex_trylock(&lock) != 0) return;
  progress.iteration = iteration;
  progress.fnorm = fnorm;
  (void)pthread_mutex_unlock(&lock);
}

void AppProgressStop(void)
{
  if (!progress.running) return;
  AppProgressPhase(NULL);
  (void)pthread_mutex_lock(&lock);
  progress.running = PETSC_FALSE;
  (void)pthread_cond_signal(&wake);
  (void)pthread_mutex_unlock(&lock);
  (void)pthread_join(progress.thread, NULL);
}
