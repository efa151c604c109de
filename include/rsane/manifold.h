/* Manifolds of n x p matrices. Include <rsane.h>, not this file. */
#ifndef RSANE_MANIFOLD_H
#define RSANE_MANIFOLD_H

#include <rsane/base.h>

typedef struct _p_RSANEManifold *RSANEManifold;

typedef const char *RSANEManifoldType;
#define RSANEMANIFOLDSPHERE "sphere"
#define RSANEMANIFOLDSTIEFEL "stiefel"
#define RSANEMANIFOLDOBLIQUE "oblique"
#define RSANEMANIFOLDORTHONORMALBLOCKS "orthonormalblocks"
#define RSANEMANIFOLDROTATIONS "rotations"
#define RSANEMANIFOLDGRASSMANN "grassmann"
#define RSANEMANIFOLDPOSITIVEDEFINITE "positivedefinite"
#define RSANEMANIFOLDSIMPLEX "simplex"
#define RSANEMANIFOLDEUCLIDEAN "euclidean"
/* These two come only from their own create functions, and not from RSANEManifoldSetType(). */
#define RSANEMANIFOLDFIXEDRANK "fixedrank"
#define RSANEMANIFOLDPRODUCT "product"

typedef enum { RSANE_RETRACTION_TSQR, RSANE_RETRACTION_POLAR, RSANE_RETRACTION_CHOLQR } RSANERetraction;

