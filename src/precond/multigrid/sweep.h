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

#undef Row
#undef Gather
#undef WIDTH
