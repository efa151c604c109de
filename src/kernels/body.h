/* The kernels, written once on the compiler's vector types. The file for an instruction set includes this one after
   defining LANES, the reals in a register; MultiplyAdd(a, b, c) = a b + c; and KERNEL_OPS, the name of the table. */
#include "kernels/body_lines.h"
#include "kernels/body_panel.h"
#include "kernels/body_product.h"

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

INLINE void UpdateSlice(const Fusion *fusion, size_t row)
{
  UNROLL for (size_t p = 0; p < PARTS; p++) UpdateLanes(&fusion->sweep, fusion->ahead, row + p * LANES);
}

INLINE void MeasureSlice(Fusion *fusion, const PetscReal g[], Sum Ag)
{
  UNROLL for (size_t p = 0; p < PARTS; p++) MeasureLanes(&fusion->sweep, Load(g + p * LANES), Ag[p], fusion->sums);
}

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
    Sum              sum[LATENCY] = {{{0}}};

    if (fusion && A.rows > CACHED_ROWS) Prefetch(fusion, &terms, row);
    if (fusion) UpdateSlice(fusion, row);
    AddTerms(width, &terms, row, in, sum);
    if (slice.steps) AddSlice(width, &A, slice, place, in, sum);
    StoreSums(width, sum, first + row, in);
    if (fusion) MeasureSlice(fusion, in.x + first + row, sum[0]);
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

    width = X.cols - j >= WIDEST ? WIDEST : PetscMin(X.cols - j, 2);
    if (WIDEST > 2 && width == WIDEST) MultiplyChunk(WIDEST, A, chunk, in, NULL);
    else if (width == 2) MultiplyChunk(2, A, chunk, in, NULL);
    else MultiplyChunk(1, A, chunk, in, NULL);
  }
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

const RSANEKernelOps KERNEL_OPS = {Multiply,      Update,  Measure,  Fused,  Interleave,
                                   MultiplyLines, Forward, Backward, Divide, LANES};
