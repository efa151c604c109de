/* The reference eigenvalues behind a check. */
#pragma once

#include <slepceps.h>

#include "slepc/check.h"

/* A x = lambda B x in AIJ matrices with norms of about 1, and with A's sign such that the smallest end is wanted. */
typedef struct {
  Mat       A, B; /* B is the identity unless `generalized` */
  PetscBool generalized;
  PetscReal norma, normb;
  PetscReal unit; /* the user's eigenvalue over this one's */
  PetscInt  n;
} RSANEPencil;

typedef struct {
  PetscReal value;    /* the Rayleigh quotient of SLEPc's vector x, or NaN if there is none */
  PetscReal residual; /* in the units of the value */
  PetscReal rounding; /* the effect on the value of changing each matrix by eps times its norm */
} RSANEReferencePair;

/* Where the smallest eigenvalues are thought to be. It affects the cost of finding them, and never what is found. */
typedef struct {
  PetscReal first, spread;
} RSANEHint;

/* check_eps.c */

/* An EPS for the pencil's smallest end. */
PetscErrorCode RSANEReferenceCreateEPS(const RSANEPencil *pencil, EPSType type, EPS *eps);

/* Fills the first `count` pairs in the order that the EPS wants them, or leaves them all as they are. */
PetscErrorCode RSANEReferenceSolve(EPS eps, const RSANEPencil *pencil, PetscInt count, RSANEReferencePair pairs[]);

/* The same for a Krylov method at the smallest end, with every copy of a multiple eigenvalue. Its basis has
   `spare` vectors more than twice `count`. */
PetscErrorCode RSANEReferenceSolveDeflating(EPS eps, const RSANEPencil *pencil, PetscInt spare, PetscInt count,
                                            RSANEReferencePair pairs[]);

/* check_methods.c and check_factor.c. These leave `pairs` as they are if they fail. Those that need a sequential pencil
   give up at once if it would take more than `flops` to factor. */

PetscErrorCode RSANEReferenceByKrylov(const RSANEPencil *pencil, PetscInt count, RSANEReferencePair pairs[]);
PetscErrorCode RSANEReferenceByLOBPCG(const RSANEPencil *pencil, RSANEHint hint, PetscInt count,
                                      RSANEReferencePair pairs[]);
PetscErrorCode RSANEReferenceByDense(const RSANEPencil *sequential, PetscInt count, RSANEReferencePair pairs[]);
PetscErrorCode RSANEReferenceByFactor(const RSANEPencil *sequential, double flops, RSANEHint hint, PetscInt count,
                                      RSANEReferencePair pairs[]);

/* Fills each pair that has no value yet with the eigenvalue nearest its target. */
PetscErrorCode RSANEReferenceNearest(const RSANEPencil *sequential, double flops, PetscInt count,
                                     const PetscReal targets[], RSANEReferencePair pairs[]);

/* Shifts keep this far from an eigenvalue, which is far enough for rounding not to move it across. */
#define RSANE_REFERENCE_MARGIN (64 * PETSC_MACHINE_EPSILON)
