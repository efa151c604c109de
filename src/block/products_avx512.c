/* The block products for AVX-512: 24 of the 32 registers hold a tile. */
#include <immintrin.h>

#include "block/products.h"

typedef __m512d Pack;
enum { LANES = 8, TALL = 4, WIDE = 6 };

static inline Pack Splat(PetscReal x)
{
  return _mm512_set1_pd(x);
}

static inline Pack Fma(Pack a, Pack b, Pack c)
{
  return _mm512_fmadd_pd(a, b, c);
}

static inline PetscReal Total(Pack a)
{
  return _mm512_reduce_add_pd(a);
}

static inline Pack Load(const PetscReal *x, int count)
{
  return count == LANES ? _mm512_loadu_pd(x) : _mm512_maskz_loadu_pd((__mmask8)((1U << count) - 1), x);
}

static inline void Store(PetscReal *x, int count, Pack a)
{
  if (count == LANES) _mm512_storeu_pd(x, a);
  else _mm512_mask_storeu_pd(x, (__mmask8)((1U << count) - 1), a);
}

#include "block/tiles.h"

#include "block/pass.h"

const RSANEBlockProducts RSANEBlockProducts_AVX512 = {"avx512", Combine, Gram, Multiply, RotateUpper, WIDE, Pass};
