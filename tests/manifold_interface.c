/* The manifold as an object: options, refusals, awkward mass matrices, and the self-check on types with a fault. */
/* ranks: 1 3 */
#include "manifold/manifold.h"
#include "matrices.h"

/* Wraps the sphere, and gets one operation wrong. */
typedef enum { SOUND, SLOW_RETRACTION, LOOSE_RETRACTION, HALF_PROJECTION, NO_TRANSPORT, LONG_TRANSPORT, FAULTS } Fault;

static Fault         fault;
static RSANEManifold sphere;

static PetscErrorCode Normalize_Faulty(PETSC_UNUSED RSANEManifold manifold, Mat X)
{
  return RSANEManifoldNormalize(sphere, X);
}

static PetscErrorCode Project_Faulty(PETSC_UNUSED RSANEManifold manifold, Mat X, Mat V)
{
  PetscFunctionBeginUser;
  PetscCall(RSANEManifoldProject(sphere, X, V));
  PetscCall(MatScale(V, fault == HALF_PROJECTION ? 0.5 : 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retract_Faulty(PETSC_UNUSED RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y)
{
  if (fault == LOOSE_RETRACTION) return RSANEManifoldCombine(manifold, t, V, 1, X, Y);
  return RSANEManifoldRetract(sphere, X, fault == SLOW_RETRACTION ? 0.99 * t : t, V, Y);
}

static PetscErrorCode Transport_Faulty(PETSC_UNUSED RSANEManifold manifold, PETSC_UNUSED Mat X, Mat Y, Mat V)
{
  PetscFunctionBeginUser;
  if (fault != NO_TRANSPORT) PetscCall(RSANEManifoldProject(sphere, Y, V));
  PetscCall(MatScale(V, fault == LONG_TRANSPORT ? 2 : 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create_Faulty(RSANEManifold manifold)
{
  const RSANEManifoldOps ops = {.normalize = Normalize_Faulty,
                                .project = Project_Faulty,
                                .retract = Retract_Faulty,
                                .transport = Transport_Faulty};

  return RSANEManifoldSetOps(manifold, &ops, sizeof ops, NULL);
}

static PetscErrorCode TestOwnType(void)
{
  RSANEManifold manifold;
  PetscReal     before, after;
  PetscBool     passed;
  Mat           X, V;

  PetscFunctionBeginUser;
  PetscCall(RSANEManifoldRegister("faulty", Create_Faulty));
  PetscCall(RSANEManifoldCreateSphere(PETSC_COMM_WORLD, PETSC_DECIDE, 20, &sphere));
  PetscCall(RSANEManifoldCreateSphere(PETSC_COMM_WORLD, PETSC_DECIDE, 20, &manifold));
  PetscCall(RSANEManifoldSetType(manifold, "faulty"));
  for (fault = SOUND; fault < FAULTS; fault++) {
    PetscCall(RSANEManifoldCheck(manifold, NULL, NULL, &passed));
    ExpectEqual(passed, fault == SOUND);
  }
  PetscCall(RSANEManifoldCreateMat(manifold, &X));
  PetscCall(RSANEManifoldCreateMat(manifold, &V));
  PetscCall(RSANEManifoldCheck(sphere, X, NULL, &passed));
  Expect(!passed);

  fault = LONG_TRANSPORT;
  PetscCall(RSANEManifoldRandomPoint(manifold, 0, X));
  PetscCall(RSANEManifoldRandomTangent(manifold, X, 0, RSANE_STREAM_CHECK, 0, V));
  PetscCall(RSANEManifoldInner(manifold, X, V, V, &before));
  PetscCall(RSANEManifoldTransport(manifold, X, X, V));
  PetscCall(RSANEManifoldInner(manifold, X, V, V, &after));
  ExpectClose(after, before, 1e-13);
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&V));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscCall(RSANEManifoldDestroy(&sphere));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestRefusals(void)
{
  RSANEManifold manifold, other;
  Mat           X, sparse;

  PetscFunctionBeginUser;
  ExpectError(RSANEManifoldCreateSphere(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, &manifold), "both");
  ExpectError(RSANEManifoldCreateSphere(PETSC_COMM_WORLD, 2, 7, &manifold), "add up to");
  ExpectError(RSANEManifoldCreateOblique(PETSC_COMM_WORLD, PETSC_DECIDE, 0, 1, &manifold), "0 rows");
  if (PetscGlobalSize > 1)
    ExpectError(RSANEManifoldCreateOblique(PETSC_COMM_WORLD, PETSC_DECIDE, 5, 1 + PetscGlobalRank, &manifold),
                "same n");
  Expect(!manifold);
  ExpectError(RSANEManifoldSetUp(NULL), "NULL");
  PetscCall(RSANEManifoldCreate(PETSC_COMM_WORLD, &manifold));
  ExpectError(RSANEManifoldCreateMat(manifold, &X), "first");
  ExpectError(RSANEManifoldSetType(manifold, "torus"), "Unknown manifold type 'torus'");
  PetscCall(RSANEManifoldSetType(manifold, RSANEMANIFOLDSTIEFEL));
  PetscCall(RSANEManifoldSetSizes(manifold, PETSC_DECIDE, 4, 5));
  ExpectError(RSANEManifoldSetUp(manifold), "no 5 orthonormal columns");
  PetscCall(RSANEManifoldSetSizes(manifold, PETSC_DECIDE, 4, 4));
  PetscCall(RSANEManifoldCreateMat(manifold, &X));
  ExpectError(RSANEManifoldSetSizes(manifold, PETSC_DECIDE, 4, 3), "cannot change");
  ExpectError(RSANEManifoldRetract(manifold, X, 1, X, X), "overwrite");
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Counting, 4, 1, &sparse));
  ExpectError(RSANEManifoldNormalize(manifold, sparse), "MATDENSE");
  PetscCall(RSANEManifoldCreateOblique(PETSC_COMM_WORLD, PETSC_DECIDE, 4, 3, &other));
  ExpectError(RSANEManifoldNormalize(other, X), "4 x 4");
  PetscCall(RSANEManifoldDestroy(&other));
  PetscCall(RSANEManifoldCreateOblique(PETSC_COMM_WORLD, PetscGlobalRank ? 0 : 4, 4, 4, &other));
  if (PetscGlobalSize > 1) ExpectError(RSANEManifoldNormalize(other, X), "differently");
  PetscCall(RSANEManifoldDestroy(&other));
  PetscCall(MatDestroy(&sparse));
  PetscCall(MatDestroy(&X));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestOptionsAndView(void)
{
  RSANEManifold manifold;
  PetscViewer   viewer;
  char          text[512] = "";

  PetscFunctionBeginUser;
  PetscCall(RSANEManifoldCreateStiefel(PETSC_COMM_WORLD, PETSC_DECIDE, 9, 2, &manifold));
  PetscCall(RSANEManifoldSetOptionsPrefix(manifold, "my_"));
  PetscCall(PetscOptionsSetValue(NULL, "-my_rsane_retraction", "polar"));
  PetscCall(RSANEManifoldSetFromOptions(manifold));
  PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, "view", &viewer));
  PetscCall(PetscObjectView((PetscObject)manifold, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(RSANEManifoldDestroy(&manifold));
  if (PetscGlobalRank > 0) PetscFunctionReturn(PETSC_SUCCESS);
  FILE *file = fopen("view", "r");
  Expect(file && fread(text, 1, sizeof text - 1, file) > 0 && fclose(file) == 0);
  Expect(strstr(text, "type: stiefel") && strstr(text, "9 x 2") && strstr(text, "retraction: polar"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Graded(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return i == j ? pow(10, -3.0 * (PetscReal)i) : 0;
}

static PetscReal Indefinite(PetscInt n, PetscInt i, PetscInt j)
{
  return Tridiagonal(n, i, j) - 0.2 * (i == j);
}

/* With p = n, X'BX = I means that X X' is the inverse of B. Here B's condition number is 1e21. */
static PetscErrorCode TestMass(void)
{
  RSANEManifold manifold;
  RSANEBlock    x;
  PetscInt      first;
  Mat           B, shell, X;

  PetscFunctionBeginUser;
  PetscCall(RSANEManifoldCreateStiefel(PETSC_COMM_WORLD, PETSC_DECIDE, 8, 8, &manifold));
  PetscCall(RSANEManifoldCreateMat(manifold, &X));
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Graded, 8, 1, &B));
  PetscCall(RSANEManifoldStiefelSetMass(manifold, B));
  PetscCall(MatDestroy(&B));
  PetscCall(RSANEManifoldRandomPoint(manifold, 0, X));
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(MatGetOwnershipRange(X, &first, NULL));
  for (PetscInt i = 0; i < x.rows; i++)
    ExpectClose(RSANEBlockDot(RSANEBlockRows(x, i, 1), RSANEBlockRows(x, i, 1)) * Graded(8, first + i, first + i), 1,
                1e-13);
  PetscCall(RSANEBlockRestoreRead(X, &x));

  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Indefinite, 8, 1, &B));
  PetscCall(Hide(B, &shell));
  PetscCall(RSANEManifoldStiefelSetMass(manifold, shell));
  ExpectError(RSANEManifoldSetUp(manifold), "not positive definite");
  PetscCall(RSANEManifoldStiefelSetMass(manifold, B));
  ExpectError(RSANEManifoldSetUp(manifold), "not positive definite");
  PetscCall(MatShift(B, 1));
  PetscCall(RSANEManifoldSetUp(manifold));
  PetscCall(MatShift(B, -1)); /* behind the manifold's back */
  ExpectError(RSANEManifoldRandomPoint(manifold, 0, X), "not positive definite");
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&B));
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Counting, 7, 1, &B));
  PetscCall(RSANEManifoldStiefelSetMass(manifold, B));
  ExpectError(RSANEManifoldSetUp(manifold), "must have order 8");
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TestOwnType());
  PetscCall(TestRefusals());
  PetscCall(TestOptionsAndView());
  PetscCall(TestMass());
  PetscCall(PetscFinalize());
  return 0;
}
