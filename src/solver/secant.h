/* The short memory of type secant: pairs of a step S and the change Y in the field. */
#pragma once

#include "solver/impl.h"

enum { RSANE_MAX_PAIRS = (RSANE_MAX_TERMS - 2) / 2 };

typedef struct {
  PetscInt  capacity, count;
  Mat       S[RSANE_MAX_PAIRS], Y[RSANE_MAX_PAIRS]; /* oldest first */
  Mat       work;
  PetscReal gram[RSANE_MAX_PAIRS][RSANE_MAX_PAIRS]; /* for i <= j: <S_i, Y_j> with an energy, else <Y_i, Y_j> */
  PetscReal onfield[RSANE_MAX_PAIRS];               /* likewise <S_i, F> or <Y_i, F> */
  PetscReal tau;                                    /* the spectral step of the last pair, or 0 */
} RSANEMemory;

PetscErrorCode RSANEMemorySetUp(RSANE solver, RSANEMemory *memory);
PetscErrorCode RSANEMemoryReset(RSANEMemory *memory);
PetscErrorCode RSANEMemoryArchive(RSANEMemory *memory, RSANEArchive archive);

/* Adds the step -tD, which the general path has just taken. It keeps *D, and leaves another matrix in its place. */
PetscErrorCode RSANEMemoryAdd(RSANE solver, RSANEMemory *memory, Mat *D, PetscReal t);

/* D = the memory's model of the inverse Jacobian, applied to F. There is at least one pair. */
PetscErrorCode RSANEMemoryApply(RSANE solver, RSANEMemory *memory, Mat D);
