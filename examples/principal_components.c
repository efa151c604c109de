/* Principal components by Oja's flow, X' = CX - X(X'CX), on the Stiefel manifold. The covariance C = DD' of the
   data is never formed. Build with: mpicc principal_components.c $(pkg-config --cflags --libs rsane) */
#include <rsane.h>

enum { FEATURES = 300, SAMPLES = 120, MODES = 40, COMPONENTS = 4 };

typedef struct {
  Mat       D;        /* one sample in each column */
  Vec       scores;   /* D'x */
  PetscReal variance; /* tr(X'CX) at the last X */
} Data;

/* Entry i of the k-th of n orthonormal cosines. Those with k > 0 have mean zero. */
static PetscReal Cosine(PetscInt k, PetscInt i, PetscInt n)
{
  return PetscSqrtReal(2.0 / n) * PetscCosReal(PETSC_PI * k * (i + 0.5) / n);
}

/* Centered samples whose k-th principal component is the k-th cosine, with variance 1 / k^2. */
static PetscErrorCode CreateData(Data *data)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, FEATURES, SAMPLES, NULL, &data->D));
  PetscCall(MatGetOwnershipRange(data->D, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    for (PetscInt s = 0; s < SAMPLES; s++) {
      PetscReal value = 0;
      for (PetscInt k = 1; k <= MODES; k++) value += Cosine(k, i, FEATURES) * Cosine(k, s, SAMPLES) / k;
      PetscCall(MatSetValue(data->D, i, s, value, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(data->D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(data->D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(data->D, &data->scores, NULL));
  PetscFunctionReturn(0);
}

/* The field is minus Oja's flow, the tangent part of -CX, so that it is the gradient of the energy below. */
static PetscErrorCode Field(RSANE solver, Mat X, Mat F, void *ctx)
{
  Data         *data = ctx;
  RSANEManifold manifold;

  PetscFunctionBeginUser;
  data->variance = 0;
  for (PetscInt j = 0; j < COMPONENTS; j++) {
    Vec       x, f;
    PetscReal variance;

    PetscCall(MatDenseGetColumnVecRead(X, j, &x));
    PetscCall(MatMultTranspose(data->D, x, data->scores));
    PetscCall(MatDenseRestoreColumnVecRead(X, j, &x));
    PetscCall(VecDot(data->scores, data->scores, &variance));
    data->variance += variance;
    PetscCall(MatDenseGetColumnVecWrite(F, j, &f));
    PetscCall(MatMult(data->D, data->scores, f));
    PetscCall(MatDenseRestoreColumnVecWrite(F, j, &f));
  }
  PetscCall(MatScale(F, -1));
  PetscCall(RSANEGetManifold(solver, &manifold));
  PetscCall(RSANEManifoldProject(manifold, X, F));
  PetscFunctionReturn(0);
}

/* Any set of components is a zero of the field. The energy makes the solver look for the leading ones. It is called
   directly after the field, at the same X. */
static PetscErrorCode Energy(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, PetscReal *energy, void *ctx)
{
  *energy = -((Data *)ctx)->variance / 2;
  return 0;
}

int main(int argc, char **argv)
{
  Data                 data;
  RSANEManifold        manifold;
  RSANE                solver;
  RSANEConvergedReason reason;
  PetscReal            energy, exact = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateData(&data));
  PetscCall(RSANEManifoldCreateStiefel(PETSC_COMM_WORLD, PETSC_DECIDE, FEATURES, COMPONENTS, &manifold));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, manifold));
  PetscCall(RSANESetField(solver, Field, &data));
  PetscCall(RSANESetEnergy(solver, Energy, &data));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  PetscCall(RSANEGetEnergyValue(solver, &energy));

  for (PetscInt k = 1; k <= COMPONENTS; k++) exact += 1.0 / (k * k);
  const int correct = reason > 0 && PetscAbsReal(-2 * energy - exact) < 1e-7;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d components hold a variance of %.6f (exact %.6f): %s\n", COMPONENTS,
                        -2 * energy, exact, correct ? "correct" : "WRONG"));

  PetscCall(RSANEDestroy(&solver));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscCall(VecDestroy(&data.scores));
  PetscCall(MatDestroy(&data.D));
  PetscCall(PetscFinalize());
  return !correct;
}
