/* The Chebyshev iteration of filter.h in single precision, on interleaved columns, at a small part of the cost for
   each. The errors are relative to R, so they limit the gain of one step and not the accuracy of an iteration. The
   pencil has entries, no B and no deflation space, and is not graded. */
#pragma once

#include "precond/filter.h"
#include "precond/sliced.h"

/* Starts as zeros, and serves one pencil. */
typedef struct {
  const RSANESweeps *sweeps;
  RSANESliced        A;
  float             *weights, *r;
} RSANESingle;

PetscErrorCode RSANESingleApply(RSANESingle *single, const RSANEPencil *pencil, const RSANEPolynomial *q, RSANEBlock R,
                                RSANEBlock W);
PetscErrorCode RSANESingleReset(RSANESingle *single);
