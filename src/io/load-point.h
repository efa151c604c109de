/* Dense matrices whose width only the file knows. */
#pragma once

#include "sys/sys.h"

/* RSANEPointLoad() into a new MATDENSE with the rows of `like`, and as many columns as the file has. */
PetscErrorCode RSANEVectorsLoad(Mat like, const char path[], Mat *Y);
