/* NumPy's .npy: a magic number, a Python dictionary with the type, the order and the shape, and then the items. */
#include "io/parse/numpy.h"

#include "io/parse/bytes.h"

enum { MAX_DICTIONARY = 1 << 16, MAX_ITEM = 64 };

bool RSANEIsArray(RSANESpan head)
{
  return RSANEHasMagic(head, 0, "\x93NUMPY", 6);
}

/* What follows "'key':", or nothing. */
static RSANESpan Lookup(RSANESpan text, const char key[])
{
  while (text.begin < text.end && !RSANESpanStarts(text, key)) text.begin++;
  while (text.begin < text.end && *text.begin++ != ':') continue;
  RSANESkipBlanks(&text);
  return text;
}

static bool Accept(RSANESpan *text, const char marks[])
{
  if (!RSANESkipBlanks(text) || !*text->begin || !strchr(marks, *text->begin)) return false;
  text->begin++;
  return true;
}

static bool ScanType(const RSANESource *source, RSANESpan text, RSANEArray *array)
{
  RSANESpan rest = text;
  int64_t   width = 0;

  if (Accept(&rest, "'\"") && Accept(&rest, "<>|") && rest.begin < rest.end) {
    array->big = rest.begin[-1] == '>';
    array->kind = *rest.begin++;
    RSANEScanInteger(&rest, &width);
  }
  if (array->kind == 'c') return RSANEFailComplex(source);
  if (array->kind == 'O')
    return RSANEFail(source->fault, RSANE_FAULT_UNSUPPORTED,
                     "the array holds a pickled Python object; save a sparse matrix with scipy.sparse.save_npz()");

  const bool whole = array->kind == 'b' || array->kind == 'i' || array->kind == 'u';
  const bool letters = (array->kind == 'S' || array->kind == 'U') && width > 0 && width <= MAX_ITEM;
  array->width = (size_t)width * (letters && array->kind == 'U' ? 4 : 1);
  if (letters || (whole && (width == 1 || width == 2)) || ((whole || array->kind == 'f') && (width == 4 || width == 8)))
    return true;
  return RSANEFail(source->fault, RSANE_FAULT_UNSUPPORTED,
                   "the array's type is damaged or not supported (%s); save it as float64", RSANEQuoteSpan(text).text);
}

static bool ScanShape(const RSANESource *source, RSANESpan text, RSANEArray *array)
{
  const bool opened = Accept(&text, "(");

  for (int64_t size; opened && RSANESkipBlanks(&text) && RSANEScanInteger(&text, &size);) {
    if (array->axes == RSANE_MAX_AXES) return RSANESourceFail(source, "the array has more axes than a matrix");
    if (size < 0 || (size && array->count > INT64_MAX / 4 / MAX_ITEM / size))
      return RSANESourceFail(source, "the array's size is negative or too large");
    array->shape[array->axes++] = size;
    array->count *= size;
    Accept(&text, "L"); /* Python 2 */
    Accept(&text, ",");
  }
  return (opened && Accept(&text, ")")) || RSANESourceFail(source, "the array's shape is damaged");
}

bool RSANEArrayReadHeader(RSANESource *source, RSANEArray *array)
{
  const char *bytes = RSANESourceTake(source, 8);

  *array = (RSANEArray){.shape = {1, 1, 1}, .count = 1};
  if (!bytes) return false;
  if (!RSANEIsArray((RSANESpan){bytes, bytes + 8}) || bytes[6] < 1 || bytes[6] > 3)
    return RSANESourceFail(source, "this is not a NumPy array of version 1, 2 or 3");

  const size_t width = bytes[6] == 1 ? 2 : 4;
  if (!(bytes = RSANESourceTake(source, width))) return false;

  const size_t length = RSANELittle(bytes, width);
  if (length > MAX_DICTIONARY) return RSANESourceFail(source, "the array's header is damaged");
  if (!(bytes = RSANESourceTake(source, length))) return false;

  const RSANESpan text = {bytes, bytes + length}, order = Lookup(text, "fortran_order");
  array->fortran = RSANESpanStarts(order, "true");
  if (!array->fortran && !RSANESpanStarts(order, "false"))
    return RSANESourceFail(source, "the array's header is damaged");
  return ScanType(source, Lookup(text, "descr"), array) && ScanShape(source, Lookup(text, "shape"), array);
}

double RSANEArrayValue(const RSANEArray *array, const char *item)
{
  const size_t   unused = (64 - 8 * array->width) % 64; /* bits */
  const uint64_t sign = (uint64_t)1 << 63 >> unused;
  uint64_t       bits = RSANELittle(item, array->width);

  if (array->big) bits = __builtin_bswap64(bits) >> unused;
  if (array->kind == 'f') return array->width == 8 ? RSANEDoubleFromBits(bits) : RSANEFloatFromBits((uint32_t)bits);
  return array->kind == 'i' ? (double)(int64_t)((bits ^ sign) - sign) : (double)bits;
}

static bool Read_Numpy(RSANESource *source, RSANESink *sink)
{
  RSANEArray array;

  if (!RSANEArrayReadHeader(source, &array)) return false;
  if (array.kind == 'S' || array.kind == 'U') return RSANESourceFail(source, "the array holds text, not numbers");
  if (array.axes > 2) return RSANESourceFail(source, "the array has more axes than a matrix");

  RSANEHeader header = {.rows = array.shape[0], .cols = array.shape[1], .dense = true};
  if (array.kind == 'f' && array.width == 4) header.values = RSANE_VALUES_SINGLE;
  if (!RSANESinkBegin(sink, source, &header)) return false;
  for (int64_t k = 0; k < array.count; k++) {
    const int64_t i = array.fortran ? k % header.rows : k / header.cols;
    const int64_t j = array.fortran ? k / header.rows : k % header.cols;
    const char   *item = RSANESourceTake(source, array.width);

    if (!item || !RSANESinkPutFinite(sink, source, i, j, RSANEArrayValue(&array, item))) return false;
  }
  return !RSANESourceFill(source, 1) || RSANESourceFail(source, "the file has more data than its array");
}

const RSANEFormat RSANEFormat_Numpy = {RSANEIsArray, Read_Numpy, NULL};
