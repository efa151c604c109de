/* The Grassmann manifold of subspaces, each held as an orthonormal basis X, with the metric tr(U'V). A tangent vector
   has X'V = 0, so that it moves the subspace and does not turn the basis within it (Edelman, Arias and Smith). */
#include "manifold/manifold.h"

typedef struct {
  RSANEManifold bases; /* the Stiefel manifold, which normalizes and retracts */
  PetscScalar  *gram;
} Grassmann;

static RSANEManifold Bases(RSANEManifold manifold)
{
  return ((Grassmann *)manifold->data)->bases;
}

static PetscErrorCode Normalize_Grassmann(RSANEManifold manifold, Mat X)
{
  return RSANEManifoldNormalize(Bases(manifold), X);
}

static PetscErrorCode Retract_Grassmann(RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y)
{
  return RSANEManifoldRetract(Bases(manifold), X, t, V, Y);
}

/* W = W - V (X'U) */
static PetscErrorCode SubtractMultiple(RSANEManifold manifold, RSANEBlock X, RSANEBlock U, RSANEBlock V, RSANEBlock W)
{
  const RSANEBlock G = RSANEBlockPacked(((Grassmann *)manifold->data)->gram, X.cols, X.cols);

  PetscFunctionBegin;
  RSANEBlockGram(X, U, G);
  PetscCall(RSANESum(RSANEComm(manifold), G.rows * G.cols, G.a));
  RSANEBlockMultiply(-1, V, G, 1, W);
  PetscCall(PetscLogFlops(4.0 * X.rows * X.cols * X.cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V - X (X'V) */
static PetscErrorCode Project_Grassmann(RSANEManifold manifold, Mat X, Mat V)
{
  RSANEOperands o = {.X = X, .W = V};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  PetscCall(SubtractMultiple(manifold, o.x, o.w, o.x, o.w));
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The projection of H - V (X'egrad) */
static PetscErrorCode Hessian_Grassmann(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H)
{
  RSANEOperands o = {.X = X, .U = egrad, .V = V, .W = H};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  PetscCall(SubtractMultiple(manifold, o.x, o.u, o.v, o.w));
  PetscCall(SubtractMultiple(manifold, o.x, o.w, o.x, o.w));
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_Grassmann(RSANEManifold manifold)
{
  Grassmann *grassmann = manifold->data;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldSetSizes(grassmann->bases, manifold->rows->n, manifold->rows->N, manifold->p));
  PetscCall(RSANEManifoldSetUp(grassmann->bases));
  PetscCall(PetscMalloc1((size_t)manifold->p * (size_t)manifold->p, &grassmann->gram));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions_Grassmann(RSANEManifold manifold)
{
  return RSANEManifoldReadOptionsOf(Bases(manifold), (PetscObject)manifold);
}

static PetscErrorCode View_Grassmann(RSANEManifold manifold, PetscViewer viewer)
{
  return Bases(manifold)->ops->view(Bases(manifold), viewer);
}

static PetscErrorCode Destroy_Grassmann(RSANEManifold manifold)
{
  Grassmann *grassmann = manifold->data;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldDestroy(&grassmann->bases));
  PetscCall(PetscFree(grassmann->gram));
  PetscCall(PetscFree(manifold->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreate_Grassmann(RSANEManifold manifold)
{
  static const RSANEManifoldOps ops = {.normalize = Normalize_Grassmann,
                                       .project = Project_Grassmann,
                                       .retract = Retract_Grassmann,
                                       .setfromoptions = SetFromOptions_Grassmann,
                                       .setup = SetUp_Grassmann,
                                       .view = View_Grassmann,
                                       .destroy = Destroy_Grassmann,
                                       .hessian = Hessian_Grassmann};
  Grassmann                    *grassmann;

  PetscFunctionBegin;
  PetscCall(PetscNew(&grassmann));
  PetscCall(RSANEManifoldSetOps(manifold, &ops, sizeof(ops), grassmann));
  PetscCall(RSANEManifoldCreate(RSANEComm(manifold), &grassmann->bases));
  PetscCall(RSANEManifoldSetType(grassmann->bases, RSANEMANIFOLDSTIEFEL));
  manifold->shortens = manifold->spherical = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
