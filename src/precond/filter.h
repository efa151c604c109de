/* Chebyshev iteration for (A - shift B) W = R on up to RSANE_LINE columns, each with a shift and an interval of its
   own. The rows are multiplied by weights that put the spectrum below 1. */
#pragma once

#include "kernels/lines.h"
#include "pencil/pencil.h"

typedef struct {
  PetscInt         degree; /* odd */
  const PetscReal *weights;
  PetscReal        shift[RSANE_LINE], low[RSANE_LINE]; /* the error is least on [low, 1] */
} RSANEPolynomial;

/* Work space, which starts as zeros and serves one pencil. */
typedef struct {
  RSANEBlock work;
  RSANEHalo  halo;
  float     *values[2], *weights, *lines[3];
} RSANEFilter;

PetscErrorCode RSANEFilterApply(RSANEFilter *filter, const RSANEPencil *pencil, const RSANEPolynomial *q, RSANEBlock R,
                                RSANEBlock W);

/* The same in single precision, at a small part of the cost for each column. The errors are relative to R, so they
   limit the gain of one step and not the accuracy of an iteration. The pencil has entries, no B and no deflation space,
   and is not graded. */
PetscErrorCode RSANEFilterApplySingle(RSANEFilter *filter, const RSANEPencil *pencil, const RSANEPolynomial *q,
                                      RSANEBlock R, RSANEBlock W);
PetscErrorCode RSANEFilterReset(RSANEFilter *filter);
