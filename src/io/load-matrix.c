#include "io/load-matrix.h"

#include "io/pairs.h"

/* Memory follows the entries, which the file must really hold, and not the order that its header claims. */
enum { FREE_ROWS = 1000000, ROWS_PER_ENTRY = 100 };

typedef struct {
  RSANEConsumer   consumer; /* first, so that its functions find the loader */
  PetscLayout     layout;
  PetscInt        bs;
  bool            mass, average;
  RSANEEntryPairs pairs;
} Loader;

static PetscErrorCode Begin_Matrix(RSANEConsumer *consumer)
{
  Loader      *loader = (Loader *)consumer;
  RSANEHeader *header = &consumer->header;

  PetscFunctionBegin;
  consumer->diagonal = loader->mass && (header->rows == 1) != (header->cols == 1);
  if (consumer->diagonal) {
    header->rows = header->cols = PetscMax(header->rows, header->cols);
    header->body = 0; /* parts would be parsed with these sizes */
  }
  if (loader->average) header->half = false;
  if (header->half) header->storage = RSANE_STORED_SYMMETRIC;
  if (header->rows != header->cols)
    RSANEFail(&consumer->fault, RSANE_FAULT_CONTENT, "the matrix is not square: it is %" PRId64 " x %" PRId64,
              header->rows, header->cols);
  if ((header->rows - FREE_ROWS) / ROWS_PER_ENTRY > header->entries)
    RSANEFail(&consumer->fault, RSANE_FAULT_CONTENT,
              "the header declares %" PRId64 " rows for only %" PRId64
              " entries; the limit is %d rows, and %d more for each entry",
              header->rows, header->entries, FREE_ROWS, ROWS_PER_ENTRY);
  if (header->rows > PETSC_INT_MAX - 1)
    RSANEFail(&consumer->fault, RSANE_FAULT_UNSUPPORTED,
              "%" PRId64 " rows are too many for this PETSc; use one with 64-bit indices", header->rows);
  if (loader->bs == PETSC_DECIDE) loader->bs = PetscMax(header->blocksize, 1);
  if (header->rows % loader->bs)
    RSANEFail(&consumer->fault, RSANE_FAULT_CONTENT, "its %" PRId64 " rows do not make whole blocks of %" PetscInt_FMT,
              header->rows, loader->bs);
  if (consumer->fault.kind) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLayoutSetBlockSize(loader->layout, loader->bs));
  PetscCall(PetscLayoutSetSize(loader->layout, (PetscInt)header->rows));
  PetscCall(PetscLayoutSetUp(loader->layout));
  PetscCall(PetscLayoutGetRange(loader->layout, &loader->pairs.first, &loader->pairs.last));
  PetscCall(PetscLayoutGetRanges(loader->layout, &consumer->ranges));
  consumer->mirror = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Take_Matrix(RSANEConsumer *consumer, const RSANEEntry entries[], size_t count)
{
  RSANEEntryPairsAdd(&((Loader *)consumer)->pairs, &consumer->header, entries, count, &consumer->fault);
}

static void CheckCount(const RSANEEntryPairs *pairs, RSANEFault *fault)
{
  int64_t count = pairs->last - pairs->first;

  for (size_t k = 0; k < pairs->count; k++)
    if (pairs->items[k].col != pairs->items[k].row) count += 1 + RSANEEntryPairsOwn(pairs, pairs->items[k].col);
  if (count > PETSC_INT_MAX - 1)
    RSANEFail(fault, RSANE_FAULT_UNSUPPORTED,
              "%" PRId64 " entries are too many for one rank; use more ranks, or a PETSc with 64-bit indices", count);
}

