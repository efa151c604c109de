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

/* The numbers of one step of a column. The first step is W = step weights R. */
typedef struct {
  PetscReal rho, momentum, step;
} RSANERecurrence;

static inline RSANERecurrence RSANERecurrenceBegin(PetscReal low)
{
  return (RSANERecurrence){(1 - low) / (1 + low), 0, 2 / (1 + low)};
}

static inline RSANERecurrence RSANERecurrenceAdvance(RSANERecurrence last, PetscReal low)
{
  const PetscReal rho = 1 / (2 * (1 + low) / (1 - low) - last.rho);

  return (RSANERecurrence){rho, rho * last.rho, 4 * rho / (1 - low)};
}

/* `work` starts as zeros, and grows as needed. */
PetscErrorCode RSANEFilterApply(RSANEBlock *work, const RSANEPencil *pencil, const RSANEPolynomial *q, RSANEBlock R,
                                RSANEBlock W);
