/* The checkpoint container: named records, versioned, checksummed, and independent of the number of ranks. All calls
   are collective, and a failure raises one error on all ranks. <rsaneimpl.h> has the commonest record types. */
#pragma once

#include "block/block.h"

/* Writing goes to a temporary file, which Commit syncs and renames. Reading verifies the whole file first. */
PetscErrorCode RSANEArchiveOpenWrite(MPI_Comm comm, const char path[], RSANEArchive *archive);
PetscErrorCode RSANEArchiveOpenRead(MPI_Comm comm, const char path[], RSANEArchive *archive);
PetscErrorCode RSANEArchiveCommit(RSANEArchive archive);

/* Closes the file, and removes a temporary one that was not committed. */
PetscErrorCode RSANEArchiveDestroy(RSANEArchive *archive);

/* Not collective. The version is the file's when loading, and the latest when saving. */
PetscBool   RSANEArchiveIsLoading(RSANEArchive archive);
int         RSANEArchiveVersion(RSANEArchive archive);
const char *RSANEArchivePath(RSANEArchive archive);

/* Loading refuses a next record that has another name, type or size. */
PetscErrorCode RSANEArchiveInt64s(RSANEArchive archive, const char name[], PetscInt count, PetscInt64 values[]);
PetscErrorCode RSANEArchiveString(RSANEArchive archive, const char name[], size_t capacity, char text[]);
PetscErrorCode RSANEArchiveBlock(RSANEArchive archive, const char name[], RSANEBlock X); /* rows in rank order */

/* Saves or loads an integer that sizes or indexes something. Loading refuses a value outside [low, high]. */
PetscErrorCode RSANEArchiveBounded(RSANEArchive archive, const char name[], PetscInt low, PetscInt high,
                                   PetscInt *value);

/* The number of elements in the next record, when loading. The file is known to hold them. */
PetscErrorCode RSANEArchivePeek(RSANEArchive archive, PetscInt *count);
