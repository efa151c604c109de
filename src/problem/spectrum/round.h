/* One search at one shift: Lanczos from a random block, orthogonal to the pairs found, until those that it wants have
   converged. All values are in the units of the scaled pencil. */
#pragma once

#include "problem/spectrum/found.h"
#include "problem/spectrum/krylov.h"

typedef struct {
  /* The caller sets these. */
  RSANEFound *found;
  PetscReal   shift, centre, lower, upper; /* it wants the values in the range that are nearest the centre, */
  PetscInt    most;                        /* and at most so many */
  PetscBool   rivals;                      /* the pairs found count among those, if they are nearer */
  PetscInt    patience;                    /* restarts, after which it gives up */
  PetscInt    least;                       /* columns in the block */
  PetscBool   careful;                     /* it refines every solve */

  RSANEKrylov krylov;
  PetscInt    wanted; /* its first Ritz pairs, whose estimates are the candidates of `found` */
  PetscInt    restarts;
  PetscReal   aim; /* of the estimates, as a share of their thresholds */

  /* The outcome. After the end, `shift` is where it would look next, and `found` has what converged. */
  enum { RSANE_ROUND_RUNNING, RSANE_ROUND_COMPLETE, RSANE_ROUND_SLOW, RSANE_ROUND_INACCURATE } state;
} RSANERound;

/* The arguments are those of RSANEKrylovStart(). */
PetscErrorCode RSANERoundStart(RSANERound *round, PetscInt seed, PetscInt draw, RSANEBlock guess);
PetscErrorCode RSANERoundStep(RSANERound *round, RSANEAccuracy accuracy);
