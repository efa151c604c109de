/* The few operations on vectors that the kernels use. Part of body.h. */
#pragma once

#include <string.h>

#include "kernels/kernels.h"

/* Functions that take a `width` or a `kind` are inlined where it is a constant, so that sums stay in registers. */
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

typedef PetscReal Vector __attribute__((vector_size(LANES * sizeof(PetscReal))));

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

#if LANES == 8
#define LOW_HALVES 0, 8, 1, 9, 2, 10, 3, 11
#define HIGH_HALVES 4, 12, 5, 13, 6, 14, 7, 15
#elif LANES == 4
#define LOW_HALVES 0, 4, 1, 5
#define HIGH_HALVES 2, 6, 3, 7
#else
#define LOW_HALVES 0, 2
#define HIGH_HALVES 1, 3
#endif
#if defined(__clang__)
#define SHUFFLE(a, b, lanes) __builtin_shufflevector(a, b, lanes)
#else
#define SHUFFLE(a, b, lanes) __builtin_shuffle(a, b, (int64_t __attribute__((vector_size(sizeof(Vector))))){lanes})
#endif

/* Transposes a square of LANES vectors, by perfect shuffles. */
INLINE void Transpose(Vector v[])
{
  UNROLL for (int round = 0; round < __builtin_ctz(LANES); round++)
  {
    Vector w[LANES];

    UNROLL for (int l = 0; l < LANES / 2; l++)
    {
      w[2 * l] = SHUFFLE(v[l], v[l + LANES / 2], LOW_HALVES);
      w[2 * l + 1] = SHUFFLE(v[l], v[l + LANES / 2], HIGH_HALVES);
    }
    UNROLL for (int l = 0; l < LANES; l++) v[l] = w[l];
  }
}

INLINE PetscReal Total(Vector v)
{
  UNROLL for (int half = LANES / 2; half > 0; half /= 2)
  {
    UNROLL for (int l = 0; l < half; l++) v[l] += v[l + half];
  }
  return v[0];
}

/* The reals from `first` to `end`, too few for a vector, padded with zeros. */
INLINE Vector LoadTail(const PetscReal p[], size_t first, size_t end)
{
  Vector v = {0};

  for (size_t i = first; i < end; i++) v[i - first] = p[i];
  return v;
}
