/* The arrays of scipy.sparse.save_npz(), in the layouts csr, csc, bsr, coo and dia. They are held in memory. */
#include "io/parse/numpy.h"

#include <math.h>

const char *const RSANENpzNames[] = {"format.npy", "shape.npy", "data.npy",   "indices.npy", "indptr.npy",
                                     "row.npy",    "col.npy",   "coords.npy", "offsets.npy"};

typedef struct {
  RSANEArray  array;
  const char *items;
} Part;

typedef struct {
  RSANESource *const *sources;
  const RSANESource  *source; /* any of them */
  RSANEFault         *fault;
  RSANESink          *sink;
  RSANEHeader         header;
  Part                data;
} Npz;

static bool FailDamaged(const Npz *npz, RSANENpzPart name, const char cause[])
{
  return RSANEFail(npz->fault, RSANE_FAULT_CONTENT, "the sparse matrix is damaged: %s %s", RSANENpzNames[name], cause);
}

/* `kinds` are the letters of the types that it may have. */
static bool Fetch(const Npz *npz, RSANENpzPart name, const char kinds[], int axes, Part *part)
{
  RSANESource *source = npz->sources[name];

  if (!source) return FailDamaged(npz, name, "is missing");
  if (!RSANEArrayReadHeader(source, &part->array)) return false;
  if (!strchr(kinds, part->array.kind) || part->array.axes != axes)
    return FailDamaged(npz, name, "has the wrong type or shape");

  const int64_t size = part->array.count * (int64_t)part->array.width;
  if (size != source->size - RSANESourceTell(source)) return FailDamaged(npz, name, "is truncated or too long");
  part->items = RSANESourceTake(source, (size_t)size);
  return part->items != NULL;
}

static double Value(const Part *part, int64_t i, int64_t j, int64_t k)
{
  const int64_t *shape = part->array.shape;
  const int64_t  at = part->array.fortran ? i + shape[0] * (j + shape[1] * k) : (i * shape[1] + j) * shape[2] + k;

  return RSANEArrayValue(&part->array, part->items + at * (int64_t)part->array.width);
}

/* One too large to be exact is out of any range, and sums of a few cannot overflow. */
static int64_t Index(const Part *part, int64_t i, int64_t j)
{
  return (int64_t)fmax(fmin(Value(part, i, j, 0), 0x1p53), -0x1p53);
}

static bool Begin(Npz *npz, int64_t entries)
{
  npz->header.entries = entries;
  if (npz->data.array.kind == 'f' && npz->data.array.width == 4) npz->header.values = RSANE_VALUES_SINGLE;
  return RSANESinkBegin(npz->sink, npz->source, &npz->header);
}

static bool FailRange(const Npz *npz, RSANENpzPart name)
{
  return FailDamaged(npz, name, "has an index that is out of range");
}

static bool PutBlock(const Npz *npz, int64_t k, int64_t row, int64_t col)
{
  const int64_t height = npz->data.array.shape[1], width = npz->data.array.shape[2];

  for (int64_t i = 0; i < height; i++)
    for (int64_t j = 0; j < width; j++)
      if (!RSANESinkPutFinite(npz->sink, npz->source, row * height + i, col * width + j, Value(&npz->data, k, i, j)))
        return false;
  return true;
}

/* csr and csc have blocks of one entry. */
static bool ReadCompressed(Npz *npz, bool columns, bool blocks)
{
  Part indices = {0}, starts = {0};

  if (!Fetch(npz, RSANE_NPZ_DATA, "biuf", blocks ? 3 : 1, &npz->data) ||
      !Fetch(npz, RSANE_NPZ_INDICES, "iu", 1, &indices) || !Fetch(npz, RSANE_NPZ_INDPTR, "iu", 1, &starts))
    return false;

  const int64_t *shape = npz->data.array.shape, rows = npz->header.rows, cols = npz->header.cols;
  if (!shape[1] || !shape[2] || rows % shape[1] || cols % shape[2] || shape[0] != indices.array.count)
    return FailDamaged(npz, RSANE_NPZ_DATA, "does not fit the shape or the indices");

  const int64_t lines = columns ? cols : rows / shape[1], length = columns ? rows : cols / shape[2];
  bool          fits = lines >= 0 && starts.array.count == lines + 1 && !Index(&starts, 0, 0);
  for (int64_t line = 0; fits && line < lines; line++) fits = Index(&starts, line, 0) <= Index(&starts, line + 1, 0);
  if (!fits || Index(&starts, lines, 0) > shape[0])
    return FailDamaged(npz, RSANE_NPZ_INDPTR, "does not fit the shape or the indices");
  if (!Begin(npz, Index(&starts, lines, 0) * shape[1] * shape[2])) return false;
  for (int64_t line = 0, k = 0; line < lines; line++) {
    for (const int64_t end = Index(&starts, line + 1, 0); k < end; k++) {
      const int64_t index = Index(&indices, k, 0);

      if (index < 0 || index >= length) return FailRange(npz, RSANE_NPZ_INDICES);
      if (!PutBlock(npz, k, columns ? index : line, columns ? line : index)) return false;
    }
  }
  return true;
}

