/* Generalized Procrustes analysis: turns each of many clouds of landmarks by a rotation of its own, so that they lie as
   close as can be to their mean. Build with: mpicc procrustes.c $(pkg-config --cflags --libs rsane) */
#include <rsane.h>

enum { CLOUDS = 30, LANDMARKS = 12, D = 3 };

/* Every cloud is one shape, turned and enlarged. Once they are aligned, only their sizes differ. */
static PetscReal Shape(PetscInt landmark, PetscInt axis)
{
  return PetscCosReal((axis + 1) * (landmark + 0.5) * PETSC_PI / LANDMARKS) / (axis + 1);
}

static PetscReal Size(PetscInt cloud)
{
  return 1 + (PetscReal)cloud / CLOUDS;
}

static void Landmark(PetscInt cloud, PetscInt landmark, PetscReal point[D])
{
  for (PetscInt a = 0; a < D; a++) point[a] = Size(cloud) * Shape(landmark, a);
  for (PetscInt a = 0; a + 1 < D; a++) {
    const PetscReal c = PetscCosReal(cloud * (a + 1)), s = PetscSinReal(cloud * (a + 1)), first = point[a];

    point[a] = c * first - s * point[a + 1];
    point[a + 1] = s * first + c * point[a + 1];
  }
}

static PetscScalar Turned(const PetscScalar row[D], const PetscReal point[D])
{
  return row[0] * point[0] + row[1] * point[1] + row[2] * point[2];
}

/* The sum of |R A - mean|^2 / 2 over the clouds A. The mean minimizes it, so the gradient is just (R A - mean) A'. */
static PetscErrorCode Cost(PETSC_UNUSED RSANE solver, Vec x, PetscReal *cost, Vec g, PETSC_UNUSED void *ctx)
{
  PetscScalar        mean[LANDMARKS][D] = {{0}}, *G;
  const PetscScalar *R;
  PetscReal          point[D];
  PetscInt           first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecZeroEntries(g));
  PetscCall(VecGetArrayRead(x, &R));
  PetscCall(VecGetArray(g, &G));
  for (PetscInt i = 0; i < last - first; i += D * D)
    for (PetscInt l = 0; l < LANDMARKS; l++) {
      Landmark((first + i) / (D * D), l, point);
      for (PetscInt a = 0; a < D; a++) mean[l][a] += Turned(&R[i + D * a], point) / CLOUDS;
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mean, LANDMARKS * D, MPIU_SCALAR, MPI_SUM, PETSC_COMM_WORLD));
  *cost = 0;
  for (PetscInt i = 0; i < last - first; i += D * D)
    for (PetscInt l = 0; l < LANDMARKS; l++) {
      Landmark((first + i) / (D * D), l, point);
      for (PetscInt a = 0; a < D; a++) {
        const PetscScalar gap = Turned(&R[i + D * a], point) - mean[l][a];

        *cost += gap * gap / 2;
        for (PetscInt b = 0; b < D; b++) G[i + D * a + b] += gap * point[b];
      }
    }
  PetscCall(VecRestoreArray(g, &G));
  PetscCall(VecRestoreArrayRead(x, &R));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, cost, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  RSANEManifold        manifold;
  RSANE                solver;
  RSANEConvergedReason reason;
  PetscReal            cost, exact = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RSANEManifoldCreateRotations(PETSC_COMM_WORLD, PETSC_DECIDE, D * CLOUDS, D, &manifold));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, manifold));
  PetscCall(RSANESetCostVec(solver, Cost, NULL));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  PetscCall(RSANEGetEnergyValue(solver, &cost));

  for (PetscInt cloud = 0; cloud < CLOUDS; cloud++)
    for (PetscInt l = 0; l < LANDMARKS; l++)
      for (PetscInt a = 0; a < D; a++)
        exact += PetscSqr((Size(cloud) - (Size(0) + Size(CLOUDS - 1)) / 2) * Shape(l, a)) / 2;
  const int correct = reason > 0 && PetscAbsReal(cost - exact) < 1e-8;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d aligned clouds have a spread of %.8f (exact %.8f): %s\n", CLOUDS, cost,
                        exact, correct ? "correct" : "WRONG"));

  PetscCall(RSANEDestroy(&solver));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscCall(PetscFinalize());
  return !correct;
}
