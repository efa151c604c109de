/* Points made of factors. Such a point is one column, whose part on each rank holds that rank's rows of each factor in
   turn. Sums and copies then take one pass, and PETSc's own operations on a dense matrix work on it. */
#include "manifold/manifold.h"

/* The matrices that show a point's factors. They belong to the point, and borrow its array. */
typedef struct {
  PetscObjectId manifold;
  PetscScalar  *array;
  PetscInt      count;
  Mat           factor[];
} Views;

static PetscErrorCode Pack(RSANEManifold manifold)
{
  PetscInt64 local = 0, total = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < manifold->nfactors; i++) {
    RSANEManifold factor = manifold->factors[i];

    manifold->offsets[i] = (PetscInt)local;
    local += (PetscInt64)factor->rows->n * factor->p;
    total += (PetscInt64)factor->rows->N * factor->p;
  }
  PetscCheck(total <= PETSC_INT_MAX, RSANEComm(manifold), PETSC_ERR_ARG_OUTOFRANGE,
             "The factors have %" PetscInt64_FMT " entries in all, which needs a PETSc with 64-bit indices", total);
  PetscCall(RSANEManifoldSetSizes(manifold, (PetscInt)local, (PetscInt)total, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldSetFactors(RSANEManifold manifold, PetscInt count, const RSANEManifold factors[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &manifold->factors, count, &manifold->offsets));
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(PetscObjectReference((PetscObject)factors[i]));
    manifold->factors[manifold->nfactors++] = factors[i];
  }
  PetscCall(Pack(manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factor's sizes may change until it is set up, so they are read again. */
PetscErrorCode RSANEManifoldSetUpFactors(RSANEManifold manifold)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < manifold->nfactors; i++) PetscCall(RSANEManifoldSetUp(manifold->factors[i]));
  if (manifold->nfactors > 0) PetscCall(Pack(manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldDropFactors(RSANEManifold manifold)
{
  PetscFunctionBegin;
  while (manifold->nfactors > 0) PetscCall(RSANEManifoldDestroy(&manifold->factors[--manifold->nfactors]));
  PetscCall(PetscFree2(manifold->factors, manifold->offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldGetFactorCount(RSANEManifold manifold, PetscInt *count)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  if (count) *count = manifold->nfactors;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldGetFactor(RSANEManifold manifold, PetscInt i, RSANEManifold *factor)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  PetscCheck(i >= 0 && i < manifold->nfactors, RSANEComm(manifold), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no factor %" PetscInt_FMT ": the manifold has %" PetscInt_FMT, i, manifold->nfactors);
  if (factor) *factor = manifold->factors[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

RSANEBlock RSANEManifoldFactorBlock(RSANEManifold manifold, RSANEBlock X, PetscInt i)
{
  RSANEManifold factor = manifold->factors[i];

  return RSANEBlockPacked(X.a ? X.a + manifold->offsets[i] : NULL, factor->rows->n, factor->p);
}

PetscInt RSANEFactorSeed(PetscInt seed, PetscInt i)
{
  return (PetscInt)(RSANEMix(RSANEMix((uint64_t)seed) + (uint64_t)i + 1) % INT_MAX);
}

static PetscErrorCode FreeViews(RSANEContained contained)
{
  Views *views = RSANEContainedPointer(contained);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < views->count; i++) PetscCall(MatDestroy(&views->factor[i]));
  PetscCall(PetscFree(views));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateViews(RSANEManifold manifold, Mat X, RSANEBlock x, Views **created)
{
  Views *views;

  PetscFunctionBegin;
  PetscCall(PetscMalloc(sizeof(Views) + (size_t)manifold->nfactors * sizeof(Mat), &views));
  views->manifold = manifold->hdr.id;
  views->array = x.a;
  views->count = 0;
  PetscCall(RSANEObjectOwn((PetscObject)X, RSANE_FACTORS_KEY, views, FreeViews));
  for (PetscInt i = 0; i < manifold->nfactors; i++, views->count++) {
    PetscScalar *array = RSANEManifoldFactorBlock(manifold, x, i).a;

    PetscCall(RSANEManifoldWrapArray(manifold->factors[i], array, &views->factor[i]));
    PetscCall(MatDensePlaceArray(views->factor[i], array));
  }
  *created = views;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldGetViews(RSANEManifold manifold, Mat X, const Mat *factors[])
{
  PetscContainer container;
  Views         *views = NULL;
  RSANEBlock     x;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)X, RSANE_FACTORS_KEY, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)&views));
  PetscCall(RSANEBlockRead(X, &x));
  if (!views || views->manifold != manifold->hdr.id) PetscCall(CreateViews(manifold, X, x, &views));
  for (PetscInt i = 0; i < views->count && views->array != x.a; i++) { /* the user has placed another array */
    PetscCall(MatDenseResetArray(views->factor[i]));
    PetscCall(MatDensePlaceArray(views->factor[i], RSANEManifoldFactorBlock(manifold, x, i).a));
  }
  views->array = x.a;
  PetscCall(RSANEBlockRestoreRead(X, &x));
  *factors = views->factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldGetFactorMat(RSANEManifold manifold, Mat X, PetscInt i, Mat *Xi)
{
  const Mat *factors;

  PetscFunctionBegin;
  RSANECheckPointer(Xi);
  PetscCall(RSANEManifoldGetFactor(manifold, i, NULL));
  PetscCall(RSANEManifoldCheckLayout(manifold, X));
  PetscCall(RSANEManifoldGetViews(manifold, X, &factors));
  *Xi = factors[i];
  PetscCall(PetscObjectStateIncrease((PetscObject)*Xi)); /* it does not see the changes to X */
  PetscFunctionReturn(PETSC_SUCCESS);
}
