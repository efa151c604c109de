/* The built-in problems. Each sets the solver's manifold, field, energy and preconditioner, and keeps references to
   its matrices. Include <rsane.h>, not this file. */
#ifndef RSANE_PROBLEMS_H
#define RSANE_PROBLEMS_H

#include <rsane/solver.h>

typedef enum { RSANE_SMALLEST, RSANE_LARGEST, RSANE_LARGEST_MAGNITUDE, RSANE_SMALLEST_MAGNITUDE } RSANEWhich;

/*@ RSANESetEigenproblem - Asks for the nev smallest or largest pairs of A x = lambda B x, by value or by magnitude.

   A is symmetric, and needs only MatMult(). B is symmetric positive semidefinite, or NULL for the identity; infinite
   eigenvalues are left out. A pair has converged when its residual is within tol of |lambda B x|, or at rounding level,
   both in the 2-norm and in a norm that does not depend on the units of the unknowns. tol defaults to 1e-8.

   In paper mode B must be definite, the test is |F| <= tol max(1, |F_0|), tol defaults to 2e-5, and the pairs may come
   from anywhere in the spectrum. @*/
RSANE_EXTERN PetscErrorCode RSANESetEigenproblem(RSANE solver, Mat A, Mat B, PetscInt nev, RSANEWhich which);

/* The next five follow RSANESetEigenproblem(), and need its default method. */

/*@ RSANEEigenSetTarget - Asks for the nev pairs nearest `target`, nearest first, whatever `which` was. @*/
RSANE_EXTERN PetscErrorCode RSANEEigenSetTarget(RSANE solver, PetscReal target);

/*@ RSANEEigenSetInterval - Asks for every pair with lower <= lambda <= upper, ascending and certified.

   nev and `which` are ignored, and an end may be infinite. Pass NULL to RSANESolve(): RSANEGetValues() then gives the
   count, which may be 0, and RSANEGetSolution() a matrix with that many columns. It is an error if the pencil cannot
   be factored, or if the vectors would not fit in memory. @*/
RSANE_EXTERN PetscErrorCode RSANEEigenSetInterval(RSANE solver, PetscReal lower, PetscReal upper);

/*@ RSANEEigenSetDeflationSpace - Solves on the B-orthogonal complement of Y's columns, or on all if Y is NULL.

   Y is a MATDENSE with A's rows, and the solver keeps a reference to it. Its columns need not be independent. Nor need
   they be eigenvectors: the pairs and residuals are those of the restricted problem. @*/
RSANE_EXTERN PetscErrorCode RSANEEigenSetDeflationSpace(RSANE solver, Mat Y);

/*@ RSANEEigenSetDeflateNullSpace - Also leaves out A's MatSetNullSpace() (-rsane_eigen_deflate_nullspace). @*/
RSANE_EXTERN PetscErrorCode RSANEEigenSetDeflateNullSpace(RSANE solver, PetscBool deflate);

/*@ RSANEEigenSetCertify - Asks for an inertia count that proves that no eigenvalue was skipped (-rsane_eigen_certify).

   The solve goes on to find any that was. RSANEGetCertified() stays false if the count is too costly. @*/
RSANE_EXTERN PetscErrorCode RSANEEigenSetCertify(RSANE solver, PetscBool certify);

/*@ RSANEEigenGetError - Describes the accuracy of pair i, after a solve or in a monitor. Not collective.

   residual is |A x - lambda B x| for x'Bx = 1. After a solve, an eigenvalue lies within `bound` of the value.
   `rounding` says that the limit of double precision, and not tol, set the pair's threshold. @*/
RSANE_EXTERN PetscErrorCode RSANEEigenGetError(RSANE solver, PetscInt i, PetscReal *residual, PetscReal *bound,
                                               PetscBool *converged, PetscBool *rounding);

/*@ RSANESetKohnSham - Asks for the p orthonormal columns that minimize tr(X'LX) / 2 + mu rho' L^+ rho / 4.

   rho holds the row sums of the squares of X. L is positive definite, or semidefinite with a constant null space. @*/
RSANE_EXTERN PetscErrorCode RSANESetKohnSham(RSANE solver, Mat L, PetscInt p, PetscReal mu);

/*@ RSANEKohnShamGetKSP - Gives the solver for L^+ rho, whose prefix is rsane_poisson_. @*/
RSANE_EXTERN PetscErrorCode RSANEKohnShamGetKSP(RSANE solver, KSP *ksp);

/*@ RSANEKohnShamCreateHamiltonian - Creates H(X) = L + mu Diag(L^+ rho) for an assembled L. @*/
RSANE_EXTERN PetscErrorCode RSANEKohnShamCreateHamiltonian(RSANE solver, Mat X, Mat *H);

/*@ RSANESetJointDiagonalization - Asks for the p unit columns that minimize the sum of |off(X'C_i X)|^2.

   The `count` matrices are symmetric, dense or sparse, and share a row layout. Unless tol is set, a family of
   moderate order is whitened first, so that the columns demix its sources; the residual is then the whitened one. @*/
RSANE_EXTERN PetscErrorCode RSANESetJointDiagonalization(RSANE solver, PetscInt count, const Mat C[], PetscInt p);

/*@ RSANESetSynchronization - Asks for the X that minimizes tr(X'AX), where each block of d rows is orthonormal.

   A is symmetric, needs only MatMult(), and has whole blocks on each rank. The solve converges once the energy is
   proved to be within tol (1e-6) of the least for any number of columns, in relative terms, or within rounding.

   If p is PETSC_DECIDE, the solver chooses the number of columns and raises it as needed. A start may then have any
   number from d on. RSANESolve() gives it the shape of the result, and replaces the solver's manifold. @*/
RSANE_EXTERN PetscErrorCode RSANESetSynchronization(RSANE solver, Mat A, PetscInt d, PetscInt p);

/*@ RSANESyncGetBound - Gives a lower bound on tr(X'AX) at any rank, or minus infinity. Not collective.

   RSANEGetCertified() tells whether it shows the result to be optimal. @*/
RSANE_EXTERN PetscErrorCode RSANESyncGetBound(RSANE solver, PetscReal *bound);

/*@ RSANESyncRound - Creates an n x d matrix R from the result, of signs if d is 1 and else of rotations.

   *energy is tr(R'AR), unless the pointer is NULL. The caller destroys R. @*/
RSANE_EXTERN PetscErrorCode RSANESyncRound(RSANE solver, Mat *R, PetscReal *energy);

/*@ RSANEGetValues - Gives the eigenvalues, wanted end first, in the order of the solution's columns. Not collective.

   They are those of X'H(X)X for Kohn-Sham. Other problems have none. @*/
RSANE_EXTERN PetscErrorCode RSANEGetValues(RSANE solver, PetscInt *count, const PetscReal *values[]);

/*@ RSANEMatCreateLaplacian - Creates the Dirichlet Laplacian of a grid in 1 to 3 dimensions, -1 off the diagonal. @*/
RSANE_EXTERN PetscErrorCode RSANEMatCreateLaplacian(MPI_Comm comm, PetscInt dim, const PetscInt sizes[], Mat *L);

/*@ RSANEMatCreateRandomFamily - Creates the paper's `count` dense matrices C_i = D + B_i + B_i' of order n.

   D = Diag(sqrt(n + 1), ..., sqrt(2n)). The B_i are standard normal, and do not depend on the number of ranks. @*/
RSANE_EXTERN PetscErrorCode RSANEMatCreateRandomFamily(MPI_Comm comm, PetscInt n, PetscInt count, PetscInt seed,
                                                       Mat C[]);

#endif
