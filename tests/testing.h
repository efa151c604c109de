/* Checks for the C tests. Each fails as PetscCheck() does, so use them where PetscCall() could stand. */
#pragma once

#include <string.h>

#include "sys/sys.h"

#define Expect(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected %s", #condition)

#define ExpectEqual(actual, expected)                                                                                  \
  do {                                                                                                                 \
    const long long actual_ = (long long)(actual), expected_ = (long long)(expected);                                  \
    PetscCheck(actual_ == expected_, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s is %lld, not %lld", #actual, actual_,        \
               expected_);                                                                                             \
  } while (0)

/* The tolerance is absolute, and NaN is close to nothing. */
#define ExpectClose(actual, expected, tolerance)                                                                       \
  do {                                                                                                                 \
    const double actual_ = (actual), expected_ = (expected), tolerance_ = (tolerance);                                 \
    PetscCheck(fabs(actual_ - expected_) <= tolerance_, PETSC_COMM_SELF, PETSC_ERR_PLIB,                               \
               "%s is %.17g, not within %g of %.17g", #actual, actual_, tolerance_, expected_);                        \
  } while (0)

/* Requires the call to fail on every rank that makes it, with `text` in the message. */
#define ExpectError(call, text)                                                                                        \
  do {                                                                                                                 \
    char message_[TEST_MESSAGE_SIZE] = "";                                                                             \
    PetscCall(PetscPushErrorHandler(TestKeepMessage, message_));                                                       \
    const PetscErrorCode code_ = (call);                                                                               \
    PetscCall(PetscPopErrorHandler());                                                                                 \
    PetscCheck(code_ != PETSC_SUCCESS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s did not fail", #call);                     \
    PetscCheck(strstr(message_, text), PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s failed with '%s', which lacks '%s'",       \
               #call, message_, text);                                                                                 \
  } while (0)

enum { TEST_MESSAGE_SIZE = 2048 };

static inline PetscErrorCode TestKeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line,
                                             PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                             PetscErrorCode code, PetscErrorType type, const char *message, void *kept)
{
  if (type == PETSC_ERROR_INITIAL && message) (void)snprintf(kept, TEST_MESSAGE_SIZE, "%s", message);
  return code;
}
