/* Arrays of any size are aligned, keep their contents, and do not overlap, through a random run of requests. */
/* ranks: 1 */
#include "sys/memory.h"
#include "testing.h"

int main(int argc, char **argv)
{
  enum { ARRAYS = 24 };
  unsigned char *array[ARRAYS] = {0}, *huge;
  size_t         size[ARRAYS] = {0};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (uint64_t step = 1; step < 2000; step++) {
    const uint64_t lot = RSANEMix(step), k = lot % ARRAYS, action = (lot >> 8) % 3;
    const size_t   bytes = (lot >> 32) % ((size_t)1 << (lot >> 16) % 21);

    if (!array[k]) {
      PetscCall(RSANECalloc(bytes, &array[k]));
      for (size_t i = 0; i < bytes; i++) ExpectEqual(array[k][i], 0);
    } else {
      if (action) PetscCall(RSANEResize(bytes, &array[k]));
      for (size_t i = 0; i < (action ? PetscMin(bytes, size[k]) : size[k]); i++) ExpectEqual(array[k][i], k + 1);
      if (!action) PetscCall(RSANEFree(array[k]));
    }
    ExpectEqual((uintptr_t)array[k] % 64, 0);
    if (array[k]) memset(array[k], (int)k + 1, bytes);
    size[k] = bytes;
  }
  /* This one needs a region of its own. */
  PetscCall(RSANEMalloc(70 << 20, &huge));
  huge[(70 << 20) - 1] = 1;
  for (int k = 0; k < ARRAYS; k++) PetscCall(RSANEFree(array[k]));
  ExpectEqual(huge[(70 << 20) - 1], 1);
  PetscCall(RSANEFree(huge));
  Expect(!huge);
  ExpectError(RSANEMalloc(-1, &huge), "Cannot allocate");
  PetscCall(PetscFinalize());
  return 0;
}
