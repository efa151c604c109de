/* The reference eigenvalues behind a check. */
#pragma once

#include <slepceps.h>

#include "slepc/check.h"

/* A x = lambda B x in AIJ matrices, with A's sign such that the smallest end is wanted. The least |A_ii| / B_ii is
   about 1, and neither a penalty nor the units of the unknowns change that. */
typedef struct {
  Mat       A, B;       /* B is the identity unless `generalized` */
  Mat       absA, absB; /* the magnitudes of their entries */
  PetscBool generalized;
  PetscReal unit;   /* the user's eigenvalue over this one's */
  PetscReal lowest; /* the least of 0 and all A_ii / B_ii */
  PetscInt  n;
} RSANEReferencePencil;

typedef struct {
  PetscReal value;    /* the Rayleigh quotient of SLEPc's vector x, or NaN if there is none */
  PetscReal residual; /* in the units of the value */
  PetscReal rounding; /* the effect on the value of changing each entry by eps times itself */
} RSANEReferencePair;

/* Where the smallest eigenvalues are thought to be. It affects the cost of finding them, and never what is found. */
typedef struct {
  PetscReal first, spread;
} RSANEHint;

/* check_pencil.c */

PetscErrorCode RSANEReferenceCreatePencil(const RSANEClaim *claim, RSANEReferencePencil *pencil);
PetscErrorCode RSANEReferenceGatherPencil(const RSANEReferencePencil *pencil,
                                          RSANEReferencePencil       *sequential); /* with matrices on rank 0 only */
PetscErrorCode RSANEReferenceDestroyPencil(RSANEReferencePencil *pencil);

/* The value is NaN if the residual is too large for a reference. */
PetscErrorCode RSANEReferenceMeasure(const RSANEReferencePencil *pencil, Vec x, RSANEReferencePair *pair);

/* check_eps.c */

/* An EPS for the pencil's smallest end. */
PetscErrorCode RSANEReferenceCreateEPS(const RSANEReferencePencil *pencil, EPSType type, EPS *eps);

/* Fills the first `count` pairs in the order that the EPS wants them, or leaves them all as they are. */
PetscErrorCode RSANEReferenceSolve(EPS eps, const RSANEReferencePencil *pencil, PetscInt count,
                                   RSANEReferencePair pairs[]);

/* The same for a Krylov method at the smallest end, with every copy of a multiple eigenvalue. Its basis has
   `spare` vectors more than twice `count`. */
PetscErrorCode RSANEReferenceSolveDeflating(EPS eps, const RSANEReferencePencil *pencil, PetscInt spare, PetscInt count,
                                            RSANEReferencePair pairs[]);

/* check_methods.c and check_factor.c. These leave the first value NaN if they fail. Those that take `flops` give up at
   once if it would cost more to factor. */

PetscErrorCode RSANEReferenceByKrylov(const RSANEReferencePencil *pencil, PetscInt count, RSANEReferencePair pairs[]);
PetscErrorCode RSANEReferenceByLOBPCG(const RSANEReferencePencil *pencil, RSANEHint hint, PetscInt count,
                                      RSANEReferencePair pairs[]);
PetscErrorCode RSANEReferenceByDense(const RSANEReferencePencil *sequential, RSANEHint hint, PetscInt count,
                                     RSANEReferencePair pairs[]);
PetscErrorCode RSANEReferenceByFactor(const RSANEReferencePencil *sequential, double flops, RSANEHint hint,
                                      PetscInt count, RSANEReferencePair pairs[]);

/* Fills each pair that has no value yet with the eigenvalue nearest its target. */
PetscErrorCode RSANEReferenceNearest(const RSANEReferencePencil *sequential, double flops, PetscInt count,
                                     const PetscReal targets[], RSANEReferencePair pairs[]);

/* Shifts keep this far from an eigenvalue, which is far enough for rounding not to move it across. */
#define RSANE_REFERENCE_MARGIN (64 * PETSC_MACHINE_EPSILON)
