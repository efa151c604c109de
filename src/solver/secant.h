/* The short memory of type secant: pairs of a step S and the change Y in the field. */
#pragma once

#include "solver/impl.h"

enum { RSANE_MAX_PAIRS = 32 };

typedef struct {
  PetscInt  capacity, count;
  Mat       S[RSANE_MAX_PAIRS], Y[RSANE_MAX_PAIRS]; /* oldest first */
  Mat       work;
  PetscReal gram[RSANE_MAX_PAIRS][RSANE_MAX_PAIRS]; /* for i <= j: <S_i, Y_j> with an energy, else <Y_i, Y_j> */
  PetscReal onfield[RSANE_MAX_PAIRS];               /* likewise <S_i, F> or <Y_i, F> */
  PetscReal tau;                                    /* the spectral step of the last pair, or 0 */
} RSANESecantMemory;

PetscErrorCode RSANESecantSetUp(RSANE solver, RSANESecantMemory *memory);
PetscErrorCode RSANESecantReset(RSANESecantMemory *memory);
PetscErrorCode RSANESecantArchive(RSANE solver, RSANESecantMemory *memory, RSANEArchive archive);

/* Adds the step -tD, which the general path has just taken. It keeps *D, and leaves another matrix in its place. */
PetscErrorCode RSANESecantAdd(RSANE solver, RSANESecantMemory *memory, Mat *D, PetscReal t);

/* D = the memory's model of the inverse Jacobian, applied to F. There is at least one pair. *rate is that at which
   the merit should fall along -D. */
PetscErrorCode RSANESecantApply(RSANE solver, RSANESecantMemory *memory, Mat D, PetscReal *rate);
