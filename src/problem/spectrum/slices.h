/* The counts that cut an interval into slices, and the choice of where to look next. */
#pragma once

#include "problem/spectrum/found.h"

typedef struct {
  PetscReal   lower, upper; /* as asked for, in the units of the scaled pencil */
  PetscInt    count, room;
  RSANECount *counts; /* ascending. The first and the last lie a little outside the interval. */
} RSANESlices;

typedef struct {
  PetscReal lower, upper, shift;
  PetscInt  missing;
} RSANESlice;

/* Counts at the two ends. */
PetscErrorCode RSANESlicesStart(RSANESlices *slices, RSANEInverse *inverse, PetscReal lower, PetscReal upper);
PetscErrorCode RSANESlicesReset(RSANESlices *slices);

static inline PetscInt RSANESlicesTotal(const RSANESlices *slices)
{
  return slices->counts[slices->count - 1].below - slices->counts[0].below;
}

/* Notes a count, if it lies inside. */
PetscErrorCode RSANESlicesAdd(RSANESlices *slices, RSANECount count);

/* Gives the first slice in which pairs are missing. Its `missing` is 0 if all are found, and negative if more are found
   than were counted. Its shift is `hint` if that lies in it. `idle` counts the last searches that found nothing. */
PetscErrorCode RSANESlicesNext(RSANESlices *slices, const RSANEFound *found, PetscReal hint, PetscInt idle,
                               RSANESlice *slice);

/* Whether a pair belongs to the interval, as it does within its bound of an end. */
PetscBool RSANESlicesContain(const RSANESlices *slices, const RSANEPair *pair);
