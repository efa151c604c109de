/* Matrices and points in files. A bad file raises one error on all ranks. Include <rsane.h>, not this file. */
#ifndef RSANE_FILES_H
#define RSANE_FILES_H

#include <rsane/base.h>

typedef enum {
  RSANE_SYMMETRIZE_NONE,   /* refuse asymmetry above rounding level */
  RSANE_SYMMETRIZE_LOWER,  /* mirror the lower triangle */
  RSANE_SYMMETRIZE_UPPER,  /* mirror the upper triangle */
  RSANE_SYMMETRIZE_AVERAGE /* (A + A') / 2 */
} RSANESymmetrize;

/*@ RSANEMatLoad - Reads a real symmetric matrix into a new row-distributed Mat. The content tells the format. @*/
RSANE_EXTERN PetscErrorCode RSANEMatLoad(MPI_Comm comm, const char path[], RSANESymmetrize symmetrize, Mat *A);

/*@ RSANEMatSave - Writes an assembled matrix as PETSc binary. A failure leaves an earlier file as it was. @*/
RSANE_EXTERN PetscErrorCode RSANEMatSave(Mat A, const char path[]);

/*@ RSANEPointLoad - Reads a matrix or vector into the dense matrix X.

   The file has as many rows as X, and no more columns. The remaining columns become zero. @*/
RSANE_EXTERN PetscErrorCode RSANEPointLoad(Mat X, const char path[]);

/*@ RSANEPointSave - Writes the dense matrix X: a Matrix Market array if path ends in .mtx, else PETSc binary.

   A failure leaves an earlier file as it was. @*/
RSANE_EXTERN PetscErrorCode RSANEPointSave(Mat X, const char path[]);

#endif
