#include "io/load-point.h"
#include "io/reader.h"

#include "block/block.h"

typedef struct {
  RSANEConsumer consumer; /* first, so that its functions find the loader */
  Mat           X;
  RSANEBlock    copy; /* so that a bad file leaves X as it was */
  PetscInt      first;
  PetscBool     widen; /* X gives only the rows, and the file the columns */
} Loader;

static PetscErrorCode Begin_Point(RSANEConsumer *consumer)
{
  Loader            *loader = (Loader *)consumer;
  const RSANEHeader *header = &consumer->header;
  PetscInt           rows, cols;

  PetscFunctionBegin;
  PetscCall(MatGetSize(loader->X, &rows, &cols));
  if (loader->widen) cols = rows;
  if (header->rows != rows || header->cols > cols)
    RSANEFail(&consumer->fault, RSANE_FAULT_CONTENT,
              "the file's size is %" PRId64 " x %" PRId64 ", but it needs %" PetscInt_FMT
              " rows and at most %" PetscInt_FMT " column%s",
              header->rows, header->cols, rows, cols, cols == 1 ? "" : "s");
  else {
    PetscInt local;

    PetscCall(MatGetLocalSize(loader->X, &local, NULL));
    PetscCall(RSANEBlockAllocate(local, loader->widen ? (PetscInt)header->cols : cols, &loader->copy));
  }
  PetscCall(MatGetOwnershipRange(loader->X, &loader->first, NULL));
  PetscCall(MatGetOwnershipRanges(loader->X, &consumer->ranges));
  consumer->mirror = header->storage != RSANE_STORED_GENERAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Add(Loader *loader, int64_t row, int64_t col, PetscReal value)
{
  if (row < loader->first || row >= loader->first + loader->copy.rows) return;

  PetscReal *sum = RSANEBlockColumn(loader->copy, (PetscInt)col) + (row - loader->first);
  *sum = *sum == 0 ? value : *sum + value; /* keeps the sign of a zero */
  if (PetscIsInfOrNanReal(*sum))
    RSANEFail(&loader->consumer.fault, RSANE_FAULT_CONTENT,
              "the duplicate entries in row %" PRId64 " and column %" PRId64 " add up to a value that is not finite",
              row + 1, col + 1);
}

static void Take_Point(RSANEConsumer *consumer, const RSANEEntry entries[], size_t count)
{
  const PetscReal sign = consumer->header.storage == RSANE_STORED_SKEW ? -1 : 1;

  for (size_t k = 0; k < count; k++) {
    const RSANEEntry entry = entries[k];

    Add((Loader *)consumer, entry.row, entry.col, entry.value);
    if (consumer->mirror && entry.row != entry.col) Add((Loader *)consumer, entry.col, entry.row, sign * entry.value);
  }
}

PetscErrorCode RSANEPointLoad(Mat X, const char path[])
{
  Loader     loader = {.consumer = {.begin = Begin_Point, .take = Take_Point}, .X = X};
  RSANEBlock x;

  PetscFunctionBegin;
  RSANECheckObject(X, MAT_CLASSID);
  RSANECheckPointer(path);
  PetscCall(RSANERefuseFactors(X));
  PetscCall(RSANEBlockWrite(X, &x));
  PetscCall(RSANEReadFile(RSANEComm(X), path, &loader.consumer));
  if (!loader.consumer.fault.kind) RSANEBlockCopy(loader.copy, x);
  PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscCall(RSANEBlockFree(&loader.copy));
  PetscCall(RSANEFaultRaise(RSANEComm(X), path, &loader.consumer.fault));
  PetscCall(MatAssemblyBegin(X, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(X, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEVectorsLoad(Mat like, const char path[], Mat *Y)
{
  Loader     loader = {.consumer = {.begin = Begin_Point, .take = Take_Point}, .X = like, .widen = PETSC_TRUE};
  RSANEBlock y;

  PetscFunctionBegin;
  *Y = NULL;
  PetscCall(RSANEReadFile(RSANEComm(like), path, &loader.consumer));
  const PetscErrorCode status = RSANEFaultRaise(RSANEComm(like), path, &loader.consumer.fault);

  if (!status) {
    PetscCall(
        MatCreateDense(RSANEComm(like), loader.copy.rows, PETSC_DECIDE, PETSC_DETERMINE, loader.copy.cols, NULL, Y));
    PetscCall(RSANEBlockWrite(*Y, &y));
    RSANEBlockCopy(loader.copy, y);
    PetscCall(RSANEBlockRestoreWrite(*Y, &y));
    PetscCall(MatAssemblyBegin(*Y, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*Y, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(RSANEBlockFree(&loader.copy));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
