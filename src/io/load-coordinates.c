/* Reads the nodes of an elastic body, and attaches its rigid motions to its matrix. */
#include "io/reader.h"

enum { MAX_MOTIONS = 6 };

typedef struct {
  RSANEConsumer consumer; /* first, so that its functions find the loader */
  MPI_Comm      comm;
  PetscInt      unknowns;
  PetscLayout   rows;        /* of the file */
  PetscScalar  *coordinates; /* of this rank's nodes, one after another */
  PetscInt      dimension;
} Loader;

static PetscErrorCode Begin_Nodes(RSANEConsumer *consumer)
{
  Loader            *l = (Loader *)consumer;
  const RSANEHeader *header = &consumer->header;
  const PetscBool    listed = (PetscBool)(header->cols == 1);

  PetscFunctionBegin;
  l->dimension = header->cols == 2 || (listed && l->unknowns % 3) ? 2 : 3;
  if (l->unknowns % l->dimension || header->rows != l->unknowns / (listed ? 1 : l->dimension) || header->cols > 3 ||
      header->storage != RSANE_STORED_GENERAL) {
    RSANEFail(&consumer->fault, RSANE_FAULT_CONTENT,
              "the file's size is %" PRId64 " x %" PRId64 ", but it needs a coordinate for each of the %" PetscInt_FMT
              " unknowns, and 2 or 3 for each node",
              header->rows, header->cols, l->unknowns);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(
      PetscLayoutCreateFromSizes(l->comm, PETSC_DECIDE, (PetscInt)header->rows, listed ? l->dimension : 1, &l->rows));
  PetscCall(PetscLayoutGetRanges(l->rows, &consumer->ranges));
  PetscCall(PetscCalloc1(l->rows->n * header->cols, &l->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Take_Nodes(RSANEConsumer *consumer, const RSANEEntry entries[], size_t count)
{
  const Loader *l = (Loader *)consumer;

  for (size_t k = 0; k < count; k++)
    if (entries[k].row >= l->rows->rstart && entries[k].row < l->rows->rend)
      l->coordinates[(entries[k].row - l->rows->rstart) * consumer->header.cols + entries[k].col] = entries[k].value;
}

/* A's rows may be split in the middle of a node, so the motions move to its layout. */
static PetscErrorCode Attach(Vec coordinates, Mat A)
{
  MatNullSpace motions, moved;
  const Vec   *vectors;
  Vec          copies[MAX_MOTIONS] = {0};
  PetscInt     count, first, end;
  VecScatter   scatter;
  IS           rows;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &motions));
  PetscCall(MatNullSpaceGetVecs(motions, NULL, &count, &vectors));
  for (PetscInt j = 0; j < count; j++) PetscCall(MatCreateVecs(A, &copies[j], NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(ISCreateStride(RSANEComm(A), end - first, first, 1, &rows));
  PetscCall(VecScatterCreate(coordinates, rows, copies[0], rows, &scatter));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecScatterBegin(scatter, vectors[j], copies[j], INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, vectors[j], copies[j], INSERT_VALUES, SCATTER_FORWARD));
  }
  PetscCall(MatNullSpaceCreate(RSANEComm(A), PETSC_FALSE, count, copies, &moved));
  PetscCall(MatSetNearNullSpace(A, moved));
  for (PetscInt j = 0; j < count; j++) PetscCall(VecDestroy(&copies[j]));
  PetscCall(MatNullSpaceDestroy(&moved));
  PetscCall(MatNullSpaceDestroy(&motions));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatLoadCoordinates(Mat A, const char path[])
{
  Loader l = {.consumer = {.begin = Begin_Nodes, .take = Take_Nodes}};
  Vec    coordinates;

  PetscFunctionBegin;
  RSANECheckObject(A, MAT_CLASSID);
  RSANECheckPointer(path);
  l.comm = RSANEComm(A);
  PetscCall(MatGetSize(A, &l.unknowns, NULL));
  PetscCall(RSANEReadFile(l.comm, path, &l.consumer));
  if (!l.consumer.fault.kind) {
    PetscCall(VecCreateMPIWithArray(l.comm, l.dimension, l.rows->n * (PetscInt)l.consumer.header.cols, l.unknowns,
                                    l.coordinates, &coordinates));
    PetscCall(Attach(coordinates, A));
    PetscCall(VecDestroy(&coordinates));
  }
  PetscCall(PetscLayoutDestroy(&l.rows));
  PetscCall(PetscFree(l.coordinates));
  PetscCall(RSANEFaultRaise(l.comm, path, &l.consumer.fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
