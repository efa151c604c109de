/* A copy of an AIJ matrix in single precision, with each rank's rows reordered and cut into slices. A vector for it has
   whole slices and then the ghosts. */
#pragma once

#include "precond/multigrid/level.h"

typedef struct {
  PetscInt    slices, ghosts;
  int32_t    *position; /* of each row */
  RSANESlices entries;
  RSANEHalo   halo;
  PetscBool   scattered; /* most entries lie far from their rows */
} RSANESliced;

/* S = alpha A, where S starts as zeros. */
PetscErrorCode RSANESlicedCreate(Mat A, PetscReal alpha, RSANESliced *S);
PetscErrorCode RSANESlicedReset(RSANESliced *S);
