#include "io/output.h"

#include "io/atomic.h"
#include "io/parse/bytes.h"
#include "io/report.h"

#include <zlib.h>

enum { BUFFER_SIZE = 1 << 18 };

struct _n_RSANEOutput {
  MPI_Comm        caller, comm;
  PetscMPIInt     rank, size, tag;
  char            path[PATH_MAX];
  RSANEAtomicFile file;
  RSANEFault      fault; /* once there is one, bytes are still collected but no longer written */
  int64_t         written;
  uLong           checksum;
  size_t          held;
  char            buffer[BUFFER_SIZE];
};

static PetscErrorCode WriteAtOnce(MPI_Comm comm, const char path[], bool trial, const void *bytes, size_t size)
{
  RSANEAtomicFile file;
  RSANEFault      fault = {0};
  PetscMPIInt     rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) {
    if (RSANEAtomicOpen(&file, path, trial, &fault) && !trial && RSANEAtomicWrite(&file, bytes, size, &fault))
      RSANEAtomicCommit(&file, &fault);
    RSANEAtomicClose(&file);
  }
  PetscCall(RSANEFaultRaise(comm, path, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOutputCheck(MPI_Comm comm, const char path[])
{
  return WriteAtOnce(comm, path, true, NULL, 0);
}

PetscErrorCode RSANEOutputWrite(MPI_Comm comm, const char path[], const void *bytes, size_t size)
{
  return WriteAtOnce(comm, path, false, bytes, size);
}

PetscErrorCode RSANEOutputOpen(MPI_Comm comm, const char path[], RSANEOutput *output)
{
  RSANEOutput out;
  RSANEFault  fault = {0};

  PetscFunctionBegin;
  *output = NULL;
  PetscCall(PetscNew(&out));
  out->caller = comm;
  PetscCall(PetscCommDuplicate(comm, &out->comm, &out->tag));
  PetscCallMPI(MPI_Comm_rank(comm, &out->rank));
  PetscCallMPI(MPI_Comm_size(comm, &out->size));
  PetscCall(PetscStrncpy(out->path, path, sizeof out->path));
  if (!out->rank) RSANEAtomicOpen(&out->file, path, false, &fault);
  PetscCall(RSANEFaultShare(comm, &fault));
  if (fault.kind) PetscCall(RSANEOutputDestroy(&out));
  PetscCall(RSANEFaultRaise(comm, path, &fault));
  *output = out;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A synchronous send waits for this rank's turn, so that messages do not heap up on rank 0. */
static PetscErrorCode Flush(RSANEOutput output)
{
  PetscFunctionBegin;
  if (output->rank) PetscCallMPI(MPI_Ssend(output->buffer, (int)output->held, MPI_BYTE, 0, output->tag, output->comm));
  else if (!output->fault.kind) {
    RSANEAtomicWrite(&output->file, output->buffer, output->held, &output->fault);
    output->checksum = crc32(output->checksum, (const Bytef *)output->buffer, (uInt)output->held);
    output->written += (int64_t)output->held;
  }
  output->held = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOutputBytes(RSANEOutput output, const void *bytes, size_t size)
{
  PetscFunctionBegin;
  for (size_t done = 0; done < size;) {
    const size_t count = PetscMin(size - done, BUFFER_SIZE - output->held);

    memcpy(output->buffer + output->held, (const char *)bytes + done, count);
    output->held += count;
    done += count;
    if (output->held == BUFFER_SIZE) PetscCall(Flush(output));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOutputInteger(RSANEOutput output, int64_t value, size_t width)
{
  PetscFunctionBeginHot;
  if (output->held + width >= BUFFER_SIZE) PetscCall(Flush(output));
  RSANEPutBig((uint64_t)value, width, output->buffer + output->held);
  output->held += width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOutputReals(RSANEOutput output, PetscInt count, const PetscReal values[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(RSANEOutputInteger(output, (int64_t)RSANEDoubleToBits(values[k]), 8));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty message ends a rank's share. */
PetscErrorCode RSANEOutputEndSection(RSANEOutput output)
{
  PetscFunctionBegin;
  if (output->held) PetscCall(Flush(output));
  if (output->rank) PetscCall(Flush(output));
  for (PetscMPIInt sender = 1; !output->rank && sender < output->size;) {
    MPI_Status  status;
    PetscMPIInt count;

    PetscCallMPI(MPI_Recv(output->buffer, BUFFER_SIZE, MPI_BYTE, sender, output->tag, output->comm, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_BYTE, &count));
    output->held = (size_t)count;
    if (count) PetscCall(Flush(output));
    else sender++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANEOutputSummary(RSANEOutput output, int64_t *size, uint32_t *checksum)
{
  *size = output->written + (int64_t)output->held;
  *checksum = (uint32_t)crc32(output->checksum, (const Bytef *)output->buffer, (uInt)output->held);
}

PetscErrorCode RSANEOutputCommit(RSANEOutput *output)
{
  RSANEOutput out = *output;

  PetscFunctionBegin;
  PetscCall(RSANEOutputEndSection(out));
  if (!out->rank && !out->fault.kind) RSANEAtomicCommit(&out->file, &out->fault);

  MPI_Comm   comm = out->caller;
  RSANEFault fault = out->fault;
  char       path[sizeof out->path];
  PetscCall(PetscStrncpy(path, out->path, sizeof path));
  PetscCall(RSANEOutputDestroy(output));
  PetscCall(RSANEFaultRaise(comm, path, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOutputDestroy(RSANEOutput *output)
{
  PetscFunctionBegin;
  if (!*output) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(*output)->rank) RSANEAtomicClose(&(*output)->file);
  PetscCall(PetscCommDestroy(&(*output)->comm));
  PetscCall(PetscFree(*output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
