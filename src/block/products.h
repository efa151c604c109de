/* The arithmetic behind block.h, once for each instruction set. BLAS packs its operands, which costs as much as the
   product itself when they are tall and skinny; the SIMD versions read them in place. No block here is empty. */
#pragma once

#include "block/block.h"
#include "block/fused.h"
#include "sys/dispatch.h"

typedef struct {
  const char *name;
  void (*combine)(PetscReal alpha, RSANEBlock X, PetscReal beta, RSANEBlock Y, RSANEBlock Z);
  /* Adds X'Y to G, or at least its upper triangle if `symmetric`. */
  void (*gram)(RSANEBlock X, RSANEBlock Y, PetscBool symmetric, RSANEBlock G);
  void (*multiply)(PetscReal alpha, RSANEBlock X, RSANEBlock C, PetscReal beta, RSANEBlock Y);
  void (*rotateupper)(RSANEBlock X, RSANEBlock U);
  PetscInt inplace; /* `multiply` may overwrite X if C has at most this many columns */
  void (*pass)(const RSANEPass *pass, PetscInt rows, PetscInt cols); /* adds to the dots */
} RSANEBlockProducts;

extern const RSANEBlockProducts RSANEBlockProducts_Portable, RSANEBlockProducts_AVX2, RSANEBlockProducts_AVX512;

/* Reads -rsane_block_kernel, which holds for the whole process. */
PetscErrorCode RSANEBlockChooseProducts(void);

/* The version for `kernel`, or for that option if it is AUTO, or a plainer one if the processor lacks it. The portable
 * one is BLAS. Ranks may differ, so a product of small matrices must pass through a message before it decides a branch.
 */
const RSANEBlockProducts *RSANEBlockGetProducts(RSANEKernel kernel);
