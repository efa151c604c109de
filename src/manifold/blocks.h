/* Products with a block diagonal matrix S, which is kept as its square blocks on top of each other. Their order is
   S.cols, and divides the number of rows. Nothing here communicates. */
#pragma once

#include "block/block.h"

/* S_i = sym(V_i X_i') */
void RSANEStackedGram(RSANEBlock V, RSANEBlock X, RSANEBlock S);

/* V_i = V_i - S_i X_i */
void RSANEStackedSubtract(RSANEBlock S, RSANEBlock X, RSANEBlock V);
