/* The SIMD products, for a file that has defined Pack with its operations, its LANES, and a tile of TALL x WIDE packs
   that fits in the registers. The order of the sums never depends on an address, so results repeat bit for bit. */
#pragma once

/* Sizes are constants wherever these functions are inlined, so their loops unroll and their arrays become registers. */
#define TILE static inline __attribute__((always_inline)) void
#define UNROLL _Pragma("GCC unroll 16")

enum { LINE = 8, STRIP = TALL * LANES, RUN = 4, CACHED = 1 << 17 };

static void Combine(PetscReal alpha, RSANEBlock X, PetscReal beta, RSANEBlock Y, RSANEBlock Z)
{
  for (PetscInt j = 0; j < Z.cols; j++) {
    const PetscReal *x = RSANEBlockColumn(X, j), *y = RSANEBlockColumn(Y, j);
    PetscReal       *z = RSANEBlockColumn(Z, j);

    for (PetscInt i = 0; i < Z.rows; i += LANES) {
      const int  count = (int)PetscMin(LANES, Z.rows - i);
      const Pack a = Splat(alpha) * Load(x + i, count);

      Store(z + i, count, beta == 0 ? a : Fma(Splat(beta), Load(y + i, count), a));
    }
  }
}

/* Gram products: a tile pairs m columns of X with n of Y, and runs down a panel of rows that stays in cache. */

TILE GramStep(int m, int n, int count, const PetscReal *x, size_t ldx, const PetscReal *y, size_t ldy,
              Pack sum[TALL][WIDE])
{
  Pack a[TALL];

  UNROLL for (int i = 0; i < m; i++) a[i] = Load(x + i * ldx, count);
  UNROLL for (int j = 0; j < n; j++)
  {
    const Pack b = Load(y + j * ldy, count);

    UNROLL for (int i = 0; i < m; i++) sum[i][j] = Fma(a[i], b, sum[i][j]);
  }
}

TILE GramTile(int m, int n, RSANEBlock X, RSANEBlock Y, RSANEBlock G, const PetscReal *next)
{
  Pack      sum[TALL][WIDE];
  const int odd = (int)(X.rows % LANES);

  UNROLL for (int j = 0; j < n; j++) UNROLL for (int i = 0; i < m; i++) sum[i][j] = Splat(0);
  if (odd) GramStep(m, n, odd, X.a + X.rows - odd, (size_t)X.ld, Y.a + X.rows - odd, (size_t)Y.ld, sum);
  for (PetscInt r = 0; r + LANES <= X.rows; r += LANES) {
    __builtin_prefetch(next + r, 0, 2);
    GramStep(m, n, LANES, X.a + r, (size_t)X.ld, Y.a + r, (size_t)Y.ld, sum);
  }
  UNROLL for (int j = 0; j < n; j++) UNROLL for (int i = 0; i < m; i++) G.a[i + j * (size_t)G.ld] += Total(sum[i][j]);
}

static __attribute__((noinline)) void GramAnyTile(RSANEBlock X, RSANEBlock Y, RSANEBlock G, const PetscReal *next)
{
  UNROLL for (int n = 1; n <= WIDE; n++) UNROLL for (int m = 1; m <= TALL; m++)
  {
    if (X.cols == m && Y.cols == n) GramTile(m, n, X, Y, G, next);
  }
}

/* Each tile also fetches one column of the next panel, if there is one, so that memory and arithmetic overlap. */
static void GramPanel(RSANEBlock X, RSANEBlock Y, PetscBool symmetric, PetscBool more, RSANEBlock G)
{
  const PetscInt fetch = !more ? 0 : X.a == Y.a ? X.cols : X.cols + Y.cols;
  PetscInt       tile = 0;

  for (PetscInt j = 0; j < Y.cols; j += WIDE) {
    const PetscInt n = PetscMin(WIDE, Y.cols - j), last = symmetric ? j + n : X.cols;

    for (PetscInt i = 0; i < last; i += TALL, tile++) {
      const PetscReal *next = RSANEBlockColumn(Y, j);

      if (tile < fetch)
        next = (tile < X.cols ? RSANEBlockColumn(X, tile) : RSANEBlockColumn(Y, tile - X.cols)) + X.rows;
      GramAnyTile(RSANEBlockColumns(X, i, PetscMin(TALL, last - i)), RSANEBlockColumns(Y, j, n),
                  RSANEBlockRows(RSANEBlockColumns(G, j, n), i, TALL), next);
    }
  }
}

