/* The SIMD pass, for a file that has included tiles.h. It is bound by memory, so it takes a few lines of every block
   in turn: all of them are then fetched at once, and none twice. */
#pragma once

enum { PACKS = 4, CHUNK = PACKS * LANES, AHEAD = 128 };

/* One column of each block. */
typedef struct {
  const PetscReal *terms[RSANE_MAX_TERMS], *left[RSANE_MAX_TERMS], *right[RSANE_MAX_TERMS];
  PetscReal       *sum;
  Pack             dots[RSANE_MAX_TERMS];
} Columns;

static inline Pack LoadAndFetch(const PetscReal *x, int pack, int count)
{
  if (pack * LANES % LINE == 0) __builtin_prefetch(x + (size_t)pack * LANES + AHEAD);
  return Load(x + (size_t)pack * LANES, count);
}

TILE PassChunk(int packs, int count, const RSANEPass *s, Columns *c, PetscInt r)
{
  Pack sum[PACKS];

  UNROLL for (int k = 0; k < packs; k++) sum[k] = Splat(0);
  for (PetscInt i = 0; i < s->nterms; i++) {
    const Pack weight = Splat(s->weights[i]);

    UNROLL for (int k = 0; k < packs; k++) sum[k] = Fma(weight, LoadAndFetch(c->terms[i] + r, k, count), sum[k]);
  }
  if (s->nterms > 0) UNROLL for (int k = 0; k < packs; k++) Store(c->sum + r + (size_t)k * LANES, count, sum[k]);
  for (PetscInt i = 0; i < s->ndots; i++) {
    const PetscReal *x = c->left[i] + r, *y = c->right[i] + r;
    Pack             dot = Splat(0);

    UNROLL for (int k = 0; k < packs; k++) dot =
        Fma(LoadAndFetch(x, k, count), Load(y + (size_t)k * LANES, count), dot);
    c->dots[i] += dot;
  }
}

static void Pass(const RSANEPass *pass, PetscInt rows, PetscInt cols)
{
  const RSANEPass s = *pass; /* which no store can then alias */
  Columns         c;

  for (PetscInt j = 0; j < cols; j++) {
    PetscInt r = 0;

    c.sum = RSANEBlockColumn(s.sum, j);
    for (PetscInt i = 0; i < s.nterms; i++) c.terms[i] = RSANEBlockColumn(s.terms[i], j);
    for (PetscInt i = 0; i < s.ndots; i++) {
      c.left[i] = RSANEBlockColumn(s.left[i], j);
      c.right[i] = RSANEBlockColumn(s.right[i], j);
      c.dots[i] = Splat(0);
    }
    for (; r + CHUNK <= rows; r += CHUNK) PassChunk(PACKS, LANES, &s, &c, r);
    for (; r < rows; r += LANES) PassChunk(1, (int)PetscMin(LANES, rows - r), &s, &c, r);
    for (PetscInt i = 0; i < s.ndots; i++) s.dots[i] += Total(c.dots[i]);
  }
}
