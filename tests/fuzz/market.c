#include "fuzz.h"

#include <stdlib.h>

extern const RSANEFormat RSANEFormat_MatrixMarket;

/* Where strtod() takes the same characters of the last word, it gives the same number. */
static void CompareNumber(const char *data, size_t size)
{
  char   word[1024] = "", *stop;
  size_t length = 0;
  double value;

  while (size && data[size - 1] <= ' ') size--;
  while (length < size && length < sizeof word - 1 && data[size - 1 - length] > ' ') length++;
  memcpy(word, data + size - length, length);

  RSANESpan    text = {word, word + length};
  const double expected = strtod(word, &stop);
  if (RSANEScanReal(&text, &value)) assert(text.begin != stop || value == expected);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  CompareNumber((const char *)data, size);
  return FuzzFormats(data, size, (const RSANEFormat *[]){&RSANEFormat_MatrixMarket, NULL});
}
