/* The Karcher mean of positive definite matrices: that X for which the sum of the squared distances
   |log(inv(X) A)|^2 is least. There is one 2 x 2 mean for each of many pixels, and the callback takes vectors.
   Build with: mpicc definite_mean.c $(pkg-config --cflags --libs rsane) */
#include <rsane.h>

enum { PIXELS = 50, SAMPLES = 5 };

/* A block as a vector holds it, by rows. */
typedef struct {
  PetscScalar a, b, c, d;
} Block;

static Block Times(Block x, Block y)
{
  return (Block){x.a * y.a + x.b * y.c, x.a * y.b + x.b * y.d, x.c * y.a + x.d * y.c, x.c * y.b + x.d * y.d};
}

static Block Inverse(Block x)
{
  const PetscScalar det = x.a * x.d - x.b * x.c;

  return (Block){x.d / det, -x.b / det, -x.c / det, x.a / det};
}

/* Sample k is C exp(S_k) C for a symmetric C. The S_k do not commute, and sum to 0, so the mean is C C. */
static Block Root(PetscInt pixel)
{
  return (Block){2 + PetscSinReal(pixel), 0.5, 0.5, 1 + 0.1 * pixel};
}

static Block Sample(PetscInt pixel, PetscInt k)
{
  const PetscReal angle = 2 * PETSC_PI * k / SAMPLES + pixel, diagonal = PetscCoshReal(1);
  const PetscReal u = PetscSinhReal(1) * PetscCosReal(angle), v = PetscSinhReal(1) * PetscSinReal(angle);

  return Times(Root(pixel), Times((Block){diagonal + u, v, v, diagonal - u}, Root(pixel)));
}

/* The logarithm of a matrix whose eigenvalues, mean +- gap, are positive. */
static Block Logarithm(Block m)
{
  const PetscReal mean = (m.a + m.d) / 2, half = (m.a - m.d) / 2;
  const PetscReal gap = PetscSqrtReal(PetscMax(half * half + m.b * m.c, 0));
  const PetscReal middle = PetscLogReal(m.a * m.d - m.b * m.c) / 2;
  const PetscReal slope = gap > 0 ? PetscAtanhReal(gap / mean) / gap : 1 / mean;

  return (Block){middle + slope * half, slope * m.b, slope * m.c, middle - slope * half};
}

/* With L = log(inv(X) A), each sample adds tr(L L) / 2 to the cost, and -L inv(X) to its gradient. */
static PetscErrorCode Cost(PETSC_UNUSED RSANE solver, Vec x, PetscReal *cost, Vec g, PETSC_UNUSED void *ctx)
{
  const Block *X;
  Block       *G;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArrayRead(x, (const PetscScalar **)&X));
  PetscCall(VecGetArrayWrite(g, (PetscScalar **)&G));
  *cost = 0;
  for (PetscInt i = 0; i < (last - first) / 4; i++) {
    Block sum = {0, 0, 0, 0};

    for (PetscInt k = 0; k < SAMPLES; k++) {
      const Block L = Logarithm(Times(Inverse(X[i]), Sample(first / 4 + i, k)));

      *cost += (L.a * L.a + L.d * L.d) / 2 + L.b * L.c;
      sum = (Block){sum.a - L.a, sum.b - L.b, sum.c - L.c, sum.d - L.d};
    }
    G[i] = Times(sum, Inverse(X[i]));
  }
  PetscCall(VecRestoreArrayWrite(g, (PetscScalar **)&G));
  PetscCall(VecRestoreArrayRead(x, (const PetscScalar **)&X));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, cost, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  RSANEManifold        manifold;
  RSANE                solver;
  RSANEConvergedReason reason;
  Vec                  x;
  PetscInt             first, last;
  PetscReal            error;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RSANEManifoldCreatePositiveDefinite(PETSC_COMM_WORLD, PETSC_DECIDE, 2 * PIXELS, 2, &manifold));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, manifold));
  PetscCall(RSANESetCostVec(solver, Cost, NULL));
  PetscCall(RSANESetTolerances(solver, 1e-9, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANEManifoldCreateVec(manifold, &x));
  PetscCall(RSANESolveVec(solver, x));
  PetscCall(RSANEGetConvergedReason(solver, &reason));

  PetscCall(VecGetOwnershipRange(x, &first, &last));
  for (PetscInt pixel = first / 4; pixel < last / 4; pixel++) {
    const Block mean = Times(Root(pixel), Root(pixel));

    PetscCall(VecSetValuesBlocked(x, 1, &pixel, (PetscScalar[]){-mean.a, -mean.b, -mean.c, -mean.d}, ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  const int correct = reason > 0 && error < 1e-7;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d means are within %.1e of the exact ones: %s\n", PIXELS, error,
                        correct ? "correct" : "WRONG"));

  PetscCall(VecDestroy(&x));
  PetscCall(RSANEDestroy(&solver));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscCall(PetscFinalize());
  return !correct;
}
