#include "fuzz.h"

extern const RSANEFormat RSANEFormat_G2O;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  return FuzzFormats(data, size, (const RSANEFormat *[]){&RSANEFormat_G2O, NULL});
}
