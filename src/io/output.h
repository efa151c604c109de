/* Files that appear whole or not at all. Rank 0 writes; a failure raises one error on all ranks. */
#pragma once

#include "sys/sys.h"

/* Raises an error now if `path` could not be written later. It leaves no file behind, and changes none. */
PetscErrorCode RSANEOutputCheck(MPI_Comm comm, const char path[]);

/* Replaces the file by rank 0's bytes. */
PetscErrorCode RSANEOutputWrite(MPI_Comm comm, const char path[], const void *bytes, size_t size);

/* A file made of sections, to which each rank adds its bytes in turn. No rank holds more than a buffer of them. */
typedef struct _n_RSANEOutput *RSANEOutput;

PetscErrorCode RSANEOutputOpen(MPI_Comm comm, const char path[], RSANEOutput *output);

/* Add to this rank's share of the section; numbers are big-endian. A full disk is reported by Commit. */
PetscErrorCode RSANEOutputBytes(RSANEOutput output, const void *bytes, size_t size);
PetscErrorCode RSANEOutputInteger(RSANEOutput output, int64_t value, size_t width);
PetscErrorCode RSANEOutputReals(RSANEOutput output, PetscInt count, const PetscReal values[]);

/* Collective. What rank 0 alone adds needs no section of its own: it is the start of the next. */
PetscErrorCode RSANEOutputEndSection(RSANEOutput output);

/* On rank 0, the number and the CRC-32 of the bytes so far. */
void RSANEOutputSummary(RSANEOutput output, int64_t *size, uint32_t *checksum);

/* Ends the last section, puts the file in place and destroys the object, even if it raises an error. */
PetscErrorCode RSANEOutputCommit(RSANEOutput *output);

/* Abandons the file. */
PetscErrorCode RSANEOutputDestroy(RSANEOutput *output);
