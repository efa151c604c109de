/* The sums of one slice or loose row, for `width` columns. Part of body.h. */
#pragma once

#include "kernels/body_vector.h"

/* A slice is PARTS vectors high, and up to WIDEST columns are multiplied together. When that gives fewer than LATENCY
   independent sums, which it takes to keep the multiply-add units busy, each column has several that take turns. */
enum { PARTS = RSANE_SLICE / LANES, WIDEST = LANES > 2 ? 4 : 2, LATENCY = 4, STEPS_AHEAD = 64 };
typedef Vector Sum[PARTS];

INLINE int Turns(int width)
{
  return width * PARTS < LATENCY ? LATENCY / (width * PARTS) : 1;
}

/* What a product needs of X and Y. */
typedef struct {
  const PetscReal *x;
  PetscReal       *y;
  size_t           ldx, ldy;
  PetscReal        alpha;
  PetscBool        add;
} Operands;

/* The diagonals that reach a chunk. Its row i adds value[t][i] x[index[t] + i] for each t. */
enum { MAX_TERMS = 2 * RSANE_MAX_DIAGONALS - 1, UNROLLED_TERMS = 9 };
typedef struct {
  int              count;
  const PetscReal *value[MAX_TERMS];
  int32_t          index[MAX_TERMS];
} Terms;

INLINE void ListTerms(const RSANEDiagonals *D, PetscInt chunk, Terms *terms)
{
  terms->count = 0;
  for (PetscInt d = 1 - D->values.cols; d < D->values.cols; d++) {
    const PetscInt offset = d < 0 ? -D->offset[-d] : D->offset[d];

    if (!RSANEDiagonalReaches(D->values.rows, chunk, offset)) continue;
    terms->value[terms->count] =
        RSANEBlockColumn(D->values, PetscAbsInt(d)) + chunk * RSANE_CHUNK + PetscMin(offset, 0);
    terms->index[terms->count++] = (int32_t)(chunk * RSANE_CHUNK + offset);
  }
}

/* Adds the products of a slice's values with the entries of x that `kind` and `index` select. */
INLINE void AddStep(int width, RSANESliceKind kind, const PetscReal value[], const int32_t index[], Operands in,
                    Sum sum[])
{
  UNROLL for (size_t l = 0; l < RSANE_SLICE; l += LANES)
  {
    const Vector v = Load(value + l);

    UNROLL for (int j = 0; j < width; j++)
    {
      const PetscReal *x = in.x + j * in.ldx;
      Vector          *s = &sum[j][l / LANES];

      if (kind == RSANE_SLICE_COLUMN) *s = MultiplyAdd(v, Broadcast(x[*index]), *s);
      else if (kind == RSANE_SLICE_DIAGONAL) *s = MultiplyAdd(v, Load(x + *index + l), *s);
      else *s = MultiplyAdd(v, Gather(x, index + l), *s);
    }
  }
}

/* The first terms are unrolled, so that each stream has a load instruction of its own for the hardware to follow. */
INLINE void AddTerms(int width, const Terms *terms, size_t row, Operands in, Sum sum[])
{
  in.x += row;
  UNROLL for (int t = 0; t < UNROLLED_TERMS; t++)
  {
    if (t >= terms->count) return;
    AddStep(width, RSANE_SLICE_DIAGONAL, terms->value[t] + row, &terms->index[t], in,
            sum + t % 2 % Turns(width) * width);
  }
  for (int t = UNROLLED_TERMS; t < terms->count; t++)
    AddStep(width, RSANE_SLICE_DIAGONAL, terms->value[t] + row, &terms->index[t], in, sum);
}

INLINE void AddSteps(int width, RSANESliceKind kind, const PetscReal value[], const int32_t index[], size_t steps,
                     Operands in, Sum sum[])
{
  const size_t stride = kind == RSANE_SLICE_GATHER ? RSANE_SLICE : 1;
  const size_t turns = kind == RSANE_SLICE_GATHER ? 1 : (size_t)Turns(width);
  size_t       k = 0;

  for (; k + turns <= steps; k += turns) {
    UNROLL for (size_t t = 0; t < turns; t++) __builtin_prefetch(value + RSANE_SLICE * (k + t + STEPS_AHEAD));
    UNROLL for (size_t t = 0; t < turns; t++)
    {
      AddStep(width, kind, value + RSANE_SLICE * (k + t), index + stride * (k + t), in, sum + t * width);
    }
  }
  for (; k < steps; k++) AddStep(width, kind, value + RSANE_SLICE * k, index + stride * k, in, sum);
}

INLINE void AddSlice(int width, const RSANEStorage *A, RSANESlice slice, RSANEPlace place, Operands in, Sum sum[])
{
  const PetscReal *value = A->steps + RSANE_SLICE * place.step;
  const int32_t   *index = A->index + place.index;

  if (slice.kind == RSANE_SLICE_GATHER) AddSteps(width, RSANE_SLICE_GATHER, value, index, slice.steps, in, sum);
  else if (slice.kind == RSANE_SLICE_COLUMN) AddSteps(width, RSANE_SLICE_COLUMN, value, index, slice.steps, in, sum);
  else AddSteps(width, RSANE_SLICE_DIAGONAL, value, index, slice.steps, in, sum);
}

/* Leaves the total of column j in sum[j]. */
INLINE void StoreSums(int width, Sum sum[], size_t row, Operands in)
{
  UNROLL for (size_t p = 0; p < PARTS; p++)
  {
    UNROLL for (int j = 0; j < width; j++)
    {
      PetscReal *y = in.y + j * in.ldy + row + p * LANES;

      UNROLL for (int t = 1; t < Turns(width); t++) sum[j][p] += sum[t * width + j][p];
      if (in.add) Store(y, MultiplyAdd(Broadcast(in.alpha), sum[j][p], Load(y)));
      else Store(y, in.alpha * sum[j][p]);
    }
  }
}

INLINE void AddLooseRow(int width, RSANELooseRow row, const PetscReal value[], const int32_t index[], Operands in)
{
  UNROLL for (int j = 0; j < width; j++)
  {
    const PetscReal *x = in.x + j * in.ldx;
    PetscReal        sum = 0;
    int32_t          k = 0;

    if (row.length >= 2 * RSANE_SLICE) {
      Vector sums = {0};

      for (; k + LANES <= row.length; k += LANES) sums += Load(value + k) * Gather(x, index + k);
      sum = Total(sums);
    }
    for (; k < row.length; k++) sum += value[k] * x[index[k]];
    in.y[j * in.ldy + row.row] += in.alpha * sum;
  }
}
