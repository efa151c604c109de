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
  PetscBool   shortens;  /* the transport is known never to lengthen, so nobody need measure */
  PetscBool   spherical; /* all points are known to have one length */
  PetscBool   cone;      /* every positive multiple of a point is one, and lengths have the units of the point */
  void       *data;
  Mat         point, vector; /* work space, from RSANEManifoldReserveWork() */

  /* A built-in metric other than tr(U'V), for a batch of products: it adds this rank's shares to `shares`. */
  PetscErrorCode (*inners)(RSANEManifold manifold, RSANEBlock X, PetscInt count, const RSANEBlock U[],
                           const RSANEBlock V[], PetscReal shares[]);

  /* For a metric in which gradients fade towards a boundary: this rank's share of the square of what |F| overlooks. */
  PetscReal (*hidden)(RSANEBlock X, RSANEBlock F);

  PetscInt       nfactors;
  RSANEManifold *factors;
  PetscInt      *offsets; /* of each factor, in this rank's part of a point */
  PetscBool      product; /* the geometry is that of the factors */
};

/* Registers the built-in types, once. */
PetscErrorCode RSANEManifoldInitializePackage(void);

/* This rank's share of each <U[i], V[i]> at X, in one pass through memory. */
PetscErrorCode RSANEManifoldLocalInners(RSANEManifold manifold, Mat X, PetscInt count, const Mat U[], const Mat V[],
                                        PetscReal shares[]);

/* RSANEManifoldSum() and then RSANEManifoldLocalInners(), in one pass if the metric is tr(U'V). */
typedef struct {
  PetscInt  nterms, ninners;
  PetscReal weights[RSANE_MAX_TERMS];
  Mat       terms[RSANE_MAX_TERMS], sum, left[RSANE_MAX_TERMS], right[RSANE_MAX_TERMS];
} RSANESumAndInners;
PetscErrorCode RSANEManifoldSumAndInners(RSANEManifold manifold, Mat X, const RSANESumAndInners *task,
                                         PetscReal shares[]);

/* This rank's share of the squared length of a point or vector in the ambient space, whatever the metric. */
PetscErrorCode RSANEManifoldLocalSquare(RSANEManifold manifold, Mat X, PetscReal *share);

/* That length, over all ranks. */
PetscErrorCode RSANEManifoldAmbientNorm(RSANEManifold manifold, Mat X, PetscReal *norm);

/* The same two for judging the size of V, which may be X itself or not tangent. They use a built-in metric at X, which
   has no units. A user's metric may mean nothing off the tangent space, so there the length is the ambient one. */
PetscErrorCode RSANEManifoldLocalSquareAt(RSANEManifold manifold, Mat X, Mat V, PetscReal *share);
PetscErrorCode RSANEManifoldNormAt(RSANEManifold manifold, Mat X, Mat V, PetscReal *norm);

/* What the length of the gradient F overlooks at a boundary of the manifold, in the same units. It is 0, and costs no
   message, for a manifold without one. */
PetscErrorCode RSANEManifoldHiddenNorm(RSANEManifold manifold, Mat X, Mat F, PetscReal *norm);

/* Whether the metric is a built-in one that depends on the point, so that old vectors mean nothing until transported.
 */
PetscBool RSANEManifoldMetricVaries(RSANEManifold manifold);

/* A Gaussian matrix that does not depend on the number of ranks. Each `draw` gives another. */
PetscErrorCode RSANEManifoldGaussian(RSANEManifold manifold, PetscInt seed, RSANEStream stream, PetscInt draw, Mat V);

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

/* RSANEManifoldSetFromOptions() with the prefix and the options of `owner`, unless the manifold has its own. */
PetscErrorCode RSANEManifoldReadOptionsOf(RSANEManifold manifold, PetscObject owner);

/* One line of a self-check, on the viewer unless it is NULL. An error above the limit, or NaN, clears *passed. */
PetscErrorCode RSANEReportCheck(PetscViewer viewer, const char claim[], PetscReal error, PetscReal limit,
                                PetscBool *passed);

/* For the built-in types */

PetscErrorCode RSANEManifoldCreate_Stiefel(RSANEManifold manifold);
PetscErrorCode RSANEManifoldCreate_Oblique(RSANEManifold manifold);
PetscErrorCode RSANEManifoldCreate_Blocks(RSANEManifold manifold);
PetscErrorCode RSANEManifoldCreate_Grassmann(RSANEManifold manifold);
PetscErrorCode RSANEManifoldCreate_Definite(RSANEManifold manifold);
PetscErrorCode RSANEManifoldCreate_Simplex(RSANEManifold manifold);
PetscErrorCode RSANEManifoldCreate_Euclidean(RSANEManifold manifold);

/* The matrices of an operation, and their blocks from Get until Restore. Only W is written, and any may be NULL. */
typedef struct {
  Mat        X, U, V, W;
  RSANEBlock x, u, v, w;
} RSANEOperands;
PetscErrorCode RSANEOperandsGet(RSANEOperands *operands);
PetscErrorCode RSANEOperandsRestore(RSANEOperands *operands);

/* The operation `localinner` of a type that has `inners`, or of a product. */
PetscErrorCode RSANEManifoldLocalInner(RSANEManifold manifold, Mat X, Mat U, Mat V, PetscReal *share);

/* A matrix with the layout of a point, on an array that stays the caller's. */
PetscErrorCode RSANEManifoldWrapArray(RSANEManifold manifold, PetscScalar array[], Mat *X);

/* Makes the manifold's `point` and `vector`, unless it has them. */
PetscErrorCode RSANEManifoldReserveWork(RSANEManifold manifold);

/* The default of the operation `hessian`. With a metric other than tr(U'V) it is exact only where the gradient is 0. */
PetscErrorCode RSANEManifoldHessianByDifferences(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H);

/* Scales X by powers of two, so that the largest entry of each column, or of the whole if `uniform`, is near 1. It
   makes X all NaN unless *finite. `largest` gets each column's largest magnitude before scaling. */
PetscErrorCode RSANEManifoldBalance(RSANEManifold manifold, RSANEBlock X, PetscBool uniform, PetscReal largest[],
                                    PetscBool *finite);

/* Factors (factors.c and product.c) */

/* Their life cycle. Setting them sets the manifold's sizes. */
PetscErrorCode RSANEManifoldSetFactors(RSANEManifold manifold, PetscInt count, const RSANEManifold factors[]);
PetscErrorCode RSANEManifoldSetUpFactors(RSANEManifold manifold);
PetscErrorCode RSANEManifoldDropFactors(RSANEManifold manifold);

/* Factor i of a point's block, and all the factors of a point as matrices. The first call for each X is collective. */
RSANEBlock     RSANEManifoldFactorBlock(RSANEManifold manifold, RSANEBlock X, PetscInt i);
PetscErrorCode RSANEManifoldGetViews(RSANEManifold manifold, Mat X, const Mat *factors[]);

/* Each factor draws with a seed of its own, so that factors of one shape differ. */
PetscInt RSANEFactorSeed(PetscInt seed, PetscInt i);

/* Adds the factors' shares of each <U[i], V[i]> to `shares`. */
PetscErrorCode RSANEProductInners(RSANEManifold manifold, Mat X, PetscInt count, const Mat U[], const Mat V[],
                                  PetscReal shares[]);
