/* Rank 0 reads the header. If the format allows it and the ranks see the same file, several then parse a part each;
   otherwise rank 0 goes on alone. Whenever a batch is full, all ranks meet for a round of exchange. */
#include "io/reader.h"

#include <sys/stat.h>

enum { BATCH = 1 << 15, MIN_PART = 1 << 18 };

typedef struct {
  RSANESink      sink; /* first, so that its functions find the reader */
  RSANEConsumer *consumer;
  const char    *path;
  MPI_Comm       comm;
  MPI_Datatype   type;
  PetscMPIInt    rank, size, tag, parts;
  PetscMPIInt   *sendcounts, *sendstarts, *recvcounts, *recvstarts;
  MPI_Request   *requests;
  RSANEEntry    *outgoing, *incoming;
  size_t         room; /* in `incoming` */
  bool           begun, stopped;
  PetscErrorCode error; /* raised inside the parser, which cannot return it */
} Reader;

/* `guess` is usually right, as files are mostly sorted. */
static PetscMPIInt Owner(const Reader *reader, int64_t row, PetscMPIInt guess)
{
  const PetscInt *ranges = reader->consumer->ranges;
  PetscMPIInt     low = 0, high = reader->size;

  if (row >= ranges[guess] && row < ranges[guess + 1]) return guess;
  while (high - low > 1) {
    const PetscMPIInt middle = low + (high - low) / 2;

    if (row < ranges[middle]) high = middle;
    else low = middle;
  }
  return low;
}

/* Counts the batch by destination and, if `outgoing` is given, copies it there. */
static void Route(Reader *reader, RSANEEntry *outgoing)
{
  PetscMPIInt *counts = reader->sendcounts, first = 0;

  memset(counts, 0, (size_t)reader->size * sizeof *counts);
  for (size_t k = 0; k < reader->sink.count; k++) {
    const RSANEEntry entry = reader->sink.batch[k];

    first = Owner(reader, entry.row, first);
    const PetscMPIInt second = reader->consumer->mirror ? Owner(reader, entry.col, first) : first;
    if (outgoing) outgoing[reader->sendstarts[first] + counts[first]] = entry;
    counts[first]++;
    if (second == first) continue;
    if (outgoing) outgoing[reader->sendstarts[second] + counts[second]] = entry;
    counts[second]++;
  }
}

static size_t Accumulate(PetscMPIInt size, const PetscMPIInt counts[], PetscMPIInt starts[])
{
  size_t total = 0;

  for (PetscMPIInt r = 0; r < size; total += (size_t)counts[r++]) starts[r] = (PetscMPIInt)total;
  return total;
}

