/* The kernels, written once on the compiler's vector types. The file for an instruction set includes this one after
   defining LANES, the reals in a register; MultiplyAdd(a, b, c) = a b + c; and KERNEL_OPS, the name of the table. */
#include <string.h>

#include "kernels/kernels.h"

/* Functions that take a `width` or a `kind` are inlined where it is a constant, so that sums stay in registers. */
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

typedef PetscReal Vector __attribute__((vector_size(LANES * sizeof(PetscReal))));

/* Independent sums that hide the latency of a multiply-add. They serve as many columns, or fewer columns in turns. */
enum { SUMS = 4 };

INLINE Vector Load(const PetscReal *p)
{
  Vector v;

  memcpy(&v, p, sizeof v);
  return v;
}

INLINE void Store(PetscReal *p, Vector v)
{
  memcpy(p, &v, sizeof v);
}

INLINE Vector Broadcast(PetscReal a)
{
  return a - (Vector){0};
}

/* Single loads: the gather instructions are slower on AMD processors, and on Intel's with current microcode. */
INLINE Vector Gather(const PetscReal x[], const int32_t i[])
{
#if LANES == 8
  return (Vector){x[i[0]], x[i[1]], x[i[2]], x[i[3]], x[i[4]], x[i[5]], x[i[6]], x[i[7]]};
#elif LANES == 4
  return (Vector){x[i[0]], x[i[1]], x[i[2]], x[i[3]]};
#else
  return (Vector){x[i[0]], x[i[1]]};
#endif
}

INLINE PetscReal Total(Vector v)
{
  UNROLL for (int half = LANES / 2; half > 0; half /= 2)
  {
    UNROLL for (int l = 0; l < half; l++) v[l] += v[l + half];
  }
  return v[0];
}

/* What a product needs of X and Y. */
typedef struct {
  const PetscReal *x;
  PetscReal       *y;
  size_t           ldx, ldy;
  PetscReal        alpha;
  PetscBool        add;
} Operands;

/* The diagonals that reach a chunk. Row i adds value[t][i] x[i + offset[t]] for each t. */
enum { MAX_TERMS = 2 * RSANE_MAX_DIAGONALS - 1, UNROLLED_TERMS = 9 };
typedef struct {
  int              count;
  const PetscReal *value[MAX_TERMS];
  ptrdiff_t        offset[MAX_TERMS];
} Terms;

INLINE void ListTerms(const RSANEDiagonals *D, PetscInt chunk, Terms *terms)
{
  terms->count = 0;
  for (PetscInt d = 1 - D->values.cols; d < D->values.cols; d++) {
    const PetscInt offset = d < 0 ? -D->offset[-d] : D->offset[d];

    if (!RSANEDiagonalReaches(D->values.rows, chunk, offset)) continue;
    terms->value[terms->count] =
        RSANEBlockColumn(D->values, PetscAbsInt(d)) + chunk * RSANE_CHUNK + PetscMin(offset, 0);
    terms->offset[terms->count++] = chunk * RSANE_CHUNK + offset;
  }
}

INLINE void AddTerm(int width, const Terms *terms, int t, size_t i, Operands in, Vector sum[])
{
  const Vector v = Load(terms->value[t] + i);

  UNROLL for (int j = 0; j < width; j++) sum[j] =
      MultiplyAdd(v, Load(in.x + j * in.ldx + i + terms->offset[t]), sum[j]);
}

INLINE void AddTerms(int width, const Terms *terms, size_t i, Operands in, Vector sum[])
{
  UNROLL for (int t = 0; t < UNROLLED_TERMS; t++)
  {
    if (t >= terms->count) return;
    AddTerm(width, terms, t, i, in, sum + (width == 1 ? t % 2 : 0));
  }
  for (int t = UNROLLED_TERMS; t < terms->count; t++) AddTerm(width, terms, t, i, in, sum);
}

INLINE void AddStep(int width, RSANESliceKind kind, const PetscReal value[], const int32_t index[], size_t step,
                    int lane, Operands in, Vector sum[])
{
  const Vector v = Load(value + RSANE_SLICE * step + lane);

  UNROLL for (int j = 0; j < width; j++)
  {
    const PetscReal *x = in.x + j * in.ldx;

    if (kind == RSANE_SLICE_COLUMN) sum[j] = MultiplyAdd(v, Broadcast(x[index[step]]), sum[j]);
    else if (kind == RSANE_SLICE_DIAGONAL) sum[j] = MultiplyAdd(v, Load(x + index[step] + lane), sum[j]);
    else sum[j] = MultiplyAdd(v, Gather(x, index + RSANE_SLICE * step + lane), sum[j]);
  }
}