static void Gram(RSANEBlock X, RSANEBlock Y, PetscBool symmetric, RSANEBlock G)
{
  const PetscInt panel = RSANEBlockPanelRows(X.cols + Y.cols);

  for (PetscInt r = 0; r < X.rows; r += panel) {
    const PetscInt rows = PetscMin(panel, X.rows - r);

    GramPanel(RSANEBlockRows(X, r, rows), RSANEBlockRows(Y, r, rows), symmetric, (PetscBool)(X.rows - r >= 2 * panel),
              G);
  }
}

/* Products with a small matrix: a tile is m packs of rows by n columns of Y, and it is stored once X has been read. */

TILE MultiplyTile(int m, int n, int count, PetscReal alpha, RSANEBlock X, RSANEBlock C, PetscReal beta, RSANEBlock Y)
{
  Pack sum[TALL][WIDE], a[TALL];

  UNROLL for (int j = 0; j < n; j++) UNROLL for (int i = 0; i < m; i++) sum[i][j] = Splat(0);
  for (size_t k = 0; k < (size_t)X.cols; k++) {
    UNROLL for (int i = 0; i < m; i++) a[i] = Load(X.a + k * (size_t)X.ld + (size_t)i * LANES, count);
    UNROLL for (int j = 0; j < n; j++)
    {
      const Pack c = Splat(C.a[k + j * (size_t)C.ld]);

      UNROLL for (int i = 0; i < m; i++) sum[i][j] = Fma(a[i], c, sum[i][j]);
    }
  }
  UNROLL for (int j = 0; j < n; j++) UNROLL for (int i = 0; i < m; i++)
  {
    PetscReal *y = Y.a + j * (size_t)Y.ld + (size_t)i * LANES;
    const Pack product = Splat(alpha) * sum[i][j];

    Store(y, count, beta == 0 ? product : Fma(Splat(beta), Load(y, count), product));
  }
}

/* The processor does not foresee short reads from many columns, so each column in turn is fetched for RUN strips. */
static inline void Fetch(RSANEBlock X, PetscInt first, PetscInt last, PetscInt row)
{
  const PetscReal *later = X.a + row + (size_t)RUN * STRIP;

  for (PetscInt j = first + ((row / STRIP - first) & (RUN - 1)); j < PetscMin(last, X.cols); j += RUN)
    UNROLL for (int i = 0; i < RUN * STRIP; i += LINE) __builtin_prefetch(later + j * (size_t)X.ld + i);
}

/* Tiles go from right to left, which lets a triangular product overwrite X. */
TILE MultiplyStrips(PetscBool upper, PetscReal alpha, RSANEBlock X, RSANEBlock C, PetscReal beta, RSANEBlock Y)
{
  const PetscInt  tiles = (C.cols + WIDE - 1) / WIDE, share = (X.cols + tiles - 1) / tiles;
  const PetscBool fetch = (PetscBool)(X.cols > 1 && (size_t)X.ld * (size_t)X.cols > CACHED);

  for (PetscInt r = 0, rows; r < X.rows; r += rows) {
    rows = X.rows - r >= STRIP ? STRIP : PetscMin(LANES, X.rows - r);
    for (PetscInt t = tiles - 1; t >= 0; t--) {
      const PetscInt   j = t * WIDE, cols = PetscMin(WIDE, C.cols - j);
      const RSANEBlock x = {X.a + r, rows, upper ? j + cols : X.cols, X.ld};
      const RSANEBlock c = {C.a + j * (size_t)C.ld, x.cols, cols, C.ld},
                       y = {Y.a + j * (size_t)Y.ld + r, rows, cols, Y.ld};

      if (fetch) {
        Fetch(X, t * share, (t + 1) * share, r);
        if (Y.a != X.a) Fetch(Y, j, j + cols, r);
      }
      UNROLL for (int n = 1; n <= WIDE; n++)
      {
        if (cols == n && rows == STRIP) MultiplyTile(TALL, n, LANES, alpha, x, c, beta, y);
        else if (cols == n) MultiplyTile(1, n, (int)rows, alpha, x, c, beta, y);
      }
    }
  }
}

static void Multiply(PetscReal alpha, RSANEBlock X, RSANEBlock C, PetscReal beta, RSANEBlock Y)
{
  MultiplyStrips(PETSC_FALSE, alpha, X, C, beta, Y);
}

static void RotateUpper(RSANEBlock X, RSANEBlock U)
{
  MultiplyStrips(PETSC_TRUE, 1, X, U, 0, X);
}
