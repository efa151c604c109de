/* NumPy's arrays, and the sparse matrices that SciPy makes of several. */
#pragma once

#include "io/parse/format.h"

enum { RSANE_MAX_AXES = 3 };

typedef struct {
  char    kind; /* NumPy's letter: b, i, u or f for numbers, S or U for text */
  size_t  width;
  bool    big, fortran;
  int     axes;
  int64_t shape[RSANE_MAX_AXES], count; /* the shape is 1 beyond its axes */
} RSANEArray;

bool RSANEIsArray(RSANESpan head);

/* Leaves the source at the first item. */
bool   RSANEArrayReadHeader(RSANESource *source, RSANEArray *array);
double RSANEArrayValue(const RSANEArray *array, const char *item);

/* The members of a file from scipy.sparse.save_npz(). */
typedef enum {
  RSANE_NPZ_FORMAT,
  RSANE_NPZ_SHAPE,
  RSANE_NPZ_DATA,
  RSANE_NPZ_INDICES,
  RSANE_NPZ_INDPTR,
  RSANE_NPZ_ROW,
  RSANE_NPZ_COL,
  RSANE_NPZ_COORDS,
  RSANE_NPZ_OFFSETS,
  RSANE_NPZ_PARTS
} RSANENpzPart;
extern const char *const RSANENpzNames[RSANE_NPZ_PARTS];

/* Each part has a size, or is NULL if it is absent. The format is not absent. */
bool RSANEReadNpz(RSANESource *const parts[RSANE_NPZ_PARTS], RSANESink *sink);
