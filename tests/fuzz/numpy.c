#include "fuzz.h"

extern const RSANEFormat RSANEFormat_Numpy;

/* A zip archive's checksums would turn away nearly every input, so the word PART parts the members of a .npz. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  RSANESpan rest = {(const char *)data, (const char *)data + size}, parts[RSANE_NPZ_PARTS];

  for (int k = 0; k < RSANE_NPZ_PARTS; k++) {
    parts[k].begin = rest.begin;
    while (rest.begin < rest.end && !RSANEHasMagic(rest, 0, "PART", 4)) rest.begin++;
    parts[k].end = rest.begin;
    if (rest.begin < rest.end) rest.begin += 4;
  }
  FuzzNpz(parts);
  return FuzzFormats(data, size, (const RSANEFormat *[]){&RSANEFormat_Numpy, NULL});
}