/*@ RSANEManifoldCreateSphere - Creates the unit sphere of n x 1 matrices.

   nlocal is this rank's number of rows. Either it or n may be PETSC_DECIDE, here and below. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateSphere(MPI_Comm comm, PetscInt nlocal, PetscInt n,
                                                      RSANEManifold *manifold);

/*@ RSANEManifoldCreateStiefel - Creates the manifold of n x p matrices with orthonormal columns. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateStiefel(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                                       RSANEManifold *manifold);

/*@ RSANEManifoldCreateOblique - Creates the manifold of n x p matrices with unit columns. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateOblique(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                                       RSANEManifold *manifold);

/*@ RSANEManifoldCreateOrthonormalBlocks - Creates the manifold of n x p matrices in which each block of d rows is
   orthonormal. For d = 1 the rows are unit vectors. nlocal and n count rows, and are multiples of d. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateOrthonormalBlocks(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt d,
                                                                 PetscInt p, RSANEManifold *manifold);

/*@ RSANEManifoldCreateRotations - Creates the manifold of n x d matrices in which each block of d rows is a rotation:
   it is orthogonal, with determinant 1. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateRotations(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt d,
                                                         RSANEManifold *manifold);

/*@ RSANEManifoldCreateGrassmann - Creates the manifold of subspaces, each held as an orthonormal n x p basis.

   A cost must not depend on the choice of basis. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateGrassmann(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                                         RSANEManifold *manifold);

/*@ RSANEManifoldCreatePositiveDefinite - Creates the manifold of n x d matrices in which each block of d rows is
   symmetric positive definite, with the affine-invariant metric. nlocal and n count rows, and are multiples of d. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreatePositiveDefinite(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt d,
                                                                RSANEManifold *manifold);

/*@ RSANEManifoldCreateSimplex - Creates the manifold of positive n x p matrices whose rows sum to 1, with Fisher's
   metric. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateSimplex(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                                       RSANEManifold *manifold);

/*@ RSANEManifoldCreateFixedRank - Creates the manifold of m x n matrices L R' of rank k.

   A point has two factors: L, which is m x k with mlocal rows on this rank, and R, which is n x k with nlocal. A cost
   must depend on L R' alone. If its gradient by that matrix is S, its Euclidean gradient has the factors S R and S'L.
   @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateFixedRank(MPI_Comm comm, PetscInt mlocal, PetscInt nlocal, PetscInt m,
                                                         PetscInt n, PetscInt k, RSANEManifold *manifold);

/*@ RSANEManifoldCreateProduct - Creates the product of any manifolds on comm, and keeps a reference to each. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateProduct(MPI_Comm comm, PetscInt count, const RSANEManifold factors[],
                                                       RSANEManifold *manifold);

/*@ RSANEManifoldCreateEuclidean - Creates the flat space of all n x p matrices. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateEuclidean(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                                         RSANEManifold *manifold);

/*@ RSANEManifoldCreate - Creates a manifold that still needs its type and sizes. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreate(MPI_Comm comm, RSANEManifold *manifold);

/*@ RSANEManifoldSetType - Chooses a built-in type, or one given to RSANEManifoldRegister(). @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldSetType(RSANEManifold manifold, RSANEManifoldType type);

/*@ RSANEManifoldGetType - Gives the type, or NULL if none is set. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldGetType(RSANEManifold manifold, RSANEManifoldType *type);

/*@ RSANEManifoldSetSizes - Sets the local rows, global rows and columns of a point, before set-up. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldSetSizes(RSANEManifold manifold, PetscInt nlocal, PetscInt n, PetscInt p);

/*@ RSANEManifoldGetSizes - Gives the local rows, global rows and columns of a point. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldGetSizes(RSANEManifold manifold, PetscInt *nlocal, PetscInt *n, PetscInt *p);

/*@ RSANEManifoldSetBlockSize - Keeps each bs rows of a point on one rank. Call it before set-up.

   Rows that were left to PETSC_DECIDE are divided anew. For a manifold of stacked blocks, bs is their d. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldSetBlockSize(RSANEManifold manifold, PetscInt bs);

/*@ RSANEManifoldGetBlockSize - Gives the block size, which is 1 unless it was set. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldGetBlockSize(RSANEManifold manifold, PetscInt *bs);

/*@ RSANEManifoldSetOptionsPrefix - Sets the prefix of the manifold's options.

   A manifold with no prefix takes that of the solver which reads its options. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldSetOptionsPrefix(RSANEManifold manifold, const char prefix[]);

/*@ RSANEManifoldSetFromOptions - Reads options such as -rsane_retraction. RSANESetFromOptions() calls it. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldSetFromOptions(RSANEManifold manifold);

/*@ RSANEManifoldSetUp - Checks the sizes and allocates work space. The first use of the manifold calls it. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldSetUp(RSANEManifold manifold);

/*@ RSANEManifoldView - Describes the manifold on an ASCII viewer, or on standard output if viewer is NULL. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldView(RSANEManifold manifold, PetscViewer viewer);

/*@ RSANEManifoldDestroy - Drops a reference to the manifold and sets the pointer to NULL. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldDestroy(RSANEManifold *manifold);

/*@ RSANEManifoldStiefelSetRetraction - Chooses the retraction (-rsane_retraction tsqr|polar|cholqr).

   Cholesky QR falls back to TSQR on an ill-conditioned block. Other manifold types ignore the call. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldStiefelSetRetraction(RSANEManifold manifold, RSANERetraction retraction);

/*@ RSANEManifoldStiefelSetMass - Makes the constraint X'BX = I, for a symmetric positive definite B.

   The metric stays tr(U'V). Other manifold types ignore the call. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldStiefelSetMass(RSANEManifold manifold, Mat B);

/*@ RSANEManifoldCreateMat - Creates a zero matrix with the layout of a point or tangent vector. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateMat(RSANEManifold manifold, Mat *X);

/*@ RSANEManifoldGetFactorCount - Gives the number of factors, which is 0 except for a product or a fixed rank.

   With factors, a point or tangent vector is one column that holds them all. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldGetFactorCount(RSANEManifold manifold, PetscInt *count);

/*@ RSANEManifoldGetFactor - Gives the manifold of factor i, which the caller must not destroy. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldGetFactor(RSANEManifold manifold, PetscInt i, RSANEManifold *factor);

/*@ RSANEManifoldGetFactorMat - Gives factor i of a point or tangent vector, as a dense matrix that shares X's entries.

   It lasts as long as X, and the caller neither restores nor destroys it. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldGetFactorMat(RSANEManifold manifold, Mat X, PetscInt i, Mat *Xi);

/*@ RSANEManifoldRandomPoint - Fills X with a point that depends on the seed and not on the number of ranks. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldRandomPoint(RSANEManifold manifold, PetscInt seed, Mat X);

/*@ RSANEManifoldNormalize - Replaces the matrix X by a point of the manifold. A point stays where it is. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldNormalize(RSANEManifold manifold, Mat X);

/*@ RSANEManifoldInner - Computes the inner product of the tangent vectors U and V at X. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldInner(RSANEManifold manifold, Mat X, Mat U, Mat V, PetscReal *value);

/*@ RSANEManifoldProject - Replaces V by its projection onto the tangent space at X. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldProject(RSANEManifold manifold, Mat X, Mat V);

/*@ RSANEManifoldRetract - Computes the point Y = R_X(tV), where Y is neither X nor V.

   A step that is not finite gives a Y that is not finite, and no error. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldRetract(RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y);

/*@ RSANEManifoldTransport - Moves V from the tangent space at X to that at Y, scaled down if it would lengthen. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldTransport(RSANEManifold manifold, Mat X, Mat Y, Mat V);

/*@ RSANEManifoldConvertGradient - Computes a cost's Riemannian gradient at X from its Euclidean one.

   egrad holds the cost's derivative by each entry of X. grad may be egrad. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldConvertGradient(RSANEManifold manifold, Mat X, Mat egrad, Mat grad);

/*@ RSANEManifoldConvertHessian - Applies a cost's Riemannian Hessian at X to the tangent vector V.

   ehess is the derivative of the Euclidean gradient egrad along V. hess may be ehess. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldConvertHessian(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat ehess,
                                                        Mat hess);

/*@ RSANEManifoldCheck - Tests a manifold's operations at the point X, or at a random one if X is NULL.

   The projection must be orthogonal, the retraction first order, and the transport tangent and no longer than its
   argument. One line for each test goes to the viewer unless it is NULL. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCheck(RSANEManifold manifold, Mat X, PetscViewer viewer, PetscBool *passed);

#endif
