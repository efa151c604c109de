/* What a SLEPc program asks of its EPS, in rsane's terms. */
#pragma once

#include <rsane.h>
#include <slepc/private/epsimpl.h>

#include "sys/compat.h"

/* Chooses the part of the spectrum if the user has not, and refuses what rsane cannot do. */
PetscErrorCode RSANEEPSCheckRequest(EPS eps);

PetscErrorCode RSANEEPSSetProblem(EPS eps, RSANE solver);

/* Replaces *Y by any new deflation space, which the EPS then forgets. */
PetscErrorCode RSANEEPSTakeDeflationSpace(EPS eps, Mat *Y);

/* EPSKrylovSchurGetInertias(), for the two ends of the interval. */
PetscErrorCode RSANEEPSGetInertias(EPS eps, PetscInt *count, PetscReal **shifts, PetscInt **inertias);

static inline PetscBool RSANEEPSWantsEnd(EPS eps)
{
  return eps->which == EPS_SMALLEST_REAL || eps->which == EPS_LARGEST_REAL ? PETSC_TRUE : PETSC_FALSE;
}
