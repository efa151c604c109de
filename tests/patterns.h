/* Symmetric matrices whose patterns reach every part of the kernels' storage. Their entries depend on the seed and the
   position only. */
#pragma once

#include "block/block.h"

typedef enum {
  PATTERN_EMPTY,
  PATTERN_DIAGONAL,
  PATTERN_STENCIL,  /* 7 points */
  PATTERN_BAND,     /* more diagonals than the storage takes */
  PATTERN_ROUNDED,  /* a stencil whose triangles differ in some last bits */
  PATTERN_LOPSIDED, /* a stencil with stored zeros in one triangle only */
  PATTERN_ARROW,    /* a stencil with two full rows and columns */
  PATTERN_BLOCKS,   /* finite elements, with 6 unknowns to a node */
  PATTERN_GRAPH,    /* irregular, with a few hubs, some empty rows and no diagonal */
  PATTERNS
} Pattern;

static inline uint64_t PairHash(uint64_t seed, PetscInt i, PetscInt j)
{
  return RSANEMix(RSANEMix(RSANEMix(seed + 1) + (uint64_t)PetscMin(i, j)) + (uint64_t)PetscMax(i, j));
}

static inline PetscBool PatternHas(Pattern pattern, uint64_t seed, PetscInt n, PetscInt i, PetscInt j)
{
  const PetscInt  d = PetscAbsInt(i - j), line = 5 + (PetscInt)(seed % 7), plane = 20 + (PetscInt)(seed * 97 % 400);
  const PetscBool stencil = d == 0 || (d == 1 && PetscMax(i, j) % line) || d == line || d == plane;

  switch (pattern) {
  case PATTERN_EMPTY:
    return PETSC_FALSE;
  case PATTERN_DIAGONAL:
    return d == 0;
  case PATTERN_BAND:
    return d <= 15 + (PetscInt)(seed % 4);
  case PATTERN_LOPSIDED:
    return stencil || (j == (i + n / 2) % n && i % 300 == 0);
  case PATTERN_ARROW:
    return stencil || i == 0 || j == 0 || i == 2 * n / 3 || j == 2 * n / 3;
  case PATTERN_BLOCKS:
    return i / 6 == j / 6 || (d < 200 && PairHash(seed, i / 6, j / 6) % 10 == 0);
  case PATTERN_GRAPH:
    return d && i % 11 && j % 11 && (PetscInt)(PairHash(seed, i, j) % (uint64_t)n) < (i % 97 && j % 97 ? 6 : 100);
  default:
    return stencil;
  }
}

static inline PetscReal PatternValue(Pattern pattern, uint64_t seed, PetscInt n, PetscInt i, PetscInt j)
{
  const PetscReal value = (PetscReal)(PairHash(~seed, i, j) >> 11) * 0x1p-52 - 1;

  if (pattern == PATTERN_LOPSIDED && !PatternHas(PATTERN_STENCIL, seed, n, i, j)) return 0;
  if (pattern == PATTERN_ROUNDED && i > j && i % 500 == 499) return value * (1 + PETSC_MACHINE_EPSILON);
  return i == j ? 4 + value : value;
}

/* An odd seed leaves the last rank but one without rows, and shares them unevenly among the others. */
static inline PetscErrorCode PatternRows(MPI_Comm comm, uint64_t seed, PetscInt n, PetscInt *first, PetscInt *end)
{
  PetscMPIInt rank, size;
  PetscInt    bounds[2];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  for (int k = 0; k < 2; k++) bounds[k] = n * (rank + k - (seed % 2 && size > 1 && rank + k == size - 1)) / size;
  *first = bounds[0];
  *end = bounds[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode PatternCreate(MPI_Comm comm, Pattern pattern, uint64_t seed, PetscInt n, Mat *A)
{
  PetscInt   first, end, count = 0, *start, *column;
  PetscReal *value;

  PetscFunctionBegin;
  PetscCall(PatternRows(comm, seed, n, &first, &end));
  PetscCall(PetscMalloc3(end - first + 1, &start, 200 * n, &column, 200 * n, &value));
  for (PetscInt i = first; i < end; i++) {
    start[i - first] = count;
    for (PetscInt j = 0; j < n; j++) {
      if (!PatternHas(pattern, seed, n, i, j)) continue;
      column[count] = j;
      value[count++] = PatternValue(pattern, seed, n, i, j);
    }
  }
  start[end - first] = count;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, end - first, end - first, n, n));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, start, column, value));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, start, column, value));
  PetscCall(PetscFree3(start, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
