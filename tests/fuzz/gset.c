#include "fuzz.h"

extern const RSANEFormat RSANEFormat_GSet;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  return FuzzFormats(data, size, (const RSANEFormat *[]){&RSANEFormat_GSet, NULL});
}
