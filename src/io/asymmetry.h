/* Tells what kind of asymmetry a matrix has while it is loaded: rounding, Dirichlet rows, or a real one. */
#pragma once

#include "io/pairs.h"

typedef struct {
  PetscReal scale;    /* the diagonal entry's magnitude or, where that is zero, the row's largest */
  PetscReal diagonal; /* its magnitude */
  PetscReal coupling; /* the largest A_ij^2 / |A_jj|, at most `scale`: what the diagonal would be without a penalty */
  PetscReal alone;    /* 1 if the row has no entry off the diagonal */
} RSANERowFacts;

typedef struct {
  bool           lower, upper;       /* that triangle has an entry */
  bool           dirichlet;          /* rows that were replaced without their columns explain the asymmetry */
  PetscReal      relative, diagonal; /* rounding level, beside the entries themselves and beside their rows' scale */
  RSANERowFacts *rows;               /* the local rows, then the ghosts; NULL if the matrix is plainly symmetric */
  PetscInt      *ghosts, ghostcount; /* the other ranks' rows that the local ones meet, ascending */
} RSANEAsymmetry;

/* Collective. The pairs are sorted, and not yet merged. */
PetscErrorCode RSANEAsymmetrySurvey(PetscLayout layout, const RSANEEntryPairs *pairs, bool single,
                                    RSANEAsymmetry *survey);
PetscErrorCode RSANEAsymmetryFree(RSANEAsymmetry *survey);

bool RSANEAsymmetryIsRounding(const RSANEAsymmetry *survey, const RSANEEntryPairs *pairs, RSANEEntrySums sums);

/* The row that has nothing off the diagonal, although its column has this entry; or -1. */
PetscInt RSANEAsymmetryReplacedRow(const RSANEAsymmetry *survey, const RSANEEntryPairs *pairs, RSANEEntrySums sums);