/* A batch usually goes to one or two ranks, and MPI_Alltoallv() would visit them all. */
static PetscErrorCode Transfer(Reader *reader)
{
  PetscMPIInt count = 0;

  PetscFunctionBegin;
  for (PetscMPIInt r = 0; r < reader->size; r++) {
    if (reader->recvcounts[r])
      PetscCallMPI(MPI_Irecv(reader->incoming + reader->recvstarts[r], reader->recvcounts[r], reader->type, r,
                             reader->tag, reader->comm, &reader->requests[count++]));
    if (reader->sendcounts[r])
      PetscCallMPI(MPI_Isend(reader->outgoing + reader->sendstarts[r], reader->sendcounts[r], reader->type, r,
                             reader->tag, reader->comm, &reader->requests[count++]));
  }
  PetscCallMPI(MPI_Waitall(count, reader->requests, MPI_STATUSES_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Exchange(Reader *reader)
{
  PetscFunctionBegin;
  Route(reader, NULL);
  Accumulate(reader->size, reader->sendcounts, reader->sendstarts);
  Route(reader, reader->outgoing);
  PetscCallMPI(MPI_Alltoall(reader->sendcounts, 1, MPI_INT, reader->recvcounts, 1, MPI_INT, reader->comm));

  const size_t count = Accumulate(reader->size, reader->recvcounts, reader->recvstarts);
  if (count > reader->room) {
    reader->room = PetscMax(count, 2 * reader->room);
    PetscCall(PetscFree(reader->incoming));
    PetscCall(PetscMalloc1(reader->room, &reader->incoming));
  }
  PetscCall(Transfer(reader));
  reader->consumer->take(reader->consumer, reader->incoming, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rounds stop on all ranks together: when one has a fault, or none has `more` to parse. */
static PetscErrorCode Round(Reader *reader, bool more)
{
  int any[] = {more, reader->consumer->fault.kind != RSANE_FAULT_NONE};

  PetscFunctionBegin;
  for (size_t k = 0; reader->consumer->diagonal && k < reader->sink.count; k++) {
    RSANEEntry *entry = &reader->sink.batch[k];

    entry->row = entry->col = entry->row + entry->col;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, any, 2, MPI_INT, MPI_MAX, reader->comm));
  reader->stopped = !any[0] || any[1];
  if (!any[1] && reader->size > 1) PetscCall(Exchange(reader));
  else if (!any[1]) reader->consumer->take(reader->consumer, reader->sink.batch, reader->sink.count);
  reader->sink.count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A file on a node's own disk, or /dev/stdin, is not the same for all ranks. */
static PetscErrorCode CountParts(Reader *reader)
{
  const int64_t body = reader->consumer->header.body;
  struct stat   status;
  int64_t       mine[3] = {0}, root[3];

  PetscFunctionBegin;
  if (!body || reader->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stat(reader->path, &status) && S_ISREG(status.st_mode)) {
    mine[0] = status.st_size;
    mine[1] = status.st_mtime;
    mine[2] = (int64_t)status.st_ino;
  }
  PetscCall(PetscArraycpy(root, mine, 3));
  PetscCallMPI(MPI_Bcast(root, 3, MPI_INT64_T, 0, reader->comm));

  PetscBool differs = memcmp(root, mine, sizeof mine) != 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(RSANEAny(reader->comm, &differs));
  if (!differs) reader->parts = (PetscMPIInt)PetscClipInterval((root[0] - body) / MIN_PART, 1, reader->size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shares rank 0's header, or its failure to read one. */
static PetscErrorCode Begin(Reader *reader)
{
  RSANEConsumer *consumer = reader->consumer;

  PetscFunctionBegin;
  reader->begun = true;
  PetscCall(RSANEFaultShare(reader->comm, &consumer->fault));
  if (!consumer->fault.kind) {
    PetscCallMPI(MPI_Bcast(&consumer->header, sizeof consumer->header, MPI_BYTE, 0, reader->comm));
    PetscCall(consumer->begin(consumer));
  }
  reader->stopped = consumer->fault.kind != RSANE_FAULT_NONE;
  if (!reader->stopped) PetscCall(CountParts(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Begin_Exchange(RSANESink *sink, const RSANEHeader *header)
{
  Reader *reader = (Reader *)sink;

  reader->consumer->header = *header;
  reader->error = Begin(reader);
  return !reader->error && !reader->stopped && reader->parts == 1;
}

static bool Flush_Exchange(RSANESink *sink)
{
  Reader *reader = (Reader *)sink;

  reader->error = Round(reader, true);
  return !reader->error && !reader->stopped;
}

static bool Begin_Discard(RSANESink *sink, const RSANEHeader *header)
{
  (void)sink, (void)header;
  return true;
}

static bool Flush_Discard(RSANESink *sink)
{
  sink->count = 0;
  return true;
}

static void ParseWhole(const char path[], RSANESink *sink, RSANEFault *fault)
{
  char file[PETSC_MAX_PATH_LEN];

  sink->name = RSANESplitPath(path, file, sizeof file);

  RSANESource *source = RSANESourceOpen(file, fault);
  if (source) RSANEParse(source, sink);
  RSANESourceDestroy(source);
}

static int64_t ParsePart(Reader *reader)
{
  RSANESource *source = RSANESourceOpen(reader->path, &reader->consumer->fault);
  int64_t      count = 0;

  if (source) RSANEParsePart(source, &reader->consumer->header, reader->rank, reader->parts, &reader->sink, &count);
  RSANESourceDestroy(source);
  return count;
}

/* A part does not know its line numbers, or whether its fault is the first. Rank 0 reads a bad file again to tell. */
static PetscErrorCode CheckParts(Reader *reader, int64_t count)
{
  RSANEFault *fault = &reader->consumer->fault;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT64_T, MPI_SUM, reader->comm));
  if (count != reader->consumer->header.entries)
    RSANEFail(fault, RSANE_FAULT_CONTENT, "the file changed while it was read");
  if (fault->kind == RSANE_FAULT_CONTENT && !reader->rank) {
    RSANESink discard = {
        .begin = Begin_Discard, .flush = Flush_Discard, .batch = reader->sink.batch, .capacity = BATCH};
    RSANEFault first = {0};

    ParseWhole(reader->path, &discard, &first);
    if (first.kind) *fault = first;
  }
  PetscCall(RSANEFaultShare(reader->comm, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(Reader *reader)
{
  int64_t count = 0;

  PetscFunctionBegin;
  if (!reader->rank) ParseWhole(reader->path, &reader->sink, &reader->consumer->fault);
  if (!reader->begun) PetscCall(Begin(reader));
  if (!reader->error && reader->parts > 1 && reader->rank < reader->parts) count = ParsePart(reader);
  PetscCall(reader->error);
  while (!reader->stopped) PetscCall(Round(reader, false));
  PetscCall(RSANEFaultShare(reader->comm, &reader->consumer->fault));
  if (reader->parts > 1) PetscCall(CheckParts(reader, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReadFile(MPI_Comm comm, const char path[], RSANEConsumer *consumer)
{
  Reader reader = {.consumer = consumer, .path = path, .parts = 1};

  PetscFunctionBegin;
  reader.sink = (RSANESink){
      .begin = Begin_Exchange, .flush = Flush_Exchange, .capacity = BATCH, .numbering = consumer->numbering};
  PetscCall(PetscCommDuplicate(comm, &reader.comm, &reader.tag));
  PetscCallMPI(MPI_Comm_rank(comm, &reader.rank));
  PetscCallMPI(MPI_Comm_size(comm, &reader.size));
  PetscCallMPI(MPI_Type_contiguous(sizeof(RSANEEntry), MPI_BYTE, &reader.type));
  PetscCallMPI(MPI_Type_commit(&reader.type));
  PetscCall(PetscMalloc3(BATCH, &reader.sink.batch, 2 * BATCH, &reader.outgoing, 2 * reader.size, &reader.requests));
  PetscCall(PetscMalloc4(reader.size, &reader.sendcounts, reader.size, &reader.sendstarts, reader.size,
                         &reader.recvcounts, reader.size, &reader.recvstarts));
  PetscCall(Read(&reader));
  PetscCall(PetscFree4(reader.sendcounts, reader.sendstarts, reader.recvcounts, reader.recvstarts));
  PetscCall(PetscFree3(reader.sink.batch, reader.outgoing, reader.requests));
  PetscCall(PetscFree(reader.incoming));
  PetscCallMPI(MPI_Type_free(&reader.type));
  PetscCall(PetscCommDestroy(&reader.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
