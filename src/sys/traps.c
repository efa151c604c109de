#define _GNU_SOURCE /* NOLINT: for fegetexcept() */
#include <fenv.h>
#include <signal.h>

#include "sys/traps.h"

static PetscBool        suspended;
static fenv_t           environment; /* the host's, while suspended */
static struct sigaction handler;

static PetscBool MayTrap(void)
{
#ifdef __GLIBC__
  return (PetscBool)(fegetexcept() > 0);
#else
  return PETSC_TRUE;
#endif
}

/* PETSc must be told, or it would turn the traps on again after each of its calls of LAPACK. That alone is not enough:
   it knows nothing of traps that the host set by itself, and it replaces the host's handler. */
PetscErrorCode RSANESwitchTraps(PetscBool on, PetscBool *switched)
{
  PetscFunctionBegin;
  *switched = on ? suspended : (PetscBool)(!suspended && MayTrap());
  if (!*switched) PetscFunctionReturn(PETSC_SUCCESS);
  suspended = (PetscBool)!on;
  if (on) {
    (void)feclearexcept(FE_ALL_EXCEPT);
    PetscCall(PetscFPTrapPop());
    (void)sigaction(SIGFPE, &handler, NULL);
    (void)fesetenv(&environment);
  } else {
    (void)sigaction(SIGFPE, NULL, &handler);
    (void)feholdexcept(&environment);
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
