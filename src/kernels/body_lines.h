/* Products with interleaved columns, in which one entry of the matrix meets a whole line of the block. Part of body.h.
 */
#pragma once

#include "kernels/body_vector.h"

typedef float Singles __attribute__((vector_size(LANES * sizeof(PetscReal)), aligned(sizeof(float)), may_alias));
enum { SINGLES = RSANE_LINE / (2 * LANES) }; /* in a line */

/* A processor does not look past the unforeseen end of a row. So if the lines are not in its cache, it is asked for
   those of later entries. */
enum { AHEAD = 48, CACHE_LINE = 64, CACHED_BYTES = 3 << 20 };

INLINE PetscBool AreFar(const RSANELocalRows *A, size_t bytes)
{
  return (PetscBool)(bytes * (size_t)(A->own.cols + A->ghost.cols) > CACHED_BYTES);
}

INLINE void FetchLine(const RSANECsr *A, PetscInt k, const void *lines, size_t bytes)
{
  const char *line = (const char *)lines + bytes * (size_t)A->column[PetscMin(k + AHEAD, A->start[A->rows] - 1)];

  UNROLL for (size_t at = 0; at < bytes; at += CACHE_LINE) __builtin_prefetch(line + at);
}

/* sum += row i of A, times lines of `parts` vectors. Entries go in pairs, which halves the chain of additions. */
#define TERM(parts, A, values, lines, k, p) ((values)[k] * (lines)[(parts) * (size_t)(A).column[k] + (p)])
#define ADD_ROW(far, parts, A, values, i, lines, sum)                                                                  \
  for (PetscInt k = (A).start ? (A).start[i] : 0, end = k + RSANECsrLength(A, i); k < end; k += 2) {                   \
    if (far) FetchLine(&(A), k, lines, (parts) * sizeof *(lines));                                                     \
    if (far) FetchLine(&(A), k + 1, lines, (parts) * sizeof *(lines));                                                 \
    if (k + 1 == end) {                                                                                                \
      UNROLL for (size_t p = 0; p < (parts); p++)(sum)[p] += TERM(parts, A, values, lines, k, p);                      \
      break;                                                                                                           \
    }                                                                                                                  \
    UNROLL for (size_t p = 0; p < (parts); p++)(sum)[p] +=                                                             \
        TERM(parts, A, values, lines, k, p) + TERM(parts, A, values, lines, k + 1, p);                                 \
  }

INLINE void MultiplyLinesOf(size_t parts, const RSANELocalRows *A, PetscReal alpha, const PetscScalar x[], RSANEBlock Y)
{
  const RSANECsr  own = A->own, ghost = A->ghost;
  const Vector   *lines = (const Vector *)x, *ghosts = lines + parts * (size_t)own.cols;
  const PetscBool far = AreFar(A, parts * sizeof *lines);

  for (PetscInt first = 0; first < Y.rows; first += RSANE_TILE) {
    const PetscInt rows = PetscMin(RSANE_TILE, Y.rows - first);
    PetscScalar    tile[RSANE_TILE][RSANE_LINE];

    for (PetscInt i = 0; i < rows; i++) {
      Vector sum[RSANE_LINE / LANES] = {{0}};

      ADD_ROW(far, parts, own, own.value, first + i, lines, sum)
      ADD_ROW(far, parts, ghost, ghost.value, first + i, ghosts, sum)
      UNROLL for (size_t p = 0; p < parts; p++) Store(tile[i] + p * LANES, alpha * sum[p]);
    }
    for (PetscInt j = 0; j < Y.cols; j++)
      for (PetscInt i = 0; i < rows; i++) Y.a[(size_t)j * (size_t)Y.ld + (size_t)(first + i)] = tile[i][j];
  }
}

static void MultiplyLines(const RSANELocalRows *A, PetscReal alpha, const PetscScalar x[], RSANEBlock Y)
{
  if (RSANELineWidth(Y.cols) == RSANE_LINE) MultiplyLinesOf(RSANE_LINE / LANES, A, alpha, x, Y);
  else MultiplyLinesOf(RSANE_LINE / LANES / 2, A, alpha, x, Y);
}

static void Relax(const RSANELocalRows *A, const RSANERelaxation *shared)
{
  const RSANERelaxation s = *shared;
  const RSANECsr        own = A->own, ghost = A->ghost;
  const Singles        *z = (const Singles *)s.z, *ghosts = z + SINGLES * (size_t)own.cols, *r = (const Singles *)s.r;
  const Singles        *momentum = (const Singles *)s.momentum, *step = (const Singles *)s.step;
  const Singles        *shift = (const Singles *)s.shift;
  Singles              *old = (Singles *)s.old;
  const PetscBool       far = AreFar(A, SINGLES * sizeof *z);

  for (PetscInt i = 0; i < own.rows; i++) {
    Singles sum[SINGLES] = {{0}};

    ADD_ROW(far, SINGLES, own, s.values[0], i, z, sum)
    ADD_ROW(far, SINGLES, ghost, s.values[1], i, ghosts, sum)
    UNROLL for (size_t p = 0; p < SINGLES; p++)
    {
      const size_t at = SINGLES * (size_t)i + p;

      old[at] = z[at] + momentum[p] * (z[at] - old[at]) + s.weights[i] * step[p] * (r[at] - sum[p] + shift[p] * z[at]);
    }
  }
}
