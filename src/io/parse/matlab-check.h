/* matio allocates what a header claims, and returns what it has of a damaged variable, so files are checked first. */
#pragma once

#include "io/parse/format.h"

/* Versions 5 to 7: every element is there, is large enough for its dimensions, and has the right checksum. */
bool RSANEMatlabCheck5(const RSANESource *file, bool big);

bool RSANEMatlabCheck73(RSANESource *file);
