/* Small matrices that every rank holds. */
#pragma once

#include "block/block.h"

/* LAPACK's work space for orders up to `order`, so that iterations allocate nothing. */
typedef struct _n_RSANEDense *RSANEDense;

PetscErrorCode RSANEDenseCreate(MPI_Comm comm, PetscInt order, RSANEDense *dense);
PetscErrorCode RSANEDenseDestroy(RSANEDense *dense);

/* Replaces H, of which the upper triangle is read, by its eigenvectors, with `values` ascending. A matrix that is not
   finite gives NaN. Collective: rank 0 broadcasts its result, since unlike processors could choose unlike bases. */
PetscErrorCode RSANEDenseEigen(RSANEDense dense, RSANEBlock H, PetscReal values[]);

/* Replaces the square R, which only rank 0 need have, by the nearest orthogonal matrix, or by NaN. Collective. */
PetscErrorCode RSANEDensePolar(RSANEDense dense, RSANEBlock R);
