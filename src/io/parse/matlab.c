/* MATLAB files of versions 5 to 7.3, through matio: SuiteSparse's struct with its field A, or a bare variable. */
#include "io/parse/bytes.h"
#include "io/parse/matlab-check.h"

enum { HEADER_SIZE = 128, VERSION_AT = 124, ORDER_AT = 126, NAME_SIZE = 256 };

static bool IsVersion5(RSANESpan head)
{
  return RSANEHasMagic(head, VERSION_AT, "\0\1IM", 4) || RSANEHasMagic(head, VERSION_AT, "\1\0MI", 4);
}

static bool IsVersion73(RSANESpan head)
{
  return RSANEHasMagic(head, VERSION_AT, "\0\2IM", 4);
}

/* This has no magic number: five small integers (little-endian, in practice), then a name. */
static bool IsVersion4(RSANESpan head)
{
  if (head.end - head.begin < 22) return false;

  const uint64_t type = RSANELittle(head.begin, 4), imaginary = RSANELittle(head.begin + 12, 4),
                 length = RSANELittle(head.begin + 16, 4);
  return type < 60 && type % 10 < 3 && imaginary < 2 && length > 1 && length <= 64 &&
         RSANEHasMagic(head, 19 + length, "", 1);
}

static bool Recognize_Matlab(RSANESpan head)
{
  return IsVersion5(head) || IsVersion73(head) || IsVersion4(head);
}

#if defined(RSANE_HAVE_MATIO)
#include <math.h>
#include <matio.h>
#include <stdio.h>

/* Choosing a variable */

/* `field` is the one to take from a struct, or NULL for a bare matrix or a struct's A. */
static matvar_t *MatrixIn(matvar_t *variable, const char field[])
{
  if (variable->class_type == MAT_C_STRUCT) {
    const bool one = variable->rank == 2 && variable->dims && variable->dims[0] == 1 && variable->dims[1] == 1;

    variable = one && variable->data ? Mat_VarGetStructFieldByName(variable, field ? field : "A", 0) : NULL;
  } else if (field) return NULL;
  if (!variable || variable->rank != 2 || !variable->dims) return NULL;
  return variable->class_type >= MAT_C_SPARSE && variable->class_type <= MAT_C_UINT64 ? variable : NULL;
}

/* A square matrix is preferred to another, that to a vector, and that to a scalar. */
static int Merit(const matvar_t *matrix)
{
  if (!matrix || !matrix->dims[0] || !matrix->dims[1]) return 0;
  return 1 + (matrix->dims[0] > 1) + (matrix->dims[1] > 1) +
         (matrix->dims[0] > 1 && matrix->dims[0] == matrix->dims[1]);
}

static void Append(char list[NAME_SIZE], const char name[])
{
  const size_t listed = strlen(list);

  (void)snprintf(list + listed, NAME_SIZE - listed, "%s%s", listed ? ", " : "", RSANEQuote(name, strlen(name)).text);
}

/* `wanted` is NULL, NAME or NAME.FIELD. `capacity` is the most bytes that the file could decompress to. */
static bool Choose(mat_t *mat, const char wanted[], const char field[], double capacity, RSANEFault *fault,
                   char name[NAME_SIZE])
{
  const size_t length = wanted ? strcspn(wanted, ".") : 0;
  char         names[NAME_SIZE] = "", all[NAME_SIZE] = "";
  int          best = 0, count = 0;
  double       claimed = 0;

  for (matvar_t *variable; (variable = Mat_VarReadNextInfo(mat)); Mat_VarFree(variable)) {
    if (!variable->name) continue;
    Append(all, variable->name);
    if (wanted && (strlen(variable->name) != length || strncmp(variable->name, wanted, length) != 0)) continue;

    const matvar_t *matrix = MatrixIn(variable, field);
    const int       merit = Merit(matrix);
    if (!merit || merit < best) continue;
    if (merit > best) count = 0;
    best = merit;
    claimed = (double)matrix->dims[1] * (matrix->class_type == MAT_C_SPARSE ? 1 : (double)matrix->dims[0]);
    (void)snprintf(name, NAME_SIZE, "%s", variable->name);
    if (!count++) names[0] = '\0';
    Append(names, name);
  }
  if (!count && wanted)
    return RSANEFail(fault, RSANE_FAULT_CONTENT,
                     "the MATLAB file has no numeric matrix named '%s'; its variables are %s",
                     RSANEQuote(wanted, strlen(wanted)).text, all);
  if (!count)
    return RSANEFail(fault, RSANE_FAULT_CONTENT,
                     "the MATLAB file has no numeric matrix, and no struct with one named A; choose another field as "
                     "FILE:NAME.FIELD");
  if (count > 1)
    return RSANEFail(fault, RSANE_FAULT_CONTENT, "the MATLAB file has several matrices (%s); choose one as FILE:NAME",
                     names);
  return claimed <= capacity ||
         RSANEFail(fault, RSANE_FAULT_CONTENT, "the file is truncated: it is too short for the size declared for '%s'",
                   names);
}

/* Reading it */

