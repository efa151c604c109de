/* Products with a symmetric Mat: by the tuned kernels where they apply, else by PETSc. */
#pragma once

#include "block/block.h"
#include "sys/dispatch.h"

typedef struct _n_RSANEOperator *RSANEOperator;

/* The operator holds A's values as they are now. Every column that it multiplies adds one to *products. Asking for a
   kernel that some rank's processor lacks is an error on all. */
PetscErrorCode RSANEOperatorCreate(Mat A, RSANEKernel kernel, PetscInt64 *products, RSANEOperator *op);
/* The same, for products with about so many columns. It may read A in place, so A must not change while it is in use.
 */
PetscErrorCode RSANEOperatorCreateForBlocks(Mat A, RSANEKernel kernel, PetscInt columns, PetscInt64 *products,
                                            RSANEOperator *op);
PetscErrorCode RSANEOperatorDestroy(RSANEOperator *op);

/* From now on `op` multiplies by `copy`, its matrix in another order and layout. rows[] has the old number of each of
   this rank's rows of that. */
PetscErrorCode RSANEOperatorMove(RSANEOperator op, Mat copy, const PetscInt rows[], PetscInt columns);

/* From now on `op` uses the work space of `lender`, which must outlive its products. */
void RSANEOperatorShareWork(RSANEOperator op, RSANEOperator lender);

/* Y = alpha A X, for any number of columns. Y does not overlap X. */
PetscErrorCode RSANEOperatorApply(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y);

/* One step of a recurrence on three vectors x, g and w = Ag, in one pass over memory and with one product:

     x' = xx x + xg g,    g' = gg g + gw (w - before g) + gx x',    w' = A g'. */
typedef struct {
  PetscReal xx, xg, gg, gw, gx, before, after;
  PetscBool backward; /* the order of the rows: alternating it finds the end of the last sweep still in cache */
} RSANESweep;

/* The inner products of g' and w' - after g'. */
enum { RSANE_SWEEP_GG, RSANE_SWEEP_GW, RSANE_SWEEP_WW, RSANE_SWEEP_SUMS };

typedef struct {
  PetscReal *x, *g, *w;
  PetscInt   rows;
} RSANESweepState;

/* `sums` gets this rank's shares. */
PetscErrorCode RSANEOperatorSweep(RSANEOperator op, const RSANESweep *sweep, RSANESweepState state, PetscReal sums[]);

/* The bytes of matrix that one product reads on this rank, or 0 if that is not known. */
size_t RSANEOperatorBytes(RSANEOperator op);

/* Names the kernel in use, such as "avx512" or "MatMult", and the storage. */
const char *RSANEOperatorDescribe(RSANEOperator op);
