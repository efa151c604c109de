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

/*@ RSANEMatLoad - Reads a real symmetric matrix into a new row-distributed Mat. Collective.

   The content tells the format: Matrix Market, Harwell-Boeing, Rutherford-Boeing, PETSc binary, MATLAB, NumPy, or
   entries with no header, each plain, compressed or in an archive. The path FILE:NAME chooses a variable or a member.
   Only rank 0 needs to see the file, which may be a pipe. -info tells what was inferred in place of a header.

   The matrix is MATAIJ with PETSc's default rows on each rank. It is exactly symmetric, is marked so, and stores every
   diagonal entry. After an error *A is NULL. @*/
RSANE_EXTERN PetscErrorCode RSANEMatLoad(MPI_Comm comm, const char path[], RSANESymmetrize symmetrize, Mat *A);

/*@ RSANEMatLoadBlocks - Is RSANEMatLoad() that keeps each bs rows on one rank, and gives A that block size.

   PETSC_DECIDE stands for the dimension of a pose graph, and for 1 in other files. @*/
RSANE_EXTERN PetscErrorCode RSANEMatLoadBlocks(MPI_Comm comm, const char path[], RSANESymmetrize symmetrize,
                                               PetscInt bs, Mat *A);

/*@ RSANEMatLoadPencil - Reads a stiffness and a mass matrix as RSANEMatLoad() does, with one numbering. Collective.

   Files with no header need this, since one may lack rows that the other has. The mass may be a vector, which stands
   for a diagonal. After an error *A and *B are NULL. @*/
RSANE_EXTERN PetscErrorCode RSANEMatLoadPencil(MPI_Comm comm, const char stiffness[], const char mass[],
                                               RSANESymmetrize symmetrize, Mat *A, Mat *B);

/*@ RSANEMatLoadCoordinates - Reads the nodes of an elastic body, and makes its rigid motions A's near-null space.

   Collective. The file has a row of 2 or 3 coordinates for each node, whose unknowns are consecutive rows of A. It may
   also be one column, with the nodes one after another: of 3 coordinates if that fits, and otherwise of 2. @*/
RSANE_EXTERN PetscErrorCode RSANEMatLoadCoordinates(Mat A, const char path[]);

/*@ RSANEMatSave - Writes an assembled matrix as PETSc binary. Collective.

   A failure leaves an earlier file as it was. @*/
RSANE_EXTERN PetscErrorCode RSANEMatSave(Mat A, const char path[]);

/*@ RSANEPointLoad - Reads a matrix or vector, in any format of RSANEMatLoad(), into the dense matrix X. Collective.

   The file has as many rows as X, and no more columns. The remaining columns become zero. A failure leaves X's entries
   as they were. @*/
RSANE_EXTERN PetscErrorCode RSANEPointLoad(Mat X, const char path[]);

/*@ RSANEPointSave - Writes the dense matrix X without loss. Collective.

   The file is a Matrix Market array if path ends in .mtx, and otherwise PETSc binary, which MatLoad() reads into a
   matrix of any type. A failure leaves an earlier file as it was. @*/
RSANE_EXTERN PetscErrorCode RSANEPointSave(Mat X, const char path[]);

#endif