/* Indices that skip a row may be labels. If they are not, the rows before and after them may be empty too. */
static PetscErrorCode CheckGaps(const RSANEEntryPairs *pairs, const RSANEHeader *header, RSANEFault *fault)
{
  const int base = header->numbered == RSANE_ROWS_FROM_1;
  PetscInt  row = pairs->first;
  bool     *listed;

  PetscFunctionBegin;
  if (header->sized || !(base || header->numbered == RSANE_ROWS_FROM_0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(pairs->last - pairs->first, &listed));
  for (size_t k = 0; k < pairs->count; k++) {
    listed[pairs->items[k].row - pairs->first] = true;
    if (RSANEEntryPairsOwn(pairs, pairs->items[k].col)) listed[pairs->items[k].col - pairs->first] = true;
  }
  while (row < pairs->last && listed[row - pairs->first]) row++;
  if (row < pairs->last)
    RSANEFail(fault, RSANE_FAULT_CONTENT,
              "no entry has the index %" PetscInt_FMT ", so with no header the size is ambiguous; if such rows are "
              "zero, end the file with the line 'N N 0', where N is the last row's index (%" PRId64 " or more)",
              row + base, header->rows - 1 + base);
  PetscCall(PetscFree(listed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every row gets a diagonal entry, which factorizations and shifts need. */
static PetscErrorCode Preallocate(const RSANEEntryPairs *pairs, Mat A)
{
  const PetscInt rows = pairs->last - pairs->first;
  PetscInt      *inside, *outside;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(rows, &inside, rows, &outside));
  for (PetscInt r = 0; r < rows; r++) inside[r] = 1;
  for (size_t k = 0; k < pairs->count; k++) {
    const RSANEEntryPair item = pairs->items[k];

    if (!RSANEEntryPairsOwn(pairs, item.col)) outside[item.row - pairs->first]++;
    else if (item.col != item.row) {
      inside[item.row - pairs->first]++;
      inside[item.col - pairs->first]++;
    }
  }
  PetscCall(MatSeqAIJSetPreallocation(A, 0, inside));
  PetscCall(MatMPIAIJSetPreallocation(A, 0, inside, 0, outside));
  PetscCall(PetscFree2(inside, outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets a run of a row's items, and their mirror images. In this order every entry lands at the end of its row. */
static PetscErrorCode InsertRun(const RSANEEntryPairs *pairs, PetscInt row, size_t *k, Mat A)
{
  enum { RUN = 256 };
  PetscInt    cols[RUN], count = 0, from = 0, to = 0;
  PetscScalar values[RUN];

  PetscFunctionBegin;
  for (; count < RUN && *k < pairs->count && pairs->items[*k].row == row; count++, ++*k) {
    cols[count] = pairs->items[*k].col;
    values[count] = pairs->items[*k].value;
    from += cols[count] <= row;
    to += cols[count] < pairs->last;
  }
  PetscCall(MatSetValues(A, 1, &row, count, cols, values, INSERT_VALUES));
  PetscCall(MatSetValues(A, to - from, cols + from, 1, &row, values + from, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pairs are given back as the matrix fills. */
static PetscErrorCode Assemble(MPI_Comm comm, PetscInt order, PetscInt bs, RSANEEntryPairs *pairs, Mat *A)
{
  const PetscInt rows = pairs->last - pairs->first;
  size_t         k = 0;

  PetscFunctionBegin;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, rows, rows, order, order));
  if (bs > 1) PetscCall(MatSetBlockSize(*A, bs));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(Preallocate(pairs, *A));
  for (PetscInt row = pairs->first; row < pairs->last; row++) {
    PetscCall(MatSetValue(*A, row, row, 0, INSERT_VALUES));
    while (k < pairs->count && pairs->items[k].row == row) PetscCall(InsertRun(pairs, row, &k, *A));
    if (row % 1024 == 0) RSANEPagesDiscard(&pairs->pages, 0, k * sizeof(RSANEEntryPair));
  }
  RSANEPagesFree(&pairs->pages);
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListMarked(PetscLayout layout, const bool marks[], IS *rows)
{
  PetscInt count = 0, *list;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < layout->n; r++) count += marks[r];
  PetscCall(PetscMalloc1(count, &list));
  for (PetscInt r = 0, k = 0; k < count; r++)
    if (marks[r]) list[k++] = layout->rstart + r;
  PetscCall(ISCreateGeneral(layout->comm, count, list, PETSC_OWN_POINTER, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatLoadFile(MPI_Comm comm, RSANESymmetrize symmetrize, RSANENumbering *numbering,
                                RSANEMatFile *file)
{
  Loader      loader = {.consumer = {.begin = Begin_Matrix, .take = Take_Matrix, .numbering = numbering},
                        .bs = file->bs,
                        .mass = file->mass,
                        .average = symmetrize == RSANE_SYMMETRIZE_AVERAGE};
  RSANEFault *fault = &loader.consumer.fault;
  bool       *marks = NULL;

  PetscFunctionBegin;
  PetscCheck((unsigned)symmetrize <= RSANE_SYMMETRIZE_AVERAGE, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not an RSANESymmetrize", (int)symmetrize);
  PetscCheck(file->bs >= 1 || file->bs == PETSC_DECIDE, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The block size must be positive, not %" PetscInt_FMT, file->bs);
  PetscCall(RSANESysInitialize());
  PetscCall(PetscLogEventBegin(RSANE_Load, 0, 0, 0, 0));
  PetscCall(PetscLayoutCreate(comm, &loader.layout));
  PetscCall(RSANEReadFile(comm, file->path, &loader.consumer));
  if (!fault->kind) {
    if (file->dirichlet) PetscCall(PetscCalloc1(loader.layout->n + 1, &marks)); /* never NULL, even with no rows */
    PetscCall(RSANEEntryPairsMerge(loader.layout, &loader.pairs, &loader.consumer.header, symmetrize, marks, fault));
    if (!fault->kind && !file->gaps && !numbering->order)
      PetscCall(CheckGaps(&loader.pairs, &loader.consumer.header, fault));
    CheckCount(&loader.pairs, fault);
    PetscCall(RSANEFaultShare(comm, fault));
  }
  if (!fault->kind)
    PetscCall(Assemble(comm, (PetscInt)loader.consumer.header.rows, loader.bs, &loader.pairs, &file->A));
  if (!fault->kind && marks) PetscCall(ListMarked(loader.layout, marks, &file->replaced));
  file->header = loader.consumer.header;
  file->diagonal = loader.consumer.diagonal;
  PetscCall(PetscFree(marks));
  RSANEPagesFree(&loader.pairs.pages);
  PetscCall(PetscLayoutDestroy(&loader.layout));
  PetscCall(PetscLogEventEnd(RSANE_Load, 0, 0, 0, 0));
  PetscCall(RSANEFaultRaise(comm, file->path, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
