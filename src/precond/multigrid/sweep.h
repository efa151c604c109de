/* The sweeps for rows of WIDTH numbers. sweeps.h includes this once for each width. */

#define Row NAMED(Row, WIDTH)
#define Gather NAMED(Gather, WIDTH)

#if WIDTH == 1
typedef float Row;
#else
typedef float Row __attribute__((vector_size(WIDTH * sizeof(float)), aligned(sizeof(float)), may_alias));
#endif

/* sum += slice s of A, times x. */
static inline __attribute__((always_inline)) void Gather(RSANESlices A, PetscInt s, ptrdiff_t ahead, const Row *x,
                                                         Row sum[])
{
  const size_t first = RSANE_LANES * (size_t)A.start[s], end = RSANE_LANES * (size_t)A.start[s + 1];

#if WIDTH == 1
  /* One column makes vectors across the rows instead. */
  Quad low = {0}, high = {0};

  for (size_t e = first; e < end; e += RSANE_LANES) {
    const int32_t *j = A.col + e;

    Prefetch(A, e, ahead);

    low += *(const Quad *)(A.val + e) * (Quad){x[j[0]], x[j[1]], x[j[2]], x[j[3]]};
    high += *(const Quad *)(A.val + e + 4) * (Quad){x[j[4]], x[j[5]], x[j[6]], x[j[7]]};
  }
  *(Quad *)sum += low;
  *(Quad *)(sum + 4) += high;
#else
  for (size_t e = first; e < end; e += RSANE_LANES) {
    Prefetch(A, e, ahead);
    EACH_LANE sum[l] += A.val[e + l] * x[A.col[e + l]];
  }
#endif
}

static void NAMED(Down, WIDTH)(const RSANELevel *shared)
{
  const RSANELevel level = *shared;
  const Row       *b = (Row *)level.b;
  Row             *x = (Row *)level.x;

  for (PetscInt s = 0, i = 0; s < level.slices; s++, i += RSANE_LANES) {
    Row sum[RSANE_LANES] = {0};

    Gather(level.lower, s, AHEAD, x, sum);
    EACH_LANE sum[l] = level.pivot[i + l] * (b[i + l] - sum[l]);
    EACH_LANE x[i + l] = sum[l];
  }
}

/* After the sweep down, the residual is -upper x. */
static void NAMED(Restrict, WIDTH)(const RSANELevel *shared, float next[])
{
  const RSANELevel  level = *shared;
  const RSANESlices P = level.P;

  for (PetscInt s = 0; s < level.slices; s++) {
    Row sum[RSANE_LANES] = {0};

    Gather(level.upper, s, AHEAD, (Row *)level.x, sum);
    for (size_t e = RSANE_LANES * (size_t)P.start[s]; e < RSANE_LANES * (size_t)P.start[s + 1]; e += RSANE_LANES)
      EACH_LANE((Row *)next)[P.col[e + l]] -= P.val[e + l] * sum[l];
  }
}

static void NAMED(Interpolate, WIDTH)(const RSANELevel *shared, const float next[])
{
  const RSANELevel level = *shared;
  Row             *x = (Row *)level.x;

  for (PetscInt s = 0, i = 0; s < level.slices; s++, i += RSANE_LANES) {
    Row sum[RSANE_LANES] = {0};

    Gather(level.P, s, AHEAD, (const Row *)next, sum);
    EACH_LANE x[i + l] += sum[l];
  }
}

static void NAMED(Up, WIDTH)(const RSANELevel *shared)
{
  const RSANELevel level = *shared;
  const Row       *b = (Row *)level.b;
  Row             *x = (Row *)level.x;

  for (PetscInt s = level.slices - 1, i = RSANE_LANES * s; s >= 0; s--, i -= RSANE_LANES) {
    Row sum[RSANE_LANES] = {0};

    Gather(level.lower, s, -AHEAD, x, sum);
    Gather(level.upper, s, -AHEAD, x, sum);
    EACH_LANE sum[l] = level.pivot[i + l] * (b[i + l] - sum[l]);
    EACH_LANE x[i + l] = sum[l];
  }
}

static inline __attribute__((always_inline)) void
NAMED(GatherScattered, WIDTH)(RSANESlices A, PetscInt s, PetscInt slices, const Row *x, Row sum[])
{
  const size_t end = RSANE_LANES * (size_t)A.start[s + 1], last = RSANE_LANES * ((size_t)A.start[slices] - 1);

  for (size_t e = RSANE_LANES * (size_t)A.start[s]; e < end; e += RSANE_LANES) {
    const int32_t *later = A.col + PetscMin(e + LINES_AHEAD, last);

    Prefetch(A, e, LINES_AHEAD + AHEAD);
    EACH_LANE __builtin_prefetch(x + later[l], 0, 2);
    EACH_LANE sum[l] += A.val[e + l] * x[A.col[e + l]];
  }
}

static void NAMED(Relax, WIDTH)(const RSANERelaxation *shared)
{
  const RSANERelaxation x = *shared;
  const Row             momentum = *(const Row *)x.momentum, step = *(const Row *)x.step, shift = *(const Row *)x.shift;
  const Row            *r = (Row *)x.r, *z = (Row *)x.z;
  Row                  *old = (Row *)x.old;

  for (PetscInt s = 0, i = 0; s < x.slices; s++, i += RSANE_LANES) {
    Row sum[RSANE_LANES] = {0};

    if (x.scattered) NAMED(GatherScattered, WIDTH)(x.A, s, x.slices, z, sum);
    else Gather(x.A, s, AHEAD, z, sum);
    EACH_LANE old[i + l] = z[i + l] + momentum * (z[i + l] - old[i + l]) +
                           x.weights[i + l] * step * (r[i + l] - sum[l] + shift * z[i + l]);
  }
}

#undef Row
#undef Gather
#undef WIDTH
