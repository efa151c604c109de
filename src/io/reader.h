/* Parses a file and delivers each entry to the rank that owns it, a batch at a time. */
#pragma once

#include "io/parse/format.h"
#include "io/report.h"

typedef struct RSANEConsumer RSANEConsumer;
struct RSANEConsumer {
  /* Collective. Sets `ranges`, `mirror` and `diagonal`, or records the same fault on all ranks. */
  PetscErrorCode (*begin)(RSANEConsumer *consumer);
  /* Takes entries that belong to this rank, in no particular order. It may record a fault. */
  void (*take)(RSANEConsumer *consumer, const RSANEEntry entries[], size_t count);
  const PetscInt *ranges;    /* each rank's first row, then the number of rows */
  bool            mirror;    /* entry (i, j) belongs to the owner of row j as well, and reaches a rank only once */
  bool            diagonal;  /* the file holds a vector, whose entries go on the diagonal */
  RSANENumbering *numbering; /* for the sink */
  RSANEHeader     header;
  RSANEFault      fault;
};

/* A bad file is not an error here: it leaves the same consumer->fault on all ranks. */
PetscErrorCode RSANEReadFile(MPI_Comm comm, const char path[], RSANEConsumer *consumer);
