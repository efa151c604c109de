/* Flat space: every matrix is a point and a tangent vector, which is what the defaults assume. */
#include "manifold/manifold.h"

PetscErrorCode RSANEManifoldCreate_Euclidean(RSANEManifold manifold)
{
  manifold->shortens = PETSC_TRUE;
  return PETSC_SUCCESS;
}
