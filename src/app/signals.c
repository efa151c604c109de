/* Signals that ask the solver to stop in good order. */
#include <signal.h>
#include <stdatomic.h>

#include "app/app.h"

static const int     stops[] = {SIGTERM, SIGINT, SIGUSR1, SIGUSR2, SIGXCPU};
static atomic_int    received;
static _Atomic RSANE target;

static void RequestStop(int number)
{
  RSANE solver = target;

  received = number;
  if (solver) (void)RSANERequestStop(solver);
}

static void Handle(int number, void (*handler)(int), int flags)
{
  struct sigaction action = {.sa_flags = SA_RESTART | flags};

  action.sa_handler = handler;
  (void)sigemptyset(&action.sa_mask);
  (void)sigaction(number, &action, NULL);
}

void AppCatchSignals(void)
{
  /* A second Ctrl-C ends the program at once. */
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(stops); i++)
    Handle(stops[i], RequestStop, stops[i] == SIGINT ? (int)SA_RESETHAND : 0);

  /* A closed pipe or a limit on file size must fail one write, and not lose the other outputs. */
  Handle(SIGPIPE, SIG_IGN, 0);
  Handle(SIGXFSZ, SIG_IGN, 0);
}

void AppSendSignalsTo(RSANE solver)
{
  target = solver;
  if (received) RequestStop(received);
}

PetscBool AppHadSignal(void)
{
  return received ? PETSC_TRUE : PETSC_FALSE;
}

void AppReleaseSignals(void)
{
  Handle(SIGTERM, SIG_DFL, 0);
  Handle(SIGINT, SIG_DFL, 0);
}
