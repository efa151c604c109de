/* What is wrong with a file. Nothing in this folder uses PETSc or MPI, so that it can be fuzzed on its own. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
  RSANE_FAULT_NONE,
  RSANE_FAULT_OPEN,
  RSANE_FAULT_READ,
  RSANE_FAULT_WRITE,
  RSANE_FAULT_CONTENT,
  RSANE_FAULT_UNSUPPORTED,
  RSANE_FAULT_MEMORY
} RSANEFaultKind;

typedef struct {
  RSANEFaultKind kind;
  char           text[600];
} RSANEFault;

#define RSANE_PRINTF(string, first) __attribute__((format(printf, string, first)))

/* Records a fault unless there is one already, since the first is the cause. Returns false. */
bool RSANEFail(RSANEFault *fault, RSANEFaultKind kind, const char format[], ...) RSANE_PRINTF(3, 4);
bool RSANEFailMemory(RSANEFault *fault);

/* Bytes from a file, shortened and made safe to print. */
typedef struct {
  char text[64];
} RSANEExcerpt;
RSANEExcerpt RSANEQuote(const char *bytes, size_t size);
