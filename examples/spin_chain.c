/* A manifold of your own: each row of X is a spin, a unit vector in space. The chain's neighbors want to align, and two
   fixed spins beyond its ends stand at a right angle, so at rest the spins turn evenly from one to the other.
   Build with: mpicc spin_chain.c $(pkg-config --cflags --libs rsane) */
#include <rsaneimpl.h>

enum { SPINS = 60, AXES = 3 };

/* The manifold. These two operations are enough: the retraction, transport and random point follow from them. */

static PetscErrorCode Normalize(PETSC_UNUSED RSANEManifold manifold, Mat X)
{
  PetscInt     rows, lda;
  PetscScalar *x;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(X, &rows, NULL));
  PetscCall(MatDenseGetLDA(X, &lda));
  PetscCall(MatDenseGetArray(X, &x));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal length = hypot(hypot(x[i], x[i + lda]), x[i + 2 * lda]);
    for (PetscInt j = 0; j < AXES; j++) x[i + j * lda] /= length;
  }
  PetscCall(MatDenseRestoreArray(X, &x));
  PetscFunctionReturn(0);
}

static PetscErrorCode Project(PETSC_UNUSED RSANEManifold manifold, Mat X, Mat V)
{
  PetscInt           rows, ldx, ldv;
  const PetscScalar *x;
  PetscScalar       *v;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(X, &rows, NULL));
  PetscCall(MatDenseGetLDA(X, &ldx));
  PetscCall(MatDenseGetLDA(V, &ldv));
  PetscCall(MatDenseGetArrayRead(X, &x));
  PetscCall(MatDenseGetArray(V, &v));
  for (PetscInt i = 0; i < rows; i++) {
    PetscReal along = 0;
    for (PetscInt j = 0; j < AXES; j++) along += x[i + j * ldx] * v[i + j * ldv];
    for (PetscInt j = 0; j < AXES; j++) v[i + j * ldv] -= along * x[i + j * ldx];
  }
  PetscCall(MatDenseRestoreArray(V, &v));
  PetscCall(MatDenseRestoreArrayRead(X, &x));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateSpins(RSANEManifold manifold)
{
  const RSANEManifoldOps ops = {.normalize = Normalize, .project = Project};

  return RSANEManifoldSetOps(manifold, &ops, sizeof ops, NULL);
}

/* The problem. Half the sum of |s_i - s_{i+1}|^2 is tr(X'LX) / 2 - tr(X'E) + 1, where E holds the fixed spins. */

typedef struct {
  Mat       L, E;
  PetscReal energy;
} Chain;

static PetscErrorCode Field(RSANE solver, Mat X, Mat F, void *ctx)
{
  Chain        *chain = ctx;
  RSANEManifold manifold;

  PetscFunctionBeginUser;
  chain->energy = 1;
  for (PetscInt j = 0; j < AXES; j++) {
    Vec       x, e, f;
    PetscReal xLx, xe;

    PetscCall(MatDenseGetColumnVecRead(X, j, &x));
    PetscCall(MatDenseGetColumnVecRead(chain->E, j, &e));
    PetscCall(MatDenseGetColumnVecWrite(F, j, &f));
    PetscCall(MatMult(chain->L, x, f));
    PetscCall(VecDot(x, f, &xLx));
    PetscCall(VecDot(x, e, &xe));
    PetscCall(VecAXPY(f, -1, e));
    chain->energy += xLx / 2 - xe;
    PetscCall(MatDenseRestoreColumnVecWrite(F, j, &f));
    PetscCall(MatDenseRestoreColumnVecRead(chain->E, j, &e));
    PetscCall(MatDenseRestoreColumnVecRead(X, j, &x));
  }
  PetscCall(RSANEGetManifold(solver, &manifold));
  PetscCall(RSANEManifoldProject(manifold, X, F));
  PetscFunctionReturn(0);
}

static PetscErrorCode Energy(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, PetscReal *energy, void *ctx)
{
  *energy = ((Chain *)ctx)->energy;
  return 0;
}

int main(int argc, char **argv)
{
  const PetscInt       spins = SPINS;
  Chain                chain;
  RSANEManifold        manifold;
  RSANE                solver;
  RSANEConvergedReason reason;
  PetscBool            consistent;
  PetscReal            energy;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RSANEManifoldRegister("spins", CreateSpins));
  PetscCall(RSANEManifoldCreate(PETSC_COMM_WORLD, &manifold));
  PetscCall(RSANEManifoldSetType(manifold, "spins"));
  PetscCall(RSANEManifoldSetSizes(manifold, PETSC_DECIDE, SPINS, AXES));

  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, 1, &spins, &chain.L));
  PetscCall(RSANEManifoldCreateMat(manifold, &chain.E));
  PetscCall(MatSetValue(chain.E, 0, 0, 1, INSERT_VALUES));
  PetscCall(MatSetValue(chain.E, SPINS - 1, 1, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(chain.E, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(chain.E, MAT_FINAL_ASSEMBLY));

  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, manifold));
  PetscCall(RSANESetField(solver, Field, &chain));
  PetscCall(RSANESetEnergy(solver, Energy, &chain));
  PetscCall(RSANESetFromOptions(solver));
  /* Worth a call whenever you write a manifold or a field: it tests them against each other. */
  PetscCall(RSANECheck(solver, NULL, PETSC_VIEWER_STDOUT_WORLD, &consistent));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  PetscCall(RSANEGetEnergyValue(solver, &energy));

  const PetscReal exact = (SPINS + 1) * (1 - PetscCosReal(PETSC_PI / 2 / (SPINS + 1)));
  const int       correct = consistent && reason > 0 && PetscAbsReal(energy - exact) < 1e-7;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "The chain rests at energy %.6f (exact %.6f): %s\n", energy, exact,
                        correct ? "correct" : "WRONG"));

  PetscCall(RSANEDestroy(&solver));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscCall(MatDestroy(&chain.E));
  PetscCall(MatDestroy(&chain.L));
  PetscCall(PetscFinalize());
  return !correct;
}
