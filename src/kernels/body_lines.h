/* Products with interleaved columns, in which one entry of the matrix meets a whole line of the block. Part of body.h.
 */
#pragma once

#include "kernels/body_vector.h"

/* A processor does not look past the unforeseen end of a row, or that of a page. So it is asked for later entries and,
   if the lines are not in its cache, for theirs. */
enum { ENTRIES_AHEAD = 384, LINES_AHEAD = 48, CACHE_LINE = 64, CACHED_BYTES = 12 << 20, TURNS = 4 };

INLINE PetscBool AreFar(const RSANELocalRows *A, size_t bytes)
{
  return (PetscBool)(bytes * (size_t)(A->own.cols + A->ghost.cols) > CACHED_BYTES);
}

/* sum += entry k of A, times its line of `parts` vectors. */
INLINE void AddEntry(PetscBool far, size_t parts, const RSANECsr *A, PetscInt k, const Vector *lines, Vector sum[])
{
  const PetscInt later = far ? A->column[PetscMin(k + LINES_AHEAD, A->start[A->rows] - 1)] : 0;

  for (size_t at = 0; far && at < parts * sizeof *lines; at += CACHE_LINE)
    __builtin_prefetch((const char *)(lines + parts * (size_t)later) + at);
  UNROLL for (size_t p = 0; p < parts; p++) sum[p] += A->value[k] * lines[parts * (size_t)A->column[k] + p];
}

/* Two sums take turns, which halves the chain of additions. */
INLINE void AddRow(PetscBool far, size_t parts, const RSANECsr *A, PetscInt i, const Vector *lines, Vector even[],
                   Vector odd[])
{
  if (!A->start) return;
  const PetscInt end = A->start[i + 1], last = A->start[A->rows] - 1;
  PetscInt       k = A->start[i];

  for (; k + TURNS <= end; k += TURNS) {
    __builtin_prefetch(A->value + PetscMin(k + ENTRIES_AHEAD, last));
    __builtin_prefetch(A->column + PetscMin(k + ENTRIES_AHEAD, last));
    UNROLL for (int t = 0; t < TURNS; t++) AddEntry(far, parts, A, k + t, lines, t % 2 ? odd : even);
  }
  for (; k < end; k++) AddEntry(far, parts, A, k, lines, even);
}

static void Interleave(RSANEBlock X, PetscScalar lines[])
{
  const size_t width = (size_t)RSANELineWidth(X.cols), rows = (size_t)X.rows, cols = (size_t)X.cols, ld = (size_t)X.ld;
  const size_t whole = width > 1 ? rows - rows % LANES : 0;

  for (size_t i = 0; i < whole; i += LANES)
    for (size_t j = 0; j < width; j += LANES) {
      Vector v[LANES];

      UNROLL for (size_t l = 0; l < LANES; l++) v[l] = j + l < cols ? Load(X.a + (j + l) * ld + i) : (Vector){0};
      Transpose(v);
      UNROLL for (size_t l = 0; l < LANES; l++) Store(lines + (i + l) * width + j, v[l]);
    }
  for (size_t i = whole; i < rows; i++)
    for (size_t j = 0; j < width; j++) lines[i * width + j] = j < cols ? X.a[j * ld + i] : 0;
}

/* The reverse. */
static void Separate(const PetscScalar lines[], RSANEBlock Y)
{
  const size_t width = (size_t)RSANELineWidth(Y.cols), rows = (size_t)Y.rows, cols = (size_t)Y.cols, ld = (size_t)Y.ld;
  const size_t whole = rows - rows % LANES;

  for (size_t i = 0; i < whole; i += LANES)
    for (size_t j = 0; j < cols; j += LANES) {
      Vector v[LANES];

      UNROLL for (size_t l = 0; l < LANES; l++) v[l] = Load(lines + (i + l) * width + j);
      Transpose(v);
      UNROLL for (size_t l = 0; l < LANES; l++) if (j + l < cols) Store(Y.a + (j + l) * ld + i, v[l]);
    }
  for (size_t i = whole; i < rows; i++)
    for (size_t j = 0; j < cols; j++) Y.a[j * ld + i] = lines[i * width + j];
}

INLINE void MultiplyLinesOf(PetscBool far, size_t parts, const RSANELocalRows *A, PetscReal alpha,
                            const PetscScalar x[], RSANEBlock Y)
{
  const RSANECsr own = A->own, ghost = A->ghost;
  const Vector  *lines = (const Vector *)x, *ghosts = lines + parts * (size_t)own.cols;

  for (PetscInt first = 0; first < Y.rows; first += RSANE_TILE) {
    const PetscInt rows = PetscMin(RSANE_TILE, Y.rows - first);
    PetscScalar    tile[RSANE_TILE * RSANE_LINE] __attribute__((aligned(CACHE_LINE)));

    for (PetscInt i = 0; i < rows; i++) {
      Vector even[RSANE_LINE / LANES] = {{0}}, odd[RSANE_LINE / LANES] = {{0}};

      AddRow(far, parts, &own, first + i, lines, even, odd);
      AddRow(far, parts, &ghost, first + i, ghosts, even, odd);
      UNROLL for (size_t p = 0; p < parts; p++)
          Store(tile + (parts * (size_t)i + p) * LANES, alpha * (even[p] + odd[p]));
    }
    Separate(tile, RSANEBlockRows(Y, first, rows));
  }
}

INLINE PetscReal RowTimes(const RSANECsr *A, PetscInt i, const PetscScalar x[])
{
  PetscReal      sum[TURNS] = {0};
  PetscInt       k = A->start ? A->start[i] : 0;
  const PetscInt end = k + RSANECsrLength(*A, i);

  for (; k + TURNS <= end; k += TURNS)
    UNROLL for (int t = 0; t < TURNS; t++) sum[t] += A->value[k + t] * x[A->column[k + t]];
  for (; k < end; k++) sum[0] += A->value[k] * x[A->column[k]];
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

static void MultiplyLines(const RSANELocalRows *A, PetscReal alpha, const PetscScalar x[], RSANEBlock Y)
{
  const PetscInt  width = RSANELineWidth(Y.cols);
  const PetscBool far = AreFar(A, (size_t)width * sizeof *x);

  if (width == 1)
    for (PetscInt i = 0; i < Y.rows; i++)
      Y.a[i] = alpha * (RowTimes(&A->own, i, x) + RowTimes(&A->ghost, i, x + A->own.cols));
  else if (width == RSANE_LINE && far) MultiplyLinesOf(PETSC_TRUE, RSANE_LINE / LANES, A, alpha, x, Y);
  else if (width == RSANE_LINE) MultiplyLinesOf(PETSC_FALSE, RSANE_LINE / LANES, A, alpha, x, Y);
  else MultiplyLinesOf(far, RSANE_LINE / LANES / 2, A, alpha, x, Y);
}
