/* Recovers a matrix of low rank from a quarter of its entries, on the manifold of matrices L R' of that rank.
   Build with: mpicc matrix_completion.c $(pkg-config --cflags --libs rsane) */
#include <rsane.h>

enum { ROWS = 120, COLUMNS = 90, RANK = 3, SAMPLES = ROWS * COLUMNS / 4 };

/* Sample s is entry (i, j). Row s of pick[0] has a 1 in column i, and that of pick[1] in column j. */
typedef struct {
  Mat  pick[2];
  Vec  value, error, product;
  Vec *picked[2]; /* the columns of pick[0] L and of pick[1] R */
} Samples;

static PetscScalar Entry(PetscInt i, PetscInt j)
{
  return PetscCosReal(0.3 * i + 0.7 * j) + PetscSinReal(1.1 * i) * PetscCosReal(1.9 * j) / 10;
}

/* Draws SAMPLES positions, the same ones on any number of ranks. */
static PetscErrorCode CreateSamples(uint64_t seed, Samples *s)
{
  const PetscInt sizes[] = {ROWS, COLUMNS};
  PetscInt       first, last, at[2];

  PetscFunctionBeginUser;
  for (int side = 0; side < 2; side++)
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SAMPLES, sizes[side], 1, NULL, 1, NULL,
                           &s->pick[side]));
  PetscCall(MatCreateVecs(s->pick[0], NULL, &s->value));
  PetscCall(VecGetOwnershipRange(s->value, &first, &last));
  for (PetscInt k = 0; k < last; k++) {
    for (int side = 0; side < 2; side++) {
      seed = seed * 6364136223846793005U + 1;
      at[side] = (PetscInt)(seed >> 40) % sizes[side];
      if (k >= first) PetscCall(MatSetValue(s->pick[side], k, at[side], 1, INSERT_VALUES));
    }
    if (k >= first) PetscCall(VecSetValue(s->value, k, Entry(at[0], at[1]), INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(s->value));
  PetscCall(VecAssemblyEnd(s->value));
  PetscCall(VecDuplicate(s->value, &s->error));
  PetscCall(VecDuplicate(s->value, &s->product));
  for (int side = 0; side < 2; side++) {
    PetscCall(MatAssemblyBegin(s->pick[side], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(s->pick[side], MAT_FINAL_ASSEMBLY));
    PetscCall(VecDuplicateVecs(s->value, RANK, &s->picked[side]));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode DestroySamples(Samples *s)
{
  PetscFunctionBeginUser;
  for (int side = 0; side < 2; side++) {
    PetscCall(MatDestroy(&s->pick[side]));
    PetscCall(VecDestroyVecs(RANK, &s->picked[side]));
  }
  PetscCall(VecDestroy(&s->value));
  PetscCall(VecDestroy(&s->error));
  PetscCall(VecDestroy(&s->product));
  PetscFunctionReturn(0);
}

/* The errors of L R' at the samples, and their norm. */
static PetscErrorCode Errors(RSANEManifold manifold, Mat X, Samples *s, PetscReal *norm)
{
  Mat factor;
  Vec column;

  PetscFunctionBeginUser;
  PetscCall(VecAXPBY(s->error, -1, 0, s->value));
  for (PetscInt k = 0; k < RANK; k++) {
    for (int side = 0; side < 2; side++) {
      PetscCall(RSANEManifoldGetFactorMat(manifold, X, side, &factor));
      PetscCall(MatDenseGetColumnVecRead(factor, k, &column));
      PetscCall(MatMult(s->pick[side], column, s->picked[side][k]));
      PetscCall(MatDenseRestoreColumnVecRead(factor, k, &column));
    }
    PetscCall(VecPointwiseMult(s->product, s->picked[0][k], s->picked[1][k]));
    PetscCall(VecAXPY(s->error, 1, s->product));
  }
  PetscCall(VecNorm(s->error, NORM_2, norm));
  PetscFunctionReturn(0);
}

/* Half the squared error. With the errors as a sparse matrix S, the gradient has the factors S R and S'L. */
static PetscErrorCode Cost(RSANE solver, Mat X, PetscReal *cost, Mat G, void *ctx)
{
  Samples      *s = ctx;
  RSANEManifold manifold;
  PetscReal     norm;
  Mat           factor;
  Vec           column;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetManifold(solver, &manifold));
  PetscCall(Errors(manifold, X, s, &norm));
  *cost = norm * norm / 2;
  for (int side = 0; side < 2; side++) {
    PetscCall(RSANEManifoldGetFactorMat(manifold, G, side, &factor));
    for (PetscInt k = 0; k < RANK; k++) {
      PetscCall(VecPointwiseMult(s->product, s->error, s->picked[1 - side][k]));
      PetscCall(MatDenseGetColumnVecWrite(factor, k, &column));
      PetscCall(MatMultTranspose(s->pick[side], s->product, column));
      PetscCall(MatDenseRestoreColumnVecWrite(factor, k, &column));
    }
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Samples              known, unseen;
  RSANEManifold        manifold;
  RSANE                solver;
  RSANEConvergedReason reason;
  Mat                  X;
  PetscReal            error;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSamples(1, &known));
  PetscCall(CreateSamples(2, &unseen));
  PetscCall(RSANEManifoldCreateFixedRank(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ROWS, COLUMNS, RANK, &manifold));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, manifold));
  PetscCall(RSANESetCost(solver, Cost, &known));
  PetscCall(RSANESetTolerances(solver, 1e-9, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(RSANESolve(solver, NULL));
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  PetscCall(RSANEGetSolution(solver, &X));

  PetscCall(Errors(manifold, X, &unseen, &error));
  const int correct = reason > 0 && error < 1e-7;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "The error at %d other samples is %.1e: %s\n", SAMPLES, error,
                        correct ? "correct" : "WRONG"));

  PetscCall(RSANEDestroy(&solver));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscCall(DestroySamples(&known));
  PetscCall(DestroySamples(&unseen));
  PetscCall(PetscFinalize());
  return !correct;
}
