/* A weighted sum of blocks and then inner products, in one pass through memory. */
#pragma once

#include "block/block.h"

/* All blocks have one shape. Either count may be 0, and neither exceeds RSANE_MAX_TERMS. */
typedef struct {
  PetscInt          nterms, ndots;
  const PetscReal  *weights;
  const RSANEBlock *terms;
  RSANEBlock        sum;          /* may be one of the first two terms */
  const RSANEBlock *left, *right; /* may include the sum */
  PetscReal        *dots;         /* this rank's share of each tr(left' right) */
} RSANEPass;

void RSANEBlockPass(const RSANEPass *pass);
