/* Creates a built-in manifold, with its type and sizes, in one call. */
#include "manifold/manifold.h"

static PetscErrorCode Configure(RSANEManifold manifold, RSANEManifoldType type, PetscInt nlocal, PetscInt n, PetscInt p)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldSetType(manifold, type));
  PetscCall(RSANEManifoldSetSizes(manifold, nlocal, n, p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBuiltIn(MPI_Comm comm, RSANEManifoldType type, PetscInt nlocal, PetscInt n, PetscInt p,
                                    RSANEManifold *manifold)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCreate(comm, manifold));
  const PetscErrorCode error = Configure(*manifold, type, nlocal, n, p);
  if (error) PetscCall(RSANEManifoldDestroy(manifold));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreateSphere(MPI_Comm comm, PetscInt nlocal, PetscInt n, RSANEManifold *manifold)
{
  return CreateBuiltIn(comm, RSANEMANIFOLDSPHERE, nlocal, n, 1, manifold);
}

PetscErrorCode RSANEManifoldCreateStiefel(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                          RSANEManifold *manifold)
{
  return CreateBuiltIn(comm, RSANEMANIFOLDSTIEFEL, nlocal, n, p, manifold);
}

PetscErrorCode RSANEManifoldCreateOblique(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                          RSANEManifold *manifold)
{
  return CreateBuiltIn(comm, RSANEMANIFOLDOBLIQUE, nlocal, n, p, manifold);
}

PetscErrorCode RSANEManifoldCreateGrassmann(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                            RSANEManifold *manifold)
{
  return CreateBuiltIn(comm, RSANEMANIFOLDGRASSMANN, nlocal, n, p, manifold);
}

PetscErrorCode RSANEManifoldCreateSimplex(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                          RSANEManifold *manifold)
{
  return CreateBuiltIn(comm, RSANEMANIFOLDSIMPLEX, nlocal, n, p, manifold);
}

PetscErrorCode RSANEManifoldCreateEuclidean(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p,
                                            RSANEManifold *manifold)
{
  return CreateBuiltIn(comm, RSANEMANIFOLDEUCLIDEAN, nlocal, n, p, manifold);
}

static PetscErrorCode CreateStacked(MPI_Comm comm, RSANEManifoldType type, PetscInt nlocal, PetscInt n, PetscInt d,
                                    PetscInt p, RSANEManifold *manifold)
{
  PetscFunctionBegin;
  PetscCall(CreateBuiltIn(comm, type, nlocal, n, p, manifold));
  const PetscErrorCode error = RSANEManifoldSetBlockSize(*manifold, d);
  if (error) PetscCall(RSANEManifoldDestroy(manifold));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreateOrthonormalBlocks(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt d, PetscInt p,
                                                    RSANEManifold *manifold)
{
  return CreateStacked(comm, RSANEMANIFOLDORTHONORMALBLOCKS, nlocal, n, d, p, manifold);
}

PetscErrorCode RSANEManifoldCreateRotations(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt d,
                                            RSANEManifold *manifold)
{
  return CreateStacked(comm, RSANEMANIFOLDROTATIONS, nlocal, n, d, PetscMax(d, 1), manifold);
}

PetscErrorCode RSANEManifoldCreatePositiveDefinite(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt d,
                                                   RSANEManifold *manifold)
{
  return CreateStacked(comm, RSANEMANIFOLDPOSITIVEDEFINITE, nlocal, n, d, PetscMax(d, 1), manifold);
}
