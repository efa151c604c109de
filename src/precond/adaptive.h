/* A preconditioner that follows the chooser: it builds what that picks, and keeps the facts for the next review. */
#pragma once

#include "io/archive.h"
#include "pencil/pencil.h"
#include "precond/choose.h"

typedef struct {
  /* The caller sets these, and the part of the facts that is the caller's. */
  RSANEShifted       M;      /* its shift is not read */
  const RSANEPencil *pencil; /* or NULL, with facts.solves */
  PC                 given;  /* for a `wanted` of RSANE_ROLE_GIVEN; borrowed */
  RSANEFacts         facts;

  PetscReal ends[2];   /* that gave facts.bottom */
  PetscInt  reviewed;  /* the iteration of the last review */
  PetscBool lent;      /* `given` has our operator, and none of the user's */
  PetscBool disproved; /* a factorization has failed */
  struct {
    const RSANECandidate *candidate;
    PC                    pc;
    PetscReal             shift; /* NaN unless it is built */
  } made[RSANE_ROLES];
} RSANEAdaptive;

/* Starts for a surveyed pencil, which it borrows, or for linear solves with A - shift I. */
void           RSANEAdaptiveForPencil(RSANEAdaptive *adaptive, const RSANEPencil *pencil);
PetscErrorCode RSANEAdaptiveForSolves(RSANEAdaptive *adaptive, Mat A, PetscReal shift);
PetscErrorCode RSANEAdaptiveReset(RSANEAdaptive *adaptive);

/* Forgets the choices of an earlier solve. What was built is used again if it is chosen again. */
void RSANEAdaptiveStart(RSANEAdaptive *adaptive);

/* Carries out the chooser's choices. *changed, unless NULL, says that another preconditioner has taken over. */
PetscErrorCode RSANEAdaptiveReview(RSANEAdaptive *adaptive, RSANEEvent event, PetscBool *changed);

/* Reviews the choice, once in each iteration. */
PetscErrorCode RSANEAdaptivePrepare(RSANEAdaptive *adaptive, PetscInt iteration, const PetscReal values[]);

/* Applies the choice, which it makes if there is none. A step also prepares it, and counts
   the work. `values` is NULL, or holds the Ritz values whose residuals R is. Only such a step may be indefinite. */
PetscErrorCode RSANEAdaptiveApply(RSANEAdaptive *adaptive, RSANEBlock R, RSANEBlock W);
PetscErrorCode RSANEAdaptiveStep(RSANEAdaptive *adaptive, PetscInt iteration, const PetscReal values[], RSANEBlock R,
                                 RSANEBlock W);

/* The PC of the choice, or NULL if that is none. */
PC RSANEAdaptiveGetPC(const RSANEAdaptive *adaptive);

/* Whether the choice has the scale of an inverse, as that of the user need not. */
PetscBool RSANEAdaptiveIsInverse(const RSANEAdaptive *adaptive);

/* The choice in words, with its shift in the user's units. */
PetscErrorCode RSANEAdaptiveDescribe(const RSANEAdaptive *adaptive, size_t size, char text[]);
PetscErrorCode RSANEAdaptiveArchive(RSANEAdaptive *adaptive, RSANEArchive archive);
