/* Only rank 0 touches the file, so that it need not be on a shared disk. Blocks pass through it a piece at a time. */
#include "io/archive.h"

#include "io/output.h"
#include "io/parse/bytes.h"
#include "io/parse/checkpoint.h"
#include "io/report.h"

#include <inttypes.h>

enum { PIECE = 1 << 13 }; /* elements */

struct _n_RSANEArchive {
  MPI_Comm     comm;
  PetscMPIInt  rank, size, tag;
  char        *path;
  PetscBool    loading;
  int          version;
  RSANEOutput  output;
  RSANESource *file;
  RSANEFault   fault;
  RSANERecord  record; /* the next one, if `peeked` */
  bool         peeked;
  PetscInt    *rows; /* of a block, on each rank */
  char         piece[8 * PIECE];
};

static PetscErrorCode Create(MPI_Comm comm, const char path[], RSANEArchive *archive)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(archive));
  PetscCall(PetscCommDuplicate(comm, &(*archive)->comm, &(*archive)->tag));
  PetscCallMPI(MPI_Comm_rank(comm, &(*archive)->rank));
  PetscCallMPI(MPI_Comm_size(comm, &(*archive)->size));
  PetscCall(PetscStrallocpy(path, &(*archive)->path));
  PetscCall(PetscMalloc1((*archive)->size, &(*archive)->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEArchiveOpenWrite(MPI_Comm comm, const char path[], RSANEArchive *archive)
{
  RSANEOutput output;

  PetscFunctionBegin;
  *archive = NULL;
  PetscCall(RSANEOutputOpen(comm, path, &output));
  PetscCall(Create(comm, path, archive));
  (*archive)->output = output;
  (*archive)->version = RSANE_CHECKPOINT_VERSION;
  if ((*archive)->rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEOutputBytes(output, RSANE_CHECKPOINT_MAGIC, strlen(RSANE_CHECKPOINT_MAGIC)));
  PetscCall(RSANEOutputInteger(output, RSANE_CHECKPOINT_VERSION, 4));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEArchiveOpenRead(MPI_Comm comm, const char path[], RSANEArchive *archive)
{
  PetscFunctionBegin;
  PetscCall(Create(comm, path, archive));
  (*archive)->loading = PETSC_TRUE;
  if (!(*archive)->rank) (*archive)->file = RSANESourceOpen(path, &(*archive)->fault);
  if ((*archive)->file) (*archive)->version = RSANECheckpointVerify((*archive)->file);
  PetscCallMPI(MPI_Bcast(&(*archive)->version, 1, MPI_INT, 0, comm));

  RSANEFault fault = (*archive)->fault;
  PetscCall(RSANEFaultShare(comm, &fault));
  if (fault.kind) PetscCall(RSANEArchiveDestroy(archive));
  PetscCall(RSANEFaultRaise(comm, path, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Raise(RSANEArchive archive)
{
  return RSANEFaultRaise(archive->comm, archive->path, &archive->fault);
}

PetscErrorCode RSANEArchiveCommit(RSANEArchive archive)
{
  int64_t  size;
  uint32_t checksum;

  PetscFunctionBegin;
  if (archive->loading) {
    if (archive->file && (archive->peeked || !RSANECheckpointAtEnd(archive->file)))
      RSANESourceFail(archive->file, "the checkpoint has more records than this solve needs");
    PetscCall(Raise(archive));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(archive->output, archive->comm, PETSC_ERR_ORDER, "The checkpoint is already committed");
  if (!archive->rank) {
    RSANEOutputSummary(archive->output, &size, &checksum);
    PetscCall(RSANEOutputInteger(archive->output, size + RSANE_CHECKPOINT_TAIL, 8));
    RSANEOutputSummary(archive->output, &size, &checksum);
    PetscCall(RSANEOutputInteger(archive->output, checksum, 4));
  }
  PetscCall(RSANEOutputCommit(&archive->output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEArchiveDestroy(RSANEArchive *archive)
{
  PetscFunctionBegin;
  if (!*archive) PetscFunctionReturn(PETSC_SUCCESS);
  RSANESourceDestroy((*archive)->file);
  PetscCall(RSANEOutputDestroy(&(*archive)->output));
  PetscCall(PetscCommDestroy(&(*archive)->comm));
  PetscCall(PetscFree((*archive)->rows));
  PetscCall(PetscFree((*archive)->path));
  PetscCall(PetscFree(*archive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RSANEArchiveIsLoading(RSANEArchive archive)
{
  return archive->loading;
}

int RSANEArchiveVersion(RSANEArchive archive)
{
  return archive->version;
}

const char *RSANEArchivePath(RSANEArchive archive)
{
  return archive->path;
}

/* Records */

static PetscErrorCode Peek(RSANEArchive archive)
{
  PetscFunctionBegin;
  if (archive->peeked) PetscFunctionReturn(PETSC_SUCCESS);
  if (archive->file) RSANECheckpointNext(archive->file, &archive->record);
  PetscCall(Raise(archive));
  PetscCallMPI(MPI_Bcast(&archive->record, sizeof archive->record, MPI_BYTE, 0, archive->comm));
  archive->peeked = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEArchivePeek(RSANEArchive archive, PetscInt *count)
{
  PetscFunctionBegin;
  PetscCheck(archive->loading, archive->comm, PETSC_ERR_ORDER,
             "Only a checkpoint that is being loaded has a next record");
  PetscCall(Peek(archive));

  const int64_t elements = archive->record.rows * archive->record.cols;
  PetscCheck(elements <= PETSC_INT_MAX, archive->comm, PETSC_ERR_SUP,
             "%s: a record is too long for this PETSc's indices", archive->path);
  *count = (PetscInt)elements;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes a record's head, or reads and compares it. */
static PetscErrorCode Head(RSANEArchive archive, const char name[], RSANERecordType type, int64_t rows, int64_t cols)
{
  const RSANERecord *found = &archive->record;

  PetscFunctionBegin;
  RSANECheckPointer(archive);
  RSANECheckPointer(name);
  PetscCheck(strlen(name) <= RSANE_RECORD_NAME_MAX, archive->comm, PETSC_ERR_ARG_SIZ,
             "A record's name has at most %d bytes", RSANE_RECORD_NAME_MAX);
  PetscCheck(rows >= 0, archive->comm, PETSC_ERR_ARG_OUTOFRANGE, "Record '%s' cannot have a negative count", name);
  if (archive->loading) {
    PetscCall(Peek(archive));
    archive->peeked = false;
    PetscCheck(!strcmp(found->name, name) && found->type == type, archive->comm, PETSC_ERR_FILE_UNEXPECTED,
               "%s: the checkpoint is from another problem or method: its next record is '%s', which is not the '%s' "
               "that this solve needs",
               archive->path, RSANEQuote(found->name, strlen(found->name)).text, name);
    PetscCheck(found->rows == rows && found->cols == cols, archive->comm, PETSC_ERR_FILE_UNEXPECTED,
               "%s: the checkpoint is from another problem or method: its '%s' has size %" PRId64 " x %" PRId64
               ", not %" PRId64 " x %" PRId64,
               archive->path, name, found->rows, found->cols, rows, cols);
  } else if (!archive->rank) {
    PetscCall(RSANEOutputInteger(archive->output, type, 4));
    PetscCall(RSANEOutputInteger(archive->output, (int64_t)strlen(name), 4));
    PetscCall(RSANEOutputInteger(archive->output, rows, 8));
    PetscCall(RSANEOutputInteger(archive->output, cols, 8));
    PetscCall(RSANEOutputBytes(archive->output, name, strlen(name)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 reads the next bytes into archive->piece. After a fault it gives zeros, so that the ranks stay in step. */
static void ReadPiece(RSANEArchive archive, int size)
{
  const char *bytes = archive->fault.kind ? NULL : RSANESourceTake(archive->file, (size_t)size);

  if (bytes) memcpy(archive->piece, bytes, (size_t)size);
  else memset(archive->piece, 0, (size_t)size);
}

/* Saves or loads the k-th of a record's `count` shared elements, which are visited in order. */
static PetscErrorCode Element(RSANEArchive archive, RSANERecordType type, PetscInt k, PetscInt count, int64_t *value)
{
  const int width = (int)RSANERecordElementSize(type);

  PetscFunctionBegin;
  if (!archive->loading) {
    if (!archive->rank) PetscCall(RSANEOutputInteger(archive->output, *value, (size_t)width));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (k % PIECE == 0) {
    const int size = width * (int)PetscMin(count - k, PIECE);

    if (!archive->rank) ReadPiece(archive, size);
    PetscCall(Raise(archive));
    PetscCallMPI(MPI_Bcast(archive->piece, size, MPI_BYTE, 0, archive->comm));
  }

  const char *bytes = archive->piece + (size_t)width * (size_t)(k % PIECE);
  *value = width == 1 ? (unsigned char)*bytes : (int64_t)RSANEBig64(bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEArchiveInt64s(RSANEArchive archive, const char name[], PetscInt count, PetscInt64 values[])
{
  PetscFunctionBegin;
  PetscCall(Head(archive, name, RSANE_RECORD_INTEGERS, count, 1));
  for (PetscInt k = 0; k < count; k++) {
    int64_t value = archive->loading ? 0 : values[k];

    PetscCall(Element(archive, RSANE_RECORD_INTEGERS, k, count, &value));
    values[k] = value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integers(RSANEArchive archive, const char name[], PetscInt low, PetscInt high, PetscInt count,
                               PetscInt values[])
{
  PetscFunctionBegin;
  if (count) RSANECheckPointer(values);
  PetscCall(Head(archive, name, RSANE_RECORD_INTEGERS, count, 1));
  for (PetscInt k = 0; k < count; k++) {
    int64_t value = archive->loading ? 0 : values[k];

    PetscCall(Element(archive, RSANE_RECORD_INTEGERS, k, count, &value));
    PetscCheck(!archive->loading || (value >= low && value <= high), archive->comm, PETSC_ERR_FILE_UNEXPECTED,
               "%s: the checkpoint does not fit this solve: its '%s' is %" PRId64 ", outside %" PetscInt_FMT
               " to %" PetscInt_FMT,
               archive->path, name, value, low, high);
    values[k] = (PetscInt)value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEArchiveInts(RSANEArchive archive, const char name[], PetscInt count, PetscInt values[])
{
  return Integers(archive, name, -PETSC_INT_MAX - 1, PETSC_INT_MAX, count, values);
}

PetscErrorCode RSANEArchiveBounded(RSANEArchive archive, const char name[], PetscInt low, PetscInt high,
                                   PetscInt *value)
{
  return Integers(archive, name, low, high, 1, value);
}

PetscErrorCode RSANEArchiveReals(RSANEArchive archive, const char name[], PetscInt count, PetscReal values[])
{
  PetscFunctionBegin;
  if (count) RSANECheckPointer(values);
  PetscCall(Head(archive, name, RSANE_RECORD_REALS, count, 1));
  for (PetscInt k = 0; k < count; k++) {
    int64_t bits = archive->loading ? 0 : (int64_t)RSANEDoubleToBits(values[k]);

    PetscCall(Element(archive, RSANE_RECORD_REALS, k, count, &bits));
    values[k] = RSANEDoubleFromBits((uint64_t)bits);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEArchiveString(RSANEArchive archive, const char name[], size_t capacity, char text[])
{
  PetscInt count = 0;

  PetscFunctionBegin;
  if (archive->loading) PetscCall(RSANEArchivePeek(archive, &count));
  else count = (PetscInt)strlen(text);
  if (archive->loading && (size_t)count >= capacity) count = (PetscInt)capacity - 1; /* which Head() refuses */
  PetscCall(Head(archive, name, RSANE_RECORD_TEXT, count, 1));
  for (PetscInt k = 0; k < count; k++) {
    int64_t value = archive->loading ? 0 : text[k];

    PetscCall(Element(archive, RSANE_RECORD_TEXT, k, count, &value));
    if (archive->loading) text[k] = (char)value;
  }
  if (archive->loading) text[count] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings one rank its rows of a column. Only that rank and rank 0 take part. */
static PetscErrorCode LoadRows(RSANEArchive archive, PetscMPIInt owner, PetscReal column[])
{
  PetscFunctionBegin;
  for (PetscInt done = 0, count; done < archive->rows[owner]; done += count) {
    count = PetscMin(archive->rows[owner] - done, PIECE);

    const int size = 8 * (int)count;
    if (archive->rank)
      PetscCallMPI(MPI_Recv(archive->piece, size, MPI_BYTE, 0, archive->tag, archive->comm, MPI_STATUS_IGNORE));
    else ReadPiece(archive, size);
    if (archive->rank != owner)
      PetscCallMPI(MPI_Send(archive->piece, size, MPI_BYTE, owner, archive->tag, archive->comm));
    else
      for (PetscInt i = 0; i < count; i++)
        column[done + i] = RSANEDoubleFromBits(RSANEBig64(archive->piece + 8 * (size_t)i));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEArchiveBlock(RSANEArchive archive, const char name[], RSANEBlock X)
{
  int64_t rows = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allgather(&X.rows, 1, MPIU_INT, archive->rows, 1, MPIU_INT, archive->comm));
  for (PetscMPIInt r = 0; r < archive->size; r++) rows += archive->rows[r];
  PetscCall(Head(archive, name, RSANE_RECORD_BLOCK, rows, X.cols));
  for (PetscInt j = 0; j < X.cols; j++) {
    if (archive->loading) {
      for (PetscMPIInt owner = 0; owner < archive->size; owner++)
        if (!archive->rank || archive->rank == owner) PetscCall(LoadRows(archive, owner, RSANEBlockColumn(X, j)));
    } else {
      PetscCall(RSANEOutputReals(archive->output, X.rows, RSANEBlockColumn(X, j)));
      PetscCall(RSANEOutputEndSection(archive->output));
    }
  }
  PetscCall(Raise(archive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEArchiveMat(RSANEArchive archive, const char name[], Mat X)
{
  RSANEBlock x;

  PetscFunctionBegin;
  RSANECheckPointer(archive);
  RSANECheckObject(X, MAT_CLASSID);
  PetscCall(archive->loading ? RSANEBlockWrite(X, &x) : RSANEBlockRead(X, &x));
  const PetscErrorCode status = RSANEArchiveBlock(archive, name, x);
  PetscCall(archive->loading ? RSANEBlockRestoreWrite(X, &x) : RSANEBlockRestoreRead(X, &x));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
