/* What the libFuzzer targets share. Beyond the sanitizers, they require what the parsers promise their callers. */
#pragma once

#include "io/parse/numpy.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A file with these bytes, which arrive in short pieces. */
RSANESource *FuzzSource(RSANESpan *bytes, RSANEFault *fault);

/* Parses a sparse matrix from these arrays, of which the empty ones are absent. */
void FuzzNpz(RSANESpan bytes[RSANE_NPZ_PARTS]);

/* Parses the input if one of the formats knows it. The list ends with NULL. */
int FuzzFormats(const uint8_t *data, size_t size, const RSANEFormat *const formats[]);
