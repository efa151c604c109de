/* The manifold class, as the solver and the built-in types see it. */
#pragma once

#include "block/block.h"

struct _p_RSANEManifold {
  PETSCHEADER(RSANEManifoldOps);
  PetscLayout rows; /* set up by RSANEManifoldSetSizes() */
  PetscInt    p;
  PetscInt    bs;      /* so many rows stay together */
  PetscBool   decided; /* the local rows were left to us */
  PetscBool   ready;
  PetscBool   shortens; /* the transport is known never to lengthen, so nobody need measure */
  void       *data;
  Mat         moved, converted; /* work space of a Hessian by differences, made when first needed */
};

/* Registers the built-in types, once. */
PetscErrorCode RSANEManifoldInitializePackage(void);

/* This rank's share of each <U[i], V[i]> at X, in one pass through memory. */
PetscErrorCode RSANEManifoldLocalInners(RSANEManifold manifold, Mat X, PetscInt count, const Mat U[], const Mat V[],
                                        PetscReal shares[]);

/* This rank's share of the squared length of a point or vector in the ambient space, whatever the metric. */
PetscErrorCode RSANEManifoldLocalSquare(RSANEManifold manifold, Mat X, PetscReal *share);

/* That length, over all ranks. */
PetscErrorCode RSANEManifoldAmbientNorm(RSANEManifold manifold, Mat X, PetscReal *norm);

/* A Gaussian tangent vector at X. Each `draw` gives another. */
PetscErrorCode RSANEManifoldRandomTangent(RSANEManifold manifold, Mat X, PetscInt seed, RSANEStream stream,
                                          PetscInt draw, Mat V);

/* Except in flat space, the zero columns of a start stand for random ones. The first tells whether any column is
   given, and the second draws the others and moves X onto the manifold. */
PetscErrorCode RSANEManifoldStartIsGiven(RSANEManifold manifold, Mat X, PetscBool *given);
PetscErrorCode RSANEManifoldCompleteStart(RSANEManifold manifold, PetscInt seed, PetscBool given, Mat X);

/* RSANEManifoldStiefelSetMass() for a caller that checks the values of B itself. */
PetscErrorCode RSANEManifoldStiefelTrustMass(RSANEManifold manifold, Mat B);

/* Raises an error on all ranks unless X is a host MATDENSE with the layout of a point. */
PetscErrorCode RSANEManifoldCheckLayout(RSANEManifold manifold, Mat X);

/* One line of a self-check, on the viewer unless it is NULL. An error above the limit, or NaN, clears *passed. */
PetscErrorCode RSANEReportCheck(PetscViewer viewer, const char claim[], PetscReal error, PetscReal limit,
                                PetscBool *passed);

/* For the built-in types */

PetscErrorCode RSANEManifoldCreate_Stiefel(RSANEManifold manifold);
PetscErrorCode RSANEManifoldCreate_Oblique(RSANEManifold manifold);
PetscErrorCode RSANEManifoldCreate_Blocks(RSANEManifold manifold);
PetscErrorCode RSANEManifoldCreate_Euclidean(RSANEManifold manifold);

/* The default of the operation `hessian`. With a metric other than tr(U'V) it is exact only where the gradient is 0. */
PetscErrorCode RSANEManifoldHessianByDifferences(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H);

/* Scales X by powers of two, so that the largest entry of each column, or of the whole if `uniform`, is near 1. It
   makes X all NaN unless *finite. `largest` gets each column's largest magnitude before scaling. */
PetscErrorCode RSANEManifoldBalance(RSANEManifold manifold, RSANEBlock X, PetscBool uniform, PetscReal largest[],
                                    PetscBool *finite);
