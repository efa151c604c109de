/* The eigenproblem beyond one end of the spectrum: targets, intervals, magnitudes, deflation and certificates.

   A solve goes through stages, each of which sets the problem up anew and runs one method: lobpcg at an end, or
   lanczos inside. */
#pragma once

#include "problem/spectrum/inverse.h"
#include "solver/solver.h"

typedef enum { RSANE_AIM_END, RSANE_AIM_MAGNITUDE, RSANE_AIM_TARGET, RSANE_AIM_INTERVAL } RSANEAim;

typedef enum {
  RSANE_STAGE_FIRST,
  RSANE_STAGE_AGAIN, /* the first once more, since a count showed that it skipped an eigenvalue */
  RSANE_STAGE_OTHER, /* the other end, for the largest magnitudes */
  RSANE_STAGE_LOW,   /* the target may lie below the spectrum, */
  RSANE_STAGE_HIGH,  /* or above it, */
  RSANE_STAGE_INSIDE /* and it has proved not to */
} RSANEStage;

typedef struct {
  /* The request, in the user's units */
  RSANEAim     aim;
  PetscReal    target, lower, upper;
  Mat          deflation;
  PetscBool    nullspace, certify;
  RSANELDLKind factor;
  PetscBool    stale; /* it has changed since the set-up */

  RSANEStage   stage, next; /* `next` is FIRST unless the solve must go on */
  PetscInt     retries;     /* after skipped eigenvalues */
  PetscBool    searching;   /* lanczos has not yet found all that is wanted */
  RSANEInverse inverse;
  struct { /* the pairs of the first end, while the other is solved */
    RSANEBlock X;
    RSANEPair *pairs;
    PetscReal  alpha;
  } first;
} RSANESpectrum;

/* The eigenproblem's operations call these (stages.c). Begin comes before the survey, and SetUp after it. */
PetscErrorCode RSANESpectrumChanged(RSANE solver, PetscBool *changed);
PetscErrorCode RSANESpectrumBegin(RSANE solver);
PetscErrorCode RSANESpectrumSetUp(RSANE solver);
PetscErrorCode RSANESpectrumReview(RSANE solver, PetscBool *again);
PetscErrorCode RSANESpectrumFinish(RSANE solver);
PetscErrorCode RSANESpectrumReset(RSANE solver);
PetscErrorCode RSANESpectrumDestroy(RSANE solver);

/* And these (request.c) */
PetscErrorCode RSANESpectrumSetFromOptions(RSANE solver);
PetscErrorCode RSANESpectrumView(RSANE solver, PetscViewer viewer);

/* The order in which the user wants these pairs. Ties stay as they are. */
void RSANESpectrumOrder(RSANE solver, PetscInt count, const RSANEPair pairs[], PetscInt order[]);

/* Counts the eigenvalues that are more wanted than `last` and not among the pairs, and records what that proves. It
   gives 0 if there is no count to be had (certify.c). */
PetscErrorCode RSANESpectrumCertify(RSANE solver, PetscInt count, const RSANEPair pairs[], PetscReal last,
                                    PetscInt *missing);

/* The method for targets and intervals, and its best result if the solve ends before it is done (lanczos.c). */
PetscErrorCode RSANECreate_Lanczos(RSANE solver);
PetscErrorCode RSANELanczosConclude(RSANE solver);
