/* Times our orthonormalizations and SLEPc's on one Gaussian block. bench_stiefel.py reads the line of JSON. */
#include <slepcbv.h>

#include "manifold/manifold.h"

enum { REPEATS = 3 };

typedef struct {
  const char       *name;
  PetscBool         slepc;
  RSANERetraction   retraction;
  BVOrthogBlockType type;
} Method;

/* Ours is a retraction, so it also pays for forming X + tV. */
static PetscErrorCode Time(const Method *method, RSANEManifold manifold, Mat X, Mat Y, BV bv, double *seconds)
{
  Mat columns;

  PetscFunctionBeginUser;
  PetscCall(BVGetMat(bv, &columns));
  PetscCall(MatCopy(X, columns, SAME_NONZERO_PATTERN));
  PetscCall(BVRestoreMat(bv, &columns));
  PetscCall(BVSetOrthogonalization(bv, BV_ORTHOG_CGS, BV_ORTHOG_REFINE_IFNEEDED, 0.7, method->type));
  PetscCall(RSANEManifoldStiefelSetRetraction(manifold, method->retraction));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  const double start = MPI_Wtime();
  if (method->slepc) PetscCall(BVOrthogonalize(bv, NULL));
  else PetscCall(RSANEManifoldRetract(manifold, X, 1, X, Y));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  *seconds = fmin(*seconds, MPI_Wtime() - start);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Method  methods[] = {{.name = "tsqr", .retraction = RSANE_RETRACTION_TSQR},
                             {.name = "cholqr", .retraction = RSANE_RETRACTION_CHOLQR},
                             {.name = "polar", .retraction = RSANE_RETRACTION_POLAR},
                             {.name = "slepc tsqr", .slepc = PETSC_TRUE, .type = BV_ORTHOG_BLOCK_TSQR},
                             {.name = "slepc cholqr", .slepc = PETSC_TRUE, .type = BV_ORTHOG_BLOCK_CHOL}};
  PetscInt      n = 200000, p = 50;
  RSANEManifold manifold;
  RSANEBlock    x;
  Mat           X, Y;
  BV            bv;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-p", &p, NULL));
  PetscCall(RSANEManifoldCreateStiefel(PETSC_COMM_WORLD, PETSC_DECIDE, n, p, &manifold));
  PetscCall(RSANEManifoldCreateMat(manifold, &X));
  PetscCall(RSANEManifoldCreateMat(manifold, &Y));
  PetscCall(RSANEBlockWrite(X, &x));
  RSANEBlockRandom(x, 0, RSANE_STREAM_START, manifold->rows->rstart, 0);
  PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscCall(BVCreateFromMat(X, &bv));
  PetscCall(BVSetType(bv, BVSVEC));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"n\": %" PetscInt_FMT ", \"p\": %" PetscInt_FMT, n, p));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(methods); i++) {
    double seconds = INFINITY;

    for (int repeat = 0; repeat < REPEATS; repeat++) PetscCall(Time(&methods[i], manifold, X, Y, bv, &seconds));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, ", \"%s\": %e", methods[i].name, seconds));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "}\n"));
  PetscCall(BVDestroy(&bv));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&Y));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscCall(SlepcFinalize());
  return 0;
}
