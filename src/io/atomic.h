/* One process's file that replaces an earlier one whole or not at all. A device or pipe is written in place. */
#pragma once

#include "io/parse/fault.h"

#include <limits.h>

typedef struct {
  int  descriptor;          /* -1 when closed */
  char target[PATH_MAX];    /* with symbolic links followed */
  char temporary[PATH_MAX]; /* empty if there is none */
} RSANEAtomicFile;

/* These return false after recording a fault. With `trial`, Open only finds out whether it could. */
bool RSANEAtomicOpen(RSANEAtomicFile *file, const char path[], bool trial, RSANEFault *fault);
bool RSANEAtomicWrite(RSANEAtomicFile *file, const char *bytes, size_t size, RSANEFault *fault);
bool RSANEAtomicCommit(RSANEAtomicFile *file, RSANEFault *fault);

/* Ends every Open, and removes a temporary file that was not committed. */
void RSANEAtomicClose(RSANEAtomicFile *file);
