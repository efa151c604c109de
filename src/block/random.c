/* Normal deviates by Marsaglia and Tsang's ziggurat. The bits are a hash of the entry's position, so that no rank
   needs another's state, and one hash settles 98.5% of the entries. */
#include "block/block.h"

enum { LAYERS = 256 };

static const uint64_t  golden = 0x9e3779b97f4a7c15U;
static const PetscReal tailstart = 3.6541528853610088, area = 4.92867323397465e-3;

/* Layer i is the rectangle [0, x[i]] by [y[i], y[i + 1]]. All have one area, and layer 0 stands for the tail too. */
typedef struct {
  PetscReal x[LAYERS + 1], y[LAYERS + 1];
} Ziggurat;

static void Build(Ziggurat *z)
{
  z->x[1] = tailstart;
  z->y[1] = exp(-tailstart * tailstart / 2);
  z->x[0] = area / z->y[1];
  z->y[0] = 0;
  for (int i = 2; i < LAYERS; i++) {
    z->y[i] = z->y[i - 1] + area / z->x[i - 1];
    z->x[i] = sqrt(-2 * log(z->y[i]));
  }
  z->x[LAYERS] = 0;
  z->y[LAYERS] = 1;
}

/* Uniform in (0, 1). */
static PetscReal Uniform(uint64_t *bits)
{
  *bits = RSANEMix(*bits + golden);
  return ((PetscReal)(*bits >> 12) + 0.5) * 0x1p-52;
}

static PetscReal Tail(uint64_t bits)
{
  for (;;) {
    const PetscReal x = -log(Uniform(&bits)) / tailstart;

    if (-2 * log(Uniform(&bits)) > x * x) return tailstart + x;
  }
}

static inline PetscReal Normal(const Ziggurat *z, uint64_t bits)
{
  for (;; bits = RSANEMix(bits + golden)) {
    const unsigned  i = bits % LAYERS;
    const PetscReal x = ((PetscReal)(int64_t)(bits >> 12) + 0.5 - 0x1p51) * 0x1p-51 * z->x[i];

    if (fabs(x) < z->x[i + 1]) return x;
    if (i == 0) return copysign(Tail(bits), x);
    if (z->y[i] + Uniform(&bits) * (z->y[i + 1] - z->y[i]) < exp(-x * x / 2)) return x;
  }
}

void RSANEBlockRandom(RSANEBlock X, PetscInt seed, RSANEStream stream, PetscInt firstrow, PetscInt firstcol)
{
  const uint64_t key = RSANEMix(RSANEMix((uint64_t)seed + golden) + (uint64_t)stream);
  Ziggurat       z;

  Build(&z);
  for (PetscInt j = 0; j < X.cols; j++) {
    const uint64_t column = RSANEMix(key + golden * ((uint64_t)firstcol + (uint64_t)j));
    PetscReal     *x = RSANEBlockColumn(X, j);

    for (PetscInt i = 0; i < X.rows; i++) x[i] = Normal(&z, RSANEMix(column + golden * (uint64_t)(firstrow + i)));
  }
}

PetscErrorCode RSANEVecRandom(Vec v, PetscInt draw)
{
  PetscInt   first, last;
  PetscReal *a;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &last));
  PetscCall(VecGetArrayWrite(v, &a));
  RSANEBlockRandom(RSANEBlockPacked(a, last - first, 1), 0, RSANE_STREAM_PROBE, first, draw);
  PetscCall(VecRestoreArrayWrite(v, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