static double Value(const void *data, enum matio_types type, size_t k)
{
  switch (type) {
  case MAT_T_DOUBLE:
    return ((const double *)data)[k];
  case MAT_T_SINGLE:
    return ((const float *)data)[k];
  case MAT_T_INT8:
    return ((const int8_t *)data)[k];
  case MAT_T_UINT8:
    return ((const uint8_t *)data)[k];
  case MAT_T_INT16:
    return ((const int16_t *)data)[k];
  case MAT_T_UINT16:
    return ((const uint16_t *)data)[k];
  case MAT_T_INT32:
    return ((const int32_t *)data)[k];
  case MAT_T_UINT32:
    return ((const uint32_t *)data)[k];
  case MAT_T_INT64:
    return (double)((const int64_t *)data)[k];
  case MAT_T_UINT64:
    return (double)((const uint64_t *)data)[k];
  default:
    return NAN;
  }
}

static bool IsWhole(const matvar_t *matrix)
{
  const size_t cols = matrix->dims[1], width = Mat_SizeOf(matrix->data_type);

  if (!matrix->data || !width || !cols) return false;
  if (matrix->class_type != MAT_C_SPARSE) return matrix->nbytes / width / cols >= matrix->dims[0];

  const mat_sparse_t *sparse = matrix->data;
  if (!sparse->jc || sparse->njc <= cols || sparse->jc[0]) return false;
  for (size_t j = 0; j < cols; j++)
    if (sparse->jc[j] > sparse->jc[j + 1]) return false;
  return !sparse->jc[cols] ||
         (sparse->ir && sparse->data && sparse->jc[cols] <= sparse->nir && sparse->jc[cols] <= sparse->ndata);
}

static bool PutMatrix(const RSANESource *file, const matvar_t *matrix, RSANESink *sink)
{
  if (matrix && matrix->isComplex) return RSANEFailComplex(file);
  if (!matrix || !IsWhole(matrix))
    return RSANEFail(file->fault, RSANE_FAULT_CONTENT, "the MATLAB variable is truncated or damaged");

  const mat_sparse_t *sparse = matrix->class_type == MAT_C_SPARSE ? matrix->data : NULL;
  const size_t        rows = matrix->dims[0], cols = matrix->dims[1];
  RSANEHeader         header = {
              .rows = (int64_t)rows, .cols = (int64_t)cols, .entries = sparse ? sparse->jc[cols] : 0, .dense = !sparse};
  if (matrix->class_type == MAT_C_SINGLE) header.values = RSANE_VALUES_SINGLE;
  if (!RSANESinkBegin(sink, file, &header)) return false;

  const void *data = sparse ? sparse->data : matrix->data; /* a zero matrix may have none */
  for (size_t j = 0, k = 0; data && j < cols; j++) {
    for (; k < (sparse ? sparse->jc[j + 1] : (j + 1) * rows); k++) {
      const size_t i = sparse ? sparse->ir[k] : k - j * rows;

      if (i >= rows)
        return RSANEFail(file->fault, RSANE_FAULT_CONTENT, "entry (%zu, %zu) is out of range", i + 1, j + 1);
      if (!RSANESinkPutFinite(sink, file, (int64_t)i, (int64_t)j, Value(data, matrix->data_type, k))) return false;
    }
  }
  return true;
}

static bool ReadFile(RSANESource *file, RSANESink *sink)
{
  const double deflate_ratio = 1032, capacity = deflate_ratio * (double)file->size;
  const char  *wanted = sink->name, *dot = wanted ? strchr(wanted, '.') : NULL, *field = dot ? dot + 1 : NULL;
  char         name[NAME_SIZE];

  RSANESourceFill(file, HEADER_SIZE);

  const RSANESpan head = {file->next, file->end};
  if (!IsVersion5(head) && !IsVersion73(head))
    return RSANEFail(file->fault, RSANE_FAULT_UNSUPPORTED,
                     "MATLAB's format of version 4 is not supported; write the matrix with 'save -v7'");
  if (!(IsVersion73(head) ? RSANEMatlabCheck73(file) : RSANEMatlabCheck5(file, head.begin[ORDER_AT] == 'M')))
    return false;

  mat_t *mat = Mat_Open(file->path, MAT_ACC_RDONLY);
  if (!mat)
    return RSANEFail(file->fault, RSANE_FAULT_CONTENT,
                     "the MATLAB file is damaged, or is of version 7.3 and matio was built without HDF5");

  sink->name = NULL;

  matvar_t  *variable = Choose(mat, wanted, field, capacity, file->fault, name) ? Mat_VarRead(mat, name) : NULL;
  const bool done = PutMatrix(file, variable ? MatrixIn(variable, field) : NULL, sink);
  Mat_VarFree(variable);
  Mat_Close(mat);
  return done;
}

static bool Read_Matlab(RSANESource *source, RSANESink *sink)
{
  if (source->path) return ReadFile(source, sink);

  RSANESource *copy = RSANESourceSpool(source, true);
  if (!copy) return false;
  copy->below = source; /* so that further decompression counts against the original size */

  const bool done = ReadFile(copy, sink);
  RSANESourceDestroy(copy);
  return done;
}
#else
static bool Read_Matlab(RSANESource *source, RSANESink *sink)
{
  (void)sink;
  return RSANEFailLibrary(source, "a MATLAB file", "matio", "libmatio-dev");
}
#endif

const RSANEFormat RSANEFormat_Matlab = {Recognize_Matlab, Read_Matlab, NULL};
