/* Blocks whose columns are interleaved: a row of up to RSANE_LINE numbers is one line, and the ghosts' lines follow
   this rank's own. A product then reads the matrix once, in place, and needs no gathers. */
#pragma once

#include "block/block.h"
#include "kernels/csr.h"
#include "kernels/halo.h"

enum { RSANE_LINE = 16, RSANE_TILE = 32 }; /* a tile is the rows that are transposed together */

/* The numbers in a line of doubles that holds so many columns. */
static inline PetscInt RSANELineWidth(PetscInt columns)
{
  return columns > RSANE_LINE / 2 ? RSANE_LINE : RSANE_LINE / 2;
}

/* Brings the ghosts' lines. `size` is that of one number. */
static inline PetscErrorCode RSANELinesShare(RSANEHalo halo, PetscInt rows, PetscInt width, size_t size, void *lines)
{
  char *const ghosts = (char *)lines + (size_t)rows * (size_t)width * size;

  PetscFunctionBegin;
  if (!halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEHaloBegin(halo, (RSANEHaloArray){lines, size, width, (size_t)width, 1}));
  PetscCall(RSANEHaloEnd(halo, (RSANEHaloArray){ghosts, size, width, (size_t)width, 1}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step on lines of floats, with numbers of its own for each column and a weight for each row:

     old = z + momentum (z - old) + step weight (r - A z + shift z). */
typedef struct {
  float        momentum[RSANE_LINE], step[RSANE_LINE], shift[RSANE_LINE];
  const float *values[2]; /* of A's own and ghost entries */
  const float *weights, *r, *z;
  float       *old;
} RSANERelaxation;
