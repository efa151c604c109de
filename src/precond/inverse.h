/* Approximate inverses of an assembled symmetric positive definite AIJ matrix M whose norm is near 1. They are
   deterministic for a given number of ranks. All calls are collective, and give the same flags on all ranks. */
#pragma once

#include "kernels/operator.h"

typedef struct _n_RSANEInverse *RSANEInverse;

struct _n_RSANEInverse {
  /* Takes the values of M, whose pattern is the one given at creation. *ok is false, with no error raised or printed,
     if M proves not to be positive definite or the method does not suit it. A later call may still succeed. */
  PetscErrorCode (*build)(RSANEInverse inverse, Mat M, PetscBool *ok);
  /* W is about inv(M) R, for up to `columns` columns of any scale. W does not overlap R. */
  PetscErrorCode (*apply)(RSANEInverse inverse, RSANEBlock R, RSANEBlock W);
  PetscErrorCode (*destroy)(RSANEInverse inverse);
  /* A build inverts scale M - shift I, which saves making that matrix. They start as 1 and 0. If the shift is not 0, M
     must store its whole diagonal. */
  PetscReal scale, shift;
  /* Time to build, and to apply to one column, in products with M on the same ranks. They come from counts and never
     from a clock, so that choices based on them repeat. */
  PetscReal buildcost, applycost;
  char      description[128];
  void     *data;
};

/* Sparse Cholesky. Creation orders and analyses, and sets the costs; *inverse is NULL if building would cost more than
   `budget` or too much memory. A successful build proves that M is positive definite. */
PetscErrorCode RSANEInverseCreateCholesky(Mat M, PetscInt columns, PetscReal budget, RSANEInverse *inverse);

/* One cycle of algebraic multigrid. The costs are known after a build. */
PetscErrorCode RSANEInverseCreateMultigrid(Mat M, PetscInt columns, RSANEKernel kernel, RSANEInverse *inverse);

PetscErrorCode RSANEInverseDestroy(RSANEInverse *inverse);

/* Costs are first counted in nanoseconds of a nominal core. These are a message, and a product with M, in that unit. */
#define RSANE_MESSAGE_TIME 2000.0
PetscErrorCode RSANEInverseProductTime(Mat M, PetscReal *nanoseconds);
