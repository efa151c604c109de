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
  return columns > RSANE_LINE / 2 ? RSANE_LINE : columns > 1 ? RSANE_LINE / 2 : 1;
}

/* Consecutive columns of a Cholesky factor, dense and column-major. The first rows are those of the same numbers, and
   hold the inverse of the diagonal block. */
typedef struct {
  PetscInt   width, height;
  PetscInt  *rows; /* ascending */
  PetscReal *values;
} RSANEPanel;
enum { RSANE_PANEL_WIDTH = 96 }; /* at most */
