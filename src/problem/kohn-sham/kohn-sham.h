/* The Kohn-Sham problem's data. H, the potential and the energies are in the solver's field unit. */
#pragma once

#include "block/dense.h"
#include "problem/kohn-sham/poisson.h"
#include "problem/matrix.h"
#include "problem/scale.h"

/* The preconditioner's state. */
typedef struct {
  RSANEBlock    diagonal;  /* of L */
  RSANEBlock    transpose; /* of the Ritz basis */
  RSANEBlock    work;
  PetscReal     shift;   /* 0 while the columns are rough */
  RSANEAdaptive inverse; /* of poisson.M + shift, built when first needed */
} RSANEColumnwise;

typedef struct {
  Mat             L;
  PetscInt64      checksum;
  PetscReal       mu;
  RSANEOperator   op;
  RSANEPoisson    poisson;
  RSANEDense      dense;
  Vec             work;
  RSANEColumnwise columnwise;

  /* At the last evaluation */
  RSANEBlock potential; /* mu L^+ rho */
  RSANEBlock projected; /* X'HX, packed, with tr(X'LX) behind it */
  RSANEBlock basis;     /* its eigenvectors, if `diagonalized` */
  PetscReal *lambda;
  PetscBool  diagonalized;

  PetscReal *values; /* of the result, in the user's units */
} RSANEKohnSham;

static inline PetscReal *RSANEKohnShamKinetic(const RSANEKohnSham *ks)
{
  return RSANEBlockColumn(ks->projected, ks->projected.cols);
}

/* Computes `basis` and `lambda`, unless they are at hand. */
PetscErrorCode RSANEKohnShamDiagonalize(RSANEKohnSham *ks);

PetscErrorCode        RSANEColumnwiseSetUp(RSANE solver, RSANEKohnSham *ks);
PetscErrorCode        RSANEColumnwiseReset(RSANEColumnwise *columnwise);
RSANEPreconditionerFn RSANEColumnwiseApply;
