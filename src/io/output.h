/* Files that appear whole or not at all. Rank 0 writes; a failure raises one error on all ranks. */
#pragma once

#include "sys/sys.h"

/* Raises an error now if `path` could not be written later. It leaves no file behind, and changes none. */
PetscErrorCode RSANEOutputCheck(MPI_Comm comm, const char path[]);

/* Replaces the file by rank 0's bytes. */
PetscErrorCode RSANEOutputWrite(MPI_Comm comm, const char path[], const void *bytes, size_t size);
