/* The inner iterations of type newton, which solve J D = F in the tangent space at the iterate. They are not KSPs,
   because a tangent vector need not be a Vec, nor the metric the dot product. */
#pragma once

#include <rsaneimpl.h>

enum { RSANE_MAX_DIRECTIONS = RSANE_MAX_TERMS };

typedef struct {
  RSANEManifold manifold;
  PetscInt      maxit, window;
  Mat           D, R;                                             /* the solution, and F - J D */
  Mat           U[RSANE_MAX_DIRECTIONS], C[RSANE_MAX_DIRECTIONS]; /* directions, and their products with J */

  /* Of one solve */
  PetscReal goal, displacement; /* for |R|, and for RSANEApplyJacobian() */
  PetscReal rnorm;
  PetscReal slope, curvature; /* <F, D> and <D, J D>, from conjugate gradients */
  PetscBool boundary;         /* they ended there */
} RSANEKrylov;

/* Lowers the energy's quadratic model along -D within |D| <= radius. It uses U[0] and C[0]. */
PetscErrorCode RSANETruncatedCG(RSANE solver, RSANEKrylov *k, PetscReal radius);

/* Lowers |R| for any J. It uses `window` pairs of U and C. */
PetscErrorCode RSANETruncatedGCR(RSANE solver, RSANEKrylov *k);

PetscErrorCode RSANECreate_Newton(RSANE solver);
