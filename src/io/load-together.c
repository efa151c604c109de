/* The matrices of one problem. A file with no header takes what it does not say from the files before it. */
#include "io/load-matrix.h"

#include <sys/stat.h>

RSANEInferred RSANEMatFileInferred(const RSANEMatFile *file)
{
  static const char *const rows[] = {
      [RSANE_ROWS_DECLARED] = "",
      [RSANE_ROWS_FROM_0] = "indices count from 0, and the largest is the last row",
      [RSANE_ROWS_FROM_1] = "indices count from 1, and the largest is the last row",
      [RSANE_ROWS_LABELLED] = "rows are in the order of node, then freedom",
  };
  const RSANEHeader *header = &file->header;
  RSANEInferred      inferred;
  char               unlisted[128];

  if (header->cut) return (RSANEInferred){"a G-set edge list; the matrix is minus a quarter of its Laplacian"};
  (void)snprintf(unlisted, sizeof unlisted, "indices count from %d, and it has no entry in the last %" PRId64 " row%s",
                 header->numbered == RSANE_ROWS_FROM_1, header->unlisted, header->unlisted == 1 ? "" : "s");
  (void)snprintf(inferred.text, sizeof inferred.text, "%s%s%s", header->unlisted ? unlisted : rows[header->numbered],
                 header->half ? "; one triangle stands for both" : "",
                 file->diagonal ? "the vector is the diagonal" : "");
  return inferred;
}

static PetscErrorCode Forget(int count, RSANEMatFile files[])
{
  PetscFunctionBegin;
  for (int k = 0; k < count; k++) {
    PetscCall(MatDestroy(&files[k].A));
    PetscCall(ISDestroy(&files[k].replaced));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A later file has named freedoms that an earlier one lacks, so that has to be numbered anew. */
static PetscErrorCode Reload(MPI_Comm comm, RSANESymmetrize symmetrize, RSANENumbering *numbering, const char later[],
                             RSANEMatFile *file)
{
  char        path[PETSC_MAX_PATH_LEN];
  struct stat status;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  (void)RSANESplitPath(file->path, path, sizeof path);

  PetscBool once = !rank && (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(RSANEAny(comm, &once));
  PetscCheck(!once, comm, PETSC_ERR_FILE_READ,
             "%s: it has freedoms that %s lacks, which must then be read twice and cannot be a pipe", later,
             file->path);
  PetscCall(Forget(1, file));
  PetscCall(RSANEMatLoadFile(comm, symmetrize, numbering, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadAll(MPI_Comm comm, RSANESymmetrize symmetrize, RSANENumbering *numbering, int count,
                              RSANEMatFile files[])
{
  PetscFunctionBegin;
  for (int k = 0; k < count; k++) {
    const RSANEHeader *header = &files[k].header;

    PetscCall(RSANEMatLoadFile(comm, symmetrize, numbering, &files[k]));
    if (!numbering->order) {
      numbering->order = header->rows;
      numbering->rows = header->numbered;
    }
    if (numbering->rows == RSANE_ROWS_LABELLED && header->numbered == RSANE_ROWS_LABELLED &&
        header->rows > numbering->order) {
      numbering->order = header->rows;
      for (int j = 0; j < k; j++) PetscCall(Reload(comm, symmetrize, numbering, files[k].path, &files[j]));
    }
    for (int j = 0; j <= k; j++)
      PetscCheck(files[j].header.rows == numbering->order, comm, PETSC_ERR_FILE_UNEXPECTED,
                 "%s: its size is %" PRId64 ", but that of the first matrix is %" PRId64, files[j].path,
                 files[j].header.rows, numbering->order);
    if (*RSANEMatFileInferred(&files[k]).text)
      PetscCall(PetscInfo(files[k].A, "%s: %s\n", files[k].path, RSANEMatFileInferred(&files[k]).text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatLoadTogether(MPI_Comm comm, RSANESymmetrize symmetrize, PetscInt order, int count,
                                    RSANEMatFile files[])
{
  RSANENumbering numbering = {.order = order};

  PetscFunctionBegin;
  /* A row that the stiffness leaves out is zero if it has mass, and otherwise no part of the problem. */
  if (count > 1) files[0].gaps = files[1].mass;

  const PetscErrorCode error = LoadAll(comm, symmetrize, &numbering, count, files);
  free(numbering.labels.items);
  if (error) PetscCall(Forget(count, files));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatLoadBlocks(MPI_Comm comm, const char path[], RSANESymmetrize symmetrize, PetscInt bs, Mat *A)
{
  RSANEMatFile file = {.path = path, .bs = bs};

  PetscFunctionBegin;
  RSANECheckPointer(path);
  RSANECheckPointer(A);
  *A = NULL;
  PetscCall(RSANEMatLoadTogether(comm, symmetrize, 0, 1, &file));
  *A = file.A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatLoad(MPI_Comm comm, const char path[], RSANESymmetrize symmetrize, Mat *A)
{
  return RSANEMatLoadBlocks(comm, path, symmetrize, 1, A);
}

PetscErrorCode RSANEMatLoadPencil(MPI_Comm comm, const char stiffness[], const char mass[], RSANESymmetrize symmetrize,
                                  Mat *A, Mat *B)
{
  RSANEMatFile files[] = {{.path = stiffness, .bs = 1}, {.path = mass, .bs = 1, .mass = true}};

  PetscFunctionBegin;
  RSANECheckPointer(stiffness);
  RSANECheckPointer(mass);
  RSANECheckPointer(A);
  RSANECheckPointer(B);
  *A = *B = NULL;
  PetscCall(RSANEMatLoadTogether(comm, symmetrize, 0, 2, files));
  *A = files[0].A;
  *B = files[1].A;
  PetscFunctionReturn(PETSC_SUCCESS);
}
