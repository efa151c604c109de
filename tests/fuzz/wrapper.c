#include "fuzz.h"

extern const RSANEFormat RSANEFormat_Gzip, RSANEFormat_Unicode, RSANEFormat_Tar, RSANEFormat_Zip,
    RSANEFormat_Compressed;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  return FuzzFormats(data, size,
                     (const RSANEFormat *[]){&RSANEFormat_Gzip, &RSANEFormat_Unicode, &RSANEFormat_Tar,
                                             &RSANEFormat_Zip, &RSANEFormat_Compressed, NULL});
}