INLINE void AddSteps(int width, RSANESliceKind kind, const PetscReal value[], const int32_t index[], size_t steps,
                     int lane, Operands in, Vector sum[])
{
  const int turns = kind == RSANE_SLICE_GATHER ? 1 : SUMS / width;
  size_t    step = 0;

  for (; step + turns <= steps; step += turns) {
    UNROLL for (int t = 0; t < turns; t++) AddStep(width, kind, value, index, step + t, lane, in, sum + t * width);
  }
  for (; step < steps; step++) AddStep(width, kind, value, index, step, lane, in, sum);
}

INLINE void AddSlice(int width, const RSANEStorage *A, RSANESlice slice, RSANEPlace place, int lane, Operands in,
                     Vector sum[])
{
  const PetscReal *value = A->steps + RSANE_SLICE * place.step;
  const int32_t   *index = A->index + place.index;

  if (slice.kind == RSANE_SLICE_COLUMN) AddSteps(width, RSANE_SLICE_COLUMN, value, index, slice.steps, lane, in, sum);
  else if (slice.kind == RSANE_SLICE_DIAGONAL)
    AddSteps(width, RSANE_SLICE_DIAGONAL, value, index, slice.steps, lane, in, sum);
  else AddSteps(width, RSANE_SLICE_GATHER, value, index, slice.steps, lane, in, sum);
}

