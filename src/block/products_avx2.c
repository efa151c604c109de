/* The block products for AVX2: 12 of the 16 registers hold a tile. */
#include <immintrin.h>

#include "block/products.h"

typedef __m256d Pack;
enum { LANES = 4, TALL = 3, WIDE = 4 };

static inline Pack Splat(PetscReal x)
{
  return _mm256_set1_pd(x);
}

static inline Pack Fma(Pack a, Pack b, Pack c)
{
  return _mm256_fmadd_pd(a, b, c);
}

static inline PetscReal Total(Pack a)
{
  const __m128d pair = _mm256_castpd256_pd128(a) + _mm256_extractf128_pd(a, 1);

  return pair[0] + pair[1];
}

static inline __m256i Mask(int count)
{
  return _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3));
}

static inline Pack Load(const PetscReal *x, int count)
{
  return count == LANES ? _mm256_loadu_pd(x) : _mm256_maskload_pd(x, Mask(count));
}

static inline void Store(PetscReal *x, int count, Pack a)
{
  if (count == LANES) _mm256_storeu_pd(x, a);
  else _mm256_maskstore_pd(x, Mask(count), a);
}

#include "block/tiles.h"

#include "block/pass.h"

const RSANEBlockProducts RSANEBlockProducts_AVX2 = {"avx2", Combine, Gram, Multiply, RotateUpper, WIDE, Pass};