/* The rows and columns are two arrays, or the two rows of one. */
static bool ReadCoordinates(Npz *npz)
{
  const bool         joint = npz->sources[RSANE_NPZ_COORDS] != NULL;
  const RSANENpzPart first = joint ? RSANE_NPZ_COORDS : RSANE_NPZ_ROW, second = joint ? first : RSANE_NPZ_COL;
  Part               rows = {0}, cols = {0};

  if (!Fetch(npz, RSANE_NPZ_DATA, "biuf", 1, &npz->data) || !Fetch(npz, first, "iu", 1 + joint, &rows) ||
      (!joint && !Fetch(npz, second, "iu", 1, &cols)))
    return false;

  const int64_t count = npz->data.array.count;
  if (rows.array.shape[joint] != count || (joint ? rows.array.shape[0] != 2 : cols.array.count != count))
    return FailDamaged(npz, RSANE_NPZ_DATA, "does not fit the indices");
  if (!Begin(npz, count)) return false;
  for (int64_t k = 0; k < count; k++) {
    const int64_t i = joint ? Index(&rows, 0, k) : Index(&rows, k, 0);
    const int64_t j = joint ? Index(&rows, 1, k) : Index(&cols, k, 0);

    if (i < 0 || i >= npz->header.rows) return FailRange(npz, first);
    if (j < 0 || j >= npz->header.cols) return FailRange(npz, second);
    if (!PutBlock(npz, k, i, j)) return false;
  }
  return true;
}

/* Item (d, j) is the entry in column j of diagonal d, if the matrix has one there. Zeros are padding. */
static bool ReadDiagonals(Npz *npz)
{
  Part    offsets = {0};
  int64_t count = 0;

  if (!Fetch(npz, RSANE_NPZ_DATA, "biuf", 2, &npz->data) || !Fetch(npz, RSANE_NPZ_OFFSETS, "iu", 1, &offsets))
    return false;
  if (offsets.array.count != npz->data.array.shape[0])
    return FailDamaged(npz, RSANE_NPZ_OFFSETS, "does not fit the data");
  for (int counted = 0; counted < 2; counted++) {
    if (counted && !Begin(npz, count)) return false;
    for (int64_t d = 0; d < offsets.array.count; d++) {
      for (int64_t j = 0, i = -Index(&offsets, d, 0); j < npz->data.array.shape[1] && j < npz->header.cols; i++, j++) {
        const double value = Value(&npz->data, d, j, 0);

        if (i < 0 || i >= npz->header.rows || value == 0) continue;
        if (!counted) count++;
        else if (!RSANESinkPutFinite(npz->sink, npz->source, i, j, value)) return false;
      }
    }
  }
  return true;
}

bool RSANEReadNpz(RSANESource *const parts[RSANE_NPZ_PARTS], RSANESink *sink)
{
  Npz npz = {
      .sources = parts, .source = parts[RSANE_NPZ_FORMAT], .fault = parts[RSANE_NPZ_FORMAT]->fault, .sink = sink};
  Part   format = {0}, shape = {0};
  char   layout[8] = "";
  size_t length = 0;

  if (!Fetch(&npz, RSANE_NPZ_FORMAT, "SU", 0, &format) || !Fetch(&npz, RSANE_NPZ_SHAPE, "iu", 1, &shape)) return false;
  if (shape.array.count != 2)
    return RSANEFail(npz.fault, RSANE_FAULT_UNSUPPORTED, "the sparse array does not have two axes");
  npz.header = (RSANEHeader){.rows = Index(&shape, 0, 0), .cols = Index(&shape, 1, 0)};
  for (size_t k = 0; k < format.array.width && length < sizeof layout - 1; k++)
    if (format.items[k]) layout[length++] = format.items[k];
  if (!strcmp(layout, "csr") || !strcmp(layout, "csc") || !strcmp(layout, "bsr"))
    return ReadCompressed(&npz, layout[2] == 'c', layout[0] == 'b');
  if (!strcmp(layout, "coo")) return ReadCoordinates(&npz);
  if (!strcmp(layout, "dia")) return ReadDiagonals(&npz);
  return RSANEFail(npz.fault, RSANE_FAULT_UNSUPPORTED, "the sparse layout '%s' is not supported",
                   RSANEQuote(layout, length).text);
}