INLINE void StoreSums(int width, Vector sum[], size_t row, Operands in)
{
  UNROLL for (int j = width; j < SUMS; j++) sum[j % width] += sum[j];
  UNROLL for (int j = 0; j < width; j++)
  {
    PetscReal *y = in.y + j * in.ldy + row;

    if (in.add) Store(y, MultiplyAdd(Broadcast(in.alpha), sum[j], Load(y)));
    else Store(y, in.alpha * sum[j]);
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

INLINE void UpdateLanes(const RSANESweep *s, RSANESweepState state, size_t i)
{
  const Vector g = Load(state.g + i), w = MultiplyAdd(Broadcast(-s->before), g, Load(state.w + i));
  const Vector x = MultiplyAdd(Broadcast(s->xg), g, s->xx * Load(state.x + i));

  Store(state.x + i, x);
  Store(state.g + i, MultiplyAdd(Broadcast(s->gx), x, MultiplyAdd(Broadcast(s->gw), w, s->gg * g)));
}

INLINE void MeasureLanes(const RSANESweep *s, Vector g, Vector Ag, Vector sums[])
{
  const Vector w = MultiplyAdd(Broadcast(-s->after), g, Ag);

  sums[RSANE_SWEEP_GG] = MultiplyAdd(g, g, sums[RSANE_SWEEP_GG]);
  sums[RSANE_SWEEP_GW] = MultiplyAdd(g, w, sums[RSANE_SWEEP_GW]);
  sums[RSANE_SWEEP_WW] = MultiplyAdd(w, w, sums[RSANE_SWEEP_WW]);
}

/* What a sweep does in the same loop as the product. */
typedef struct {
  RSANESweep      sweep;
  RSANESweepState ahead; /* the rows to update */
  Vector          sums[RSANE_SWEEP_SUMS];
} Fusion;

/* Asks for what the next chunk will be first to read. Hardware follows so many streams poorly once they come from
   beyond the caches; within them, asking costs more than it gains. */
enum { CACHED_ROWS = 100000 };
INLINE void Prefetch(const Fusion *fusion, const Terms *terms, size_t row)
{
  const PetscBool backward = fusion->sweep.backward;
  const ptrdiff_t next = (ptrdiff_t)row + (backward ? -RSANE_CHUNK : RSANE_CHUNK);

  __builtin_prefetch(fusion->ahead.x + next);
  __builtin_prefetch(fusion->ahead.g + next);
  __builtin_prefetch(fusion->ahead.w + next);
  for (int t = 0; 2 * t < terms->count; t++)
    __builtin_prefetch(terms->value[backward ? t : terms->count - 1 - t] + next);
}

INLINE void MultiplySlices(int width, PetscBool stepped, const RSANEStorage *storage, PetscInt chunk, Operands in,
                           Fusion *fusion)
{
  const RSANEStorage A = *storage; /* a copy, which stores to y cannot change */
  const size_t       first = (size_t)chunk * RSANE_CHUNK, rows = (size_t)RSANEChunkRows(A.rows, chunk);
  RSANEPlace         place = A.chunks[chunk].start;
  Terms              terms;

  ListTerms(&A.diagonals, chunk, &terms);
  for (size_t row = 0; row + RSANE_SLICE <= rows; row += RSANE_SLICE) {
    const RSANESlice slice = stepped ? A.slices[(first + row) / RSANE_SLICE] : (RSANESlice){0};

    if (fusion && A.rows > CACHED_ROWS) Prefetch(fusion, &terms, row);
    for (int lane = 0; lane < RSANE_SLICE; lane += LANES) {
      const size_t i = row + (size_t)lane;
      Vector       sum[SUMS] = {{0}};

      if (fusion) UpdateLanes(&fusion->sweep, fusion->ahead, i);
      AddTerms(width, &terms, i, in, sum);
      if (slice.steps) AddSlice(width, &A, slice, place, lane, in, sum);
      StoreSums(width, sum, first + i, in);
      if (fusion) MeasureLanes(&fusion->sweep, Load(in.x + first + i), sum[0], fusion->sums);
    }
    RSANEPlaceAdvance(&place, slice);
  }
}

INLINE void MultiplyChunk(int width, const RSANEStorage *A, PetscInt chunk, Operands in, Fusion *fusion)
{
  const PetscInt   end = chunk * RSANE_CHUNK + RSANEChunkRows(A->rows, chunk);
  const RSANEPlace next = A->chunks[chunk + 1].start;
  RSANEPlace       place = A->chunks[chunk].start;

  if (place.step < next.step) MultiplySlices(width, PETSC_TRUE, A, chunk, in, fusion);
  else MultiplySlices(width, PETSC_FALSE, A, chunk, in, fusion);
  for (PetscInt row = end - end % RSANE_SLICE; row < end && !in.add; row++)
    for (int j = 0; j < width; j++) in.y[j * in.ldy + row] = 0;
  for (; place.looserow < next.looserow; place.looserow++) {
    AddLooseRow(width, A->looserows[place.looserow], A->loose + place.loose, A->looseindex + place.loose, in);
    place.loose += (size_t)A->looserows[place.looserow].length;
  }
}

static void Multiply(const RSANEStorage *A, PetscInt chunk, PetscReal alpha, RSANEBlock X, PetscBool add, RSANEBlock Y)
{
  for (PetscInt j = 0, width; j < X.cols; j += width) {
    const Operands in = {RSANEBlockColumn(X, j), RSANEBlockColumn(Y, j), (size_t)X.ld, (size_t)Y.ld, alpha, add};

    width = X.cols - j >= 4 ? 4 : X.cols - j >= 2 ? 2 : 1;
    if (width == 4) MultiplyChunk(4, A, chunk, in, NULL);
    else if (width == 2) MultiplyChunk(2, A, chunk, in, NULL);
    else MultiplyChunk(1, A, chunk, in, NULL);
  }
}

/* The reals from `first` to `end`, too few for a vector, padded with zeros. */
INLINE Vector LoadTail(const PetscReal p[], size_t first, size_t end)
{
  Vector v = {0};

  for (size_t i = first; i < end; i++) v[i - first] = p[i];
  return v;
}

static void Update(const RSANESweep *sweep, RSANESweepState state)
{
  const RSANESweep copy = *sweep;
  const size_t     rows = (size_t)state.rows, whole = rows - rows % LANES;
  PetscReal        x[LANES], g[LANES], w[LANES];

  for (size_t i = 0; i < whole; i += LANES) UpdateLanes(&copy, state, i);
  if (whole == rows) return;
  Store(x, LoadTail(state.x, whole, rows));
  Store(g, LoadTail(state.g, whole, rows));
  Store(w, LoadTail(state.w, whole, rows));
  UpdateLanes(&copy, (RSANESweepState){x, g, w, LANES}, 0);
  memcpy(state.x + whole, x, (rows - whole) * sizeof *x);
  memcpy(state.g + whole, g, (rows - whole) * sizeof *g);
}

static void Measure(const RSANESweep *sweep, RSANESweepState state, PetscReal sums[])
{
  const size_t rows = (size_t)state.rows, whole = rows - rows % LANES;
  Vector       lanes[RSANE_SWEEP_SUMS] = {{0}};

  for (size_t i = 0; i < whole; i += LANES) MeasureLanes(sweep, Load(state.g + i), Load(state.w + i), lanes);
  if (whole < rows) MeasureLanes(sweep, LoadTail(state.g, whole, rows), LoadTail(state.w, whole, rows), lanes);
  UNROLL for (int k = 0; k < RSANE_SWEEP_SUMS; k++) sums[k] += Total(lanes[k]);
}

static void Fused(const RSANEStorage *A, PetscInt chunk, PetscInt ahead, const RSANESweep *sweep, RSANESweepState state,
                  PetscReal sums[])
{
  const Operands in = {.x = state.g, .y = state.w, .alpha = 1};
  Fusion         fusion = {.sweep = *sweep, .ahead = RSANEChunkOf(state, ahead)};

  MultiplyChunk(1, A, chunk, in, &fusion);
  if (!sums) return;
  /* Loose entries were added after the loop had measured their rows. */
  if (A->chunks[chunk].start.loose < A->chunks[chunk + 1].start.loose) Measure(sweep, RSANEChunkOf(state, chunk), sums);
  else UNROLL for (int k = 0; k < RSANE_SWEEP_SUMS; k++) sums[k] += Total(fusion.sums[k]);
}

const RSANEKernelOps KERNEL_OPS = {Multiply, Update, Measure, Fused};
