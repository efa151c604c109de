/* The product of any manifolds. Each operation is that of the factors, and the metric is the sum of theirs. */
#include "manifold/manifold.h"

static PetscErrorCode Normalize_Product(RSANEManifold manifold, Mat X)
{
  const Mat *x;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  for (PetscInt i = 0; i < manifold->nfactors; i++) PetscCall(RSANEManifoldNormalize(manifold->factors[i], x[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Random_Product(RSANEManifold manifold, PetscInt seed, Mat X)
{
  const Mat *x;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    PetscCall(RSANEManifoldRandomPoint(manifold->factors[i], RSANEFactorSeed(seed, i), x[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project_Product(RSANEManifold manifold, Mat X, Mat V)
{
  const Mat *x, *v;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  PetscCall(RSANEManifoldGetViews(manifold, V, &v));
  for (PetscInt i = 0; i < manifold->nfactors; i++) PetscCall(RSANEManifoldProject(manifold->factors[i], x[i], v[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retract_Product(RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y)
{
  const Mat *x, *v, *y;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  PetscCall(RSANEManifoldGetViews(manifold, V, &v));
  PetscCall(RSANEManifoldGetViews(manifold, Y, &y));
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    PetscCall(RSANEManifoldRetract(manifold->factors[i], x[i], t, v[i], y[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transport_Product(RSANEManifold manifold, Mat X, Mat Y, Mat V)
{
  const Mat *x, *y, *v;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  PetscCall(RSANEManifoldGetViews(manifold, Y, &y));
  PetscCall(RSANEManifoldGetViews(manifold, V, &v));
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    PetscCall(RSANEManifoldTransport(manifold->factors[i], x[i], y[i], v[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient_Product(RSANEManifold manifold, Mat X, Mat G)
{
  const Mat *x, *g;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  PetscCall(RSANEManifoldGetViews(manifold, G, &g));
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    PetscCall(RSANEManifoldConvertGradient(manifold->factors[i], x[i], g[i], g[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hessian_Product(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H)
{
  const Mat *x, *g, *v, *h;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  PetscCall(RSANEManifoldGetViews(manifold, egrad, &g));
  PetscCall(RSANEManifoldGetViews(manifold, V, &v));
  PetscCall(RSANEManifoldGetViews(manifold, H, &h));
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    PetscCall(RSANEManifoldConvertHessian(manifold->factors[i], x[i], g[i], v[i], h[i], h[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEProductInners(RSANEManifold manifold, Mat X, PetscInt count, const Mat U[], const Mat V[],
                                  PetscReal shares[])
{
  const Mat *x, *u[RSANE_MAX_TERMS], *v[RSANE_MAX_TERMS];

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGetViews(manifold, X, &x));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(RSANEManifoldGetViews(manifold, U[k], &u[k]));
    PetscCall(RSANEManifoldGetViews(manifold, V[k], &v[k]));
  }
  for (PetscInt i = 0; i < manifold->nfactors; i++) {
    Mat       left[RSANE_MAX_TERMS], right[RSANE_MAX_TERMS];
    PetscReal terms[RSANE_MAX_TERMS];

    for (PetscInt k = 0; k < count; k++) {
      left[k] = u[k][i];
      right[k] = v[k][i];
    }
    PetscCall(RSANEManifoldLocalInners(manifold->factors[i], x[i], count, left, right, terms));
    for (PetscInt k = 0; k < count; k++) shares[k] += terms[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A product of flat spaces is flat, and one of plain metrics has a plain metric. */
static PetscErrorCode SetUp_Product(RSANEManifold manifold)
{
  for (PetscInt i = 0; i < manifold->nfactors; i++) {
    if (manifold->factors[i]->ops->normalize) manifold->ops->normalize = Normalize_Product;
    if (manifold->factors[i]->ops->localinner) manifold->ops->localinner = RSANEManifoldLocalInner;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SetFromOptions_Product(RSANEManifold manifold)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    PetscCall(RSANEManifoldReadOptionsOf(manifold->factors[i], (PetscObject)manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_Product(RSANEManifold manifold, PetscViewer viewer)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < manifold->nfactors; i++) PetscCall(RSANEManifoldView(manifold->factors[i], viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFactors(MPI_Comm comm, PetscInt count, const RSANEManifold factors[])
{
  PetscMPIInt relation;

  PetscFunctionBegin;
  PetscCheck(count >= 1, comm, PETSC_ERR_ARG_OUTOFRANGE, "A product needs at least one factor");
  RSANECheckPointer(factors);
  for (PetscInt i = 0; i < count; i++) {
    RSANECheckObject(factors[i], RSANE_MANIFOLD_CLASSID);
    PetscCall(RSANEManifoldGetSizes(factors[i], NULL, NULL, NULL));
    PetscCallMPI(MPI_Comm_compare(comm, RSANEComm(factors[i]), &relation));
    PetscCheck(relation == MPI_IDENT || relation == MPI_CONGRUENT, comm, PETSC_ERR_ARG_NOTSAMECOMM,
               "Factor %" PetscInt_FMT " is not on the product's communicator", i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreateProduct(MPI_Comm comm, PetscInt count, const RSANEManifold factors[],
                                          RSANEManifold *manifold)
{
  static const RSANEManifoldOps ops = {.project = Project_Product,
                                       .retract = Retract_Product,
                                       .transport = Transport_Product,
                                       .random = Random_Product,
                                       .setfromoptions = SetFromOptions_Product,
                                       .setup = SetUp_Product,
                                       .view = View_Product,
                                       .gradient = Gradient_Product,
                                       .hessian = Hessian_Product};

  PetscFunctionBegin;
  RSANECheckPointer(manifold);
  *manifold = NULL;
  PetscCall(CheckFactors(comm, count, factors));
  PetscCall(RSANEManifoldCreate(comm, manifold));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*manifold, RSANEMANIFOLDPRODUCT));
  PetscCall(RSANEManifoldSetOps(*manifold, &ops, sizeof(ops), NULL));
  (*manifold)->product = (*manifold)->shortens = PETSC_TRUE;
  const PetscErrorCode error = RSANEManifoldSetFactors(*manifold, count, factors);
  if (error) PetscCall(RSANEManifoldDestroy(manifold));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
