/* The arithmetic behind block.h, once for each instruction set. BLAS packs its operands, which costs as much as the
   product itself when they are tall and skinny; the SIMD versions read them in place. No block here is empty. */
#pragma once

#include "block/block.h"

typedef struct {
  const char *name;
  void (*combine)(PetscReal alpha, RSANEBlock X, PetscReal beta, RSANEBlock Y, RSANEBlock Z);
  /* Adds X'Y to G, or at least its upper triangle if `symmetric`. */
  void (*gram)(RSANEBlock X, RSANEBlock Y, PetscBool symmetric, RSANEBlock G);
  void (*multiply)(PetscReal alpha, RSANEBlock X, RSANEBlock C, PetscReal beta, RSANEBlock Y);
  void (*rotateupper)(RSANEBlock X, RSANEBlock U);
  PetscInt inplace; /* `multiply` may overwrite X if C has at most this many columns */
} RSANEBlockProducts;

extern const RSANEBlockProducts RSANEBlockProductsBLAS, RSANEBlockProductsAVX2, RSANEBlockProductsAVX512;

/* The i-th fastest version that this processor can run, or NULL past the last, which is BLAS. */
const RSANEBlockProducts *RSANEBlockGetProducts(int i);
