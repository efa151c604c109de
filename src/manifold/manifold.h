/* The manifold class, as the solver and the built-in types see it. */
#pragma once

#include "block/block.h"

struct _p_RSANEManifold {
  PETSCHEADER(RSANEManifoldOps);
  PetscLayout rows; /* set up by RSANEManifoldSetSizes() */
  PetscInt    p;
  PetscBool   ready;
  void       *data;
};

/* Registers the built-in types, once. */
PetscErrorCode RSANEManifoldInitializePackage(void);

/* This rank's share of <U, V> at X. */
PetscErrorCode RSANEManifoldLocalInner(RSANEManifold manifold, Mat X, Mat U, Mat V, PetscReal *share);

/* A Gaussian tangent vector at X. Each `draw` gives another. */
PetscErrorCode RSANEManifoldRandomTangent(RSANEManifold manifold, Mat X, PetscInt seed, RSANEStream stream,
                                          PetscInt draw, Mat V);

/* Raises an error on all ranks unless X is a host MATDENSE with the layout of a point. */
PetscErrorCode RSANEManifoldCheckLayout(RSANEManifold manifold, Mat X);
