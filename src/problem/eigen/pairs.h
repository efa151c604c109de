/* How good some approximate eigenpairs are, in the units of the scaled pencil. */
#pragma once

#include "pencil/pencil.h"

/* For x'Bx = 1 and r = Ax - value Bx. All but the three norms are in the units of the value, and do not depend on
   those of the unknowns. */
typedef struct {
  PetscReal value;
  PetscReal residual, xnorm, bxnorm; /* |r|, |x| and |Bx| */
  PetscReal error;                   /* |r| / |Bx|, in the pencil's norm for residuals */
  PetscReal noise;                   /* the part of it that rounding in the products can make, entry by entry */
  PetscReal spill;                   /* the same, if each entry of x is only accurate relative to the whole */
  PetscReal blur;                    /* the rounding error of the value */
  PetscBool infinite;                /* x'Bx is itself mostly rounding error */
  PetscReal gap;                     /* up to the first Ritz value that gets no work, or 0 if that is not known */
  PetscReal drop;                    /* how far the last step lowered the value */
  PetscReal bound;                   /* on the error of the value */
} RSANEPair;

typedef struct {
  PetscReal tol;
  PetscReal caution; /* at most 1: how much of the value's allowance the measure `error` may take */
} RSANEAccuracy;

/* How far off the value may be: what the user asked for, or what rounding allows. */
PetscReal RSANEPairAllowance(const RSANEPair *pair, PetscReal tol);

/* The `error` that rounding allows, and the one that the pair must reach. */
PetscReal RSANEPairFloor(const RSANEPair *pair, RSANEAccuracy accuracy);
PetscReal RSANEPairThreshold(const RSANEPair *pair, RSANEAccuracy accuracy);

/* The larger of `error` and `residual`, each over what it must reach. */
PetscReal RSANEPairExcess(const RSANEPencil *pencil, const RSANEPair *pair, RSANEAccuracy accuracy);
PetscBool RSANEPairConverged(const RSANEPencil *pencil, const RSANEPair *pair, RSANEAccuracy accuracy);

/* What a pair's measures are made from: RSANE_PAIR_SUMS sums over all rows. The first call adds the share of some rows
   of x, Bx and r, of which the first is this rank's row `first`. */
enum { RSANE_PAIR_SUMS = 9 };
void RSANEPairAddRows(const RSANEPencil *pencil, PetscReal value, PetscInt first, RSANEBlock x, RSANEBlock bx,
                      RSANEBlock r, PetscReal sums[]);
void RSANEPairSetMeasures(const RSANEPencil *pencil, PetscReal value, const PetscReal sums[], RSANEPair *pair);

/* Normalizes and measures the columns of X, by the products of `pencil`, and sorts both by value. R gets the
   residuals. If there is a B, BX is work space for up to RSANE_MEASURED columns. `sums` has room for those of as many.
 */
enum { RSANE_MEASURED = 16 };
PetscErrorCode RSANEPairsMeasure(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock R, RSANEBlock BX, PetscReal sums[],
                                 RSANEPair pairs[]);
