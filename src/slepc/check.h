/* Compares a solver's eigenvalues with SLEPc's. This header needs no SLEPc; the functions exist only with it. */
#pragma once

#include "sys/sys.h"

typedef enum {
  RSANE_CHECK_AUTO,
  RSANE_CHECK_DENSE,
  RSANE_CHECK_FACTOR,
  RSANE_CHECK_KRYLOV,
  RSANE_CHECK_LOBPCG
} RSANECheckMethod;

typedef enum { RSANE_CHECK_NOT_RUN, RSANE_CHECK_AGREES, RSANE_CHECK_DISAGREES, RSANE_CHECK_UNDECIDED } RSANEVerdict;

/* The claim that `values` are the eigenvalues at one end of A x = lambda B x, wanted end first. */
typedef struct {
  Mat              A, B; /* assembled; B may be NULL */
  RSANEWhich       which;
  PetscInt         count;
  const PetscReal *values;
  PetscReal        rtol, atol; /* the accuracy claimed, apart from rounding */
  const PetscReal *bounds;     /* if not NULL, the claim is only that some eigenvalue lies this near, and within rtol */
  RSANECheckMethod method;
} RSANEClaim;

/* The arrays have an entry for each value, if there is a `method`. `nearest` is NaN where SLEPc found none. */
typedef struct {
  RSANEVerdict verdict;
  const char  *method;    /* that found `reference`, in words; NULL if none did */
  PetscReal   *reference; /* the eigenvalues at the wanted end */
  PetscReal   *nearest;   /* the eigenvalue nearest to each value, for a claim with bounds */
  PetscReal   *allowed;   /* the difference that counts as agreement */
  PetscBool    extreme;   /* the values stand for those of `reference` */
} RSANECheckResult;

/* Collective, with the same result on all ranks. */
PetscErrorCode RSANECheckClaim(const RSANEClaim *claim, RSANECheckResult *result);

static inline PetscErrorCode RSANECheckResultFree(RSANECheckResult *result)
{
  return PetscFree3(result->reference, result->nearest, result->allowed);
}
