/* The Stiefel manifold X'X = I, or X'BX = I, with the metric tr(U'V). Each retraction factors X + tV = QR: two of them
   take Q, and the polar one takes Q times the orthogonal factor of R. */
#include "block/qr.h"
#include "manifold/manifold.h"
#include "manifold/mass.h"

static const char *const retractions[] = {"tsqr", "polar", "cholqr", "RSANERetraction", "RSANE_RETRACTION_", NULL};

/* Cholesky QR is done when its growth of rounding errors is below the first, and can be repeated below the second. */
static const PetscReal accurate = 16, repeatable = 1e10;

typedef struct {
  RSANERetraction retraction;
  Mat             B;
  PetscBool       trusted; /* someone else checks B */
  RSANEMass       mass;
  RSANETSQR       tsqr;
  RSANEDense      dense;
  RSANEBlock      G;         /* packed, and followed by one more column */
  RSANEBlock      R, factor; /* on rank 0: of all passes so far, and of the last */
  RSANEBlock      panel;
} Stiefel;

static PetscErrorCode Gram(Stiefel *stiefel, RSANEBlock X)
{
  PetscFunctionBegin;
  if (stiefel->mass) PetscCall(RSANEMassGram(stiefel->mass, X, stiefel->G));
  else RSANEBlockGram(X, X, stiefel->G);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One pass of Cholesky QR, from the Gram matrix in G. X stays as it is unless *growth <= limit. */
static PetscErrorCode CholeskyPass(RSANEManifold manifold, RSANEBlock X, PetscReal shift, PetscReal limit,
                                   PetscReal *growth)
{
  Stiefel *stiefel = manifold->data;

  PetscFunctionBegin;
  PetscCall(RSANECholeskyInverse(RSANEComm(manifold), shift, stiefel->G, stiefel->factor, growth));
  if (!(*growth <= limit)) PetscFunctionReturn(PETSC_SUCCESS);
  RSANEBlockRotateUpper(X, stiefel->G);
  if (stiefel->retraction == RSANE_RETRACTION_POLAR) {
    RSANEBlockRotateUpper(stiefel->factor, stiefel->R);
    RSANEBlockCopy(stiefel->factor, stiefel->R);
  }
  PetscCall(PetscLogFlops(2.0 * X.rows * X.cols * X.cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cholesky QR, once or twice. If not *done, X is still a factor of its first self. */
static PetscErrorCode CholeskyQR(RSANEManifold manifold, RSANEBlock X, PetscBool *done)
{
  PetscReal growth;

  PetscFunctionBegin;
  PetscCall(Gram(manifold->data, X));
  PetscCall(CholeskyPass(manifold, X, 0, repeatable, &growth));
  if (growth > accurate && growth <= repeatable) {
    PetscCall(Gram(manifold->data, X));
    PetscCall(CholeskyPass(manifold, X, 0, accurate, &growth));
  }
  *done = (PetscBool)(growth <= accurate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes an orthonormal X to X'BX = I. Only B can make X'BX ill-conditioned, and shifted passes wear that down. */
static PetscErrorCode ApplyMass(RSANEManifold manifold, RSANEBlock X)
{
  const PetscReal shift = 1e-13 * (PetscReal)X.cols;
  PetscReal       growth = 0;

  PetscFunctionBegin;
  for (int pass = 0; pass < 40; pass++) {
    const PetscBool shifted = isinf(growth) ? PETSC_TRUE : PETSC_FALSE;

    PetscCall(Gram(manifold->data, X));
    PetscCall(CholeskyPass(manifold, X, shifted ? shift : 0, PETSC_MAX_REAL, &growth));
    if (isnan(growth)) RSANEBlockSet(X, NAN);
    if (isnan(growth) || (growth <= accurate && !shifted)) PetscFunctionReturn(PETSC_SUCCESS);
    if (isinf(growth) && shifted) break;
  }
  SETERRQ(RSANEComm(manifold), PETSC_ERR_USER_INPUT, "The mass matrix is not positive definite");
}

static PetscErrorCode HouseholderQR(RSANEManifold manifold, RSANEBlock X)
{
  Stiefel *stiefel = manifold->data;

  PetscFunctionBegin;
  PetscCall(RSANETSQRFactor(stiefel->tsqr, X, stiefel->factor));
  PetscCall(PetscLogFlops(4.0 * X.rows * X.cols * X.cols));
  RSANEBlockRotateUpper(stiefel->factor, stiefel->R);
  RSANEBlockCopy(stiefel->factor, stiefel->R);
  if (stiefel->mass) PetscCall(ApplyMass(manifold, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Orthonormalize(RSANEManifold manifold, RSANEBlock X)
{
  Stiefel  *stiefel = manifold->data;
  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  RSANEBlockIdentity(stiefel->R);
  if (stiefel->retraction != RSANE_RETRACTION_TSQR) PetscCall(CholeskyQR(manifold, X, &done));
  if (!done) PetscCall(HouseholderQR(manifold, X));
  if (stiefel->retraction == RSANE_RETRACTION_POLAR) {
    PetscCall(RSANEDensePolar(stiefel->dense, stiefel->R));
    RSANEBlockRotate(X, stiefel->R, stiefel->panel);
    PetscCall(PetscLogFlops(2.0 * X.rows * X.cols * X.cols));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Normalize_Stiefel(RSANEManifold manifold, Mat X)
{
  Stiefel        *stiefel = manifold->data;
  const PetscBool polar = (PetscBool)(stiefel->retraction == RSANE_RETRACTION_POLAR);
  PetscBool       finite;
  RSANEBlock      x;

  PetscFunctionBegin;
  PetscCall(RSANEBlockWrite(X, &x));
  PetscCall(RSANEManifoldBalance(manifold, x, polar, stiefel->G.a, &finite)); /* scaled columns have the same Q */
  if (finite) PetscCall(Orthonormalize(manifold, x));
  PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retract_Stiefel(RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y)
{
  RSANEBlock y;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCombine(manifold, t, V, 1, X, Y));
  PetscCall(RSANEBlockWrite(Y, &y));
  PetscCall(Orthonormalize(manifold, y));
  PetscCall(RSANEBlockRestoreWrite(Y, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W = W - V sym(X'U) */
static PetscErrorCode SubtractMultiple(RSANEManifold manifold, RSANEBlock X, RSANEBlock U, RSANEBlock V, RSANEBlock W)
{
  const RSANEBlock G = ((Stiefel *)manifold->data)->G;

  PetscFunctionBegin;
  RSANEBlockGram(X, U, G);
  PetscCall(RSANESum(RSANEComm(manifold), G.rows * G.cols, G.a));
  RSANEBlockSymmetrize(G);
  RSANEBlockMultiply(-1, V, G, 1, W);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V - X sym(X'V) */
static PetscErrorCode Project_Stiefel(RSANEManifold manifold, Mat X, Mat V)
{
  Stiefel   *stiefel = manifold->data;
  RSANEBlock x, v;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(V, &v));
  PetscCall(PetscLogFlops(4.0 * x.rows * x.cols * x.cols));
  if (stiefel->mass) PetscCall(RSANEMassProject(stiefel->mass, stiefel->dense, x, v));
  else PetscCall(SubtractMultiple(manifold, x, v, x, v));
  PetscCall(RSANEBlockRestoreWrite(V, &v));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The projection of H - V sym(X'egrad) */
static PetscErrorCode Hessian_Stiefel(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H)
{
  RSANEOperands o = {.X = X, .U = egrad, .V = V, .W = H};

  PetscFunctionBegin;
  if (((Stiefel *)manifold->data)->mass)
    PetscFunctionReturn(RSANEManifoldHessianByDifferences(manifold, X, egrad, V, H));
  PetscCall(RSANEOperandsGet(&o));
  PetscCall(SubtractMultiple(manifold, o.x, o.u, o.v, o.w));
  PetscCall(RSANEOperandsRestore(&o));
  PetscCall(Project_Stiefel(manifold, X, H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(Stiefel *stiefel)
{
  PetscFunctionBegin;
  PetscCall(RSANEMassDestroy(&stiefel->mass));
  PetscCall(RSANETSQRDestroy(&stiefel->tsqr));
  PetscCall(RSANEDenseDestroy(&stiefel->dense));
  PetscCall(PetscFree(stiefel->G.a));
  PetscCall(RSANEBlockFree(&stiefel->R));
  PetscCall(RSANEBlockFree(&stiefel->factor));
  PetscCall(RSANEBlockFree(&stiefel->panel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_Stiefel(RSANEManifold manifold)
{
  Stiefel       *stiefel = manifold->data;
  const PetscInt p = manifold->p;
  PetscReal     *packed;

  PetscFunctionBegin;
  PetscCheck(p <= manifold->rows->N, RSANEComm(manifold), PETSC_ERR_ARG_OUTOFRANGE,
             "There are no %" PetscInt_FMT " orthonormal columns with %" PetscInt_FMT " rows", p, manifold->rows->N);
  manifold->spherical = (PetscBool)!stiefel->B;
  PetscCall(Reset(stiefel));
  PetscCall(RSANEDenseCreate(RSANEComm(manifold), p, &stiefel->dense));
  if (stiefel->B) PetscCall(RSANEMassCreate(stiefel->B, manifold->rows, p, &stiefel->mass));
  if (stiefel->B && !stiefel->trusted) PetscCall(RSANEMassCheck(stiefel->B));
  PetscCall(RSANETSQRCreate(manifold->rows, p, &stiefel->tsqr));
  PetscCall(PetscMalloc1((size_t)p * (size_t)(p + 1), &packed));
  stiefel->G = RSANEBlockPacked(packed, p, p);
  PetscCall(RSANEBlockAllocate(p, p, &stiefel->R));
  PetscCall(RSANEBlockAllocate(p, p, &stiefel->factor));
  PetscCall(RSANEBlockAllocate(RSANEBlockPanelRows(2 * p), p, &stiefel->panel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions_Stiefel(RSANEManifold manifold)
{
  Stiefel *stiefel = manifold->data;

  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)manifold);
  PetscCall(PetscOptionsEnum("-rsane_retraction", "Retraction of the Stiefel manifold",
                             "RSANEManifoldStiefelSetRetraction", retractions, (PetscEnum)stiefel->retraction,
                             (PetscEnum *)&stiefel->retraction, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_Stiefel(RSANEManifold manifold, PetscViewer viewer)
{
  const Stiefel *stiefel = manifold->data;

  return PetscViewerASCIIPrintf(viewer, "constraint: X'%sX = I, retraction: %s\n", stiefel->B ? "B" : "",
                                retractions[stiefel->retraction]);
}

static PetscErrorCode Destroy_Stiefel(RSANEManifold manifold)
{
  Stiefel *stiefel = manifold->data;

  PetscFunctionBegin;
  PetscCall(Reset(stiefel));
  PetscCall(MatDestroy(&stiefel->B));
  PetscCall(PetscFree(manifold->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreate_Stiefel(RSANEManifold manifold)
{
  static const RSANEManifoldOps ops = {.normalize = Normalize_Stiefel,
                                       .project = Project_Stiefel,
                                       .retract = Retract_Stiefel,
                                       .setfromoptions = SetFromOptions_Stiefel,
                                       .setup = SetUp_Stiefel,
                                       .view = View_Stiefel,
                                       .destroy = Destroy_Stiefel,
                                       .hessian = Hessian_Stiefel};
  Stiefel                      *stiefel;

  PetscFunctionBegin;
  PetscCall(PetscNew(&stiefel));
  PetscCall(RSANEManifoldSetOps(manifold, &ops, sizeof(ops), stiefel));
  manifold->shortens = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The manifold's data, or NULL if it has another type. */
static Stiefel *AsStiefel(RSANEManifold manifold)
{
  return manifold->ops->setup == SetUp_Stiefel ? manifold->data : NULL;
}

PetscErrorCode RSANEManifoldStiefelSetRetraction(RSANEManifold manifold, RSANERetraction retraction)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  PetscCheck((unsigned)retraction <= RSANE_RETRACTION_CHOLQR, RSANEComm(manifold), PETSC_ERR_ARG_OUTOFRANGE,
             "Unknown retraction %d", (int)retraction);
  Stiefel *stiefel = AsStiefel(manifold);
  if (stiefel) stiefel->retraction = retraction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetMass(RSANEManifold manifold, Mat B, PetscBool trusted)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  if (B) RSANECheckObject(B, MAT_CLASSID);
  Stiefel *stiefel = AsStiefel(manifold);
  if (!stiefel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)B));
  PetscCall(MatDestroy(&stiefel->B));
  stiefel->B = B;
  stiefel->trusted = trusted;
  manifold->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldStiefelSetMass(RSANEManifold manifold, Mat B)
{
  return SetMass(manifold, B, PETSC_FALSE);
}

PetscErrorCode RSANEManifoldStiefelTrustMass(RSANEManifold manifold, Mat B)
{
  return SetMass(manifold, B, PETSC_TRUE);
}
