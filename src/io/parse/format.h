/* A format turns a source of bytes into a header and entries for a sink. To add one, define an RSANEFormat in a file
   of its own and name it in the list in format.c. */
#pragma once

#include "io/parse/text.h"

#include <inttypes.h>
#include <string.h>

typedef enum { RSANE_STORED_GENERAL, RSANE_STORED_SYMMETRIC, RSANE_STORED_SKEW } RSANEStorage;
typedef enum { RSANE_VALUES_DOUBLE, RSANE_VALUES_SINGLE, RSANE_VALUES_INTEGER, RSANE_VALUES_PATTERN } RSANEValues;

/* A file with no header has indices, or labels whose ascending order is that of the rows. */
typedef enum { RSANE_ROWS_DECLARED, RSANE_ROWS_FROM_0, RSANE_ROWS_FROM_1, RSANE_ROWS_LABELLED } RSANERows;

typedef struct {
  int64_t *items; /* from malloc() */
  size_t   sorted, count, capacity;
} RSANELabels;

/* What the matrices of one problem share. */
typedef struct {
  int64_t     order; /* 0 before the first */
  RSANERows   rows;  /* of the first */
  RSANELabels labels;
} RSANENumbering;

/* What a file claims. Only reading the entries shows it to be true. */
typedef struct {
  int64_t      rows, cols, entries;
  RSANEStorage storage; /* unless general, an entry stands for its mirror image too */
  RSANEValues  values;
  bool         dense;     /* zeros are listed like other entries */
  int64_t      body;      /* where the entries begin, if RSANEParsePart() can read them, else 0 */
  int          blocksize; /* so many rows belong together, or 0 if the file does not say */
  int          format;    /* set by RSANESinkBegin() */
  /* What was inferred in place of a header */
  RSANERows numbered;
  bool      half;     /* no entry off the diagonal has its mirror image */
  bool      sized;    /* the last line is a zero in the corner, which is MATLAB's way to state a size */
  bool      cut;      /* the lines are the edges of a graph to cut */
  int64_t   unlisted; /* so many rows at the end are known only from the numbering */
} RSANEHeader;

/* Within the header's sizes, counted from 0, and finite. Duplicates add up. */
typedef struct {
  int64_t row, col;
  double  value;
} RSANEEntry;

/* The functions return false to stop the parser. */
typedef struct RSANESink RSANESink;
struct RSANESink {
  bool (*begin)(RSANESink *sink, const RSANEHeader *header);
  bool (*flush)(
      RSANESink *sink); /* empties the batch; what is in it when the parser returns is the caller's to flush */
  RSANEEntry     *batch;
  size_t          count, capacity;
  int             format, depth; /* the current format, and how many others are around it */
  const char     *name;          /* of the variable or member to read, until a format takes it; or NULL */
  RSANENumbering *numbering;     /* NULL unless the file is to hold a square matrix */
};

typedef struct {
  /* `head` is about the first RSANE_BUFFER_SIZE bytes of the file, or all of a shorter one. */
  bool (*recognize)(RSANESpan head);
  bool (*read)(RSANESource *source, RSANESink *sink);
  /* Optional: reads the entries that begin at offsets from `first` up to `last`, and counts them. */
  bool (*readpart)(RSANESource *file, const RSANEHeader *header, int64_t first, int64_t last, RSANESink *sink,
                   int64_t *count);
} RSANEFormat;

/* Reads a file in any format. */
bool RSANEParse(RSANESource *source, RSANESink *sink);

/* Reads and destroys a layer, which may be NULL after a fault. Damage that the layer finds takes precedence over
   what the parser made of the damaged bytes. */
bool RSANEParseLayer(RSANESource *layer, RSANESink *sink);

/* Reads one of `parts` shares of a file whose header has a body. Faults are found, but not located. */
bool RSANEParsePart(RSANESource *file, const RSANEHeader *header, int part, int parts, RSANESink *sink, int64_t *count);

/* A bare table of numbers is only possibly a matrix. */
typedef enum { RSANE_UNKNOWN, RSANE_POSSIBLE, RSANE_CERTAIN } RSANERecognition;
RSANERecognition RSANERecognize(RSANESource *source);

/* Checks the header's sizes and hands it over. */
bool RSANESinkBegin(RSANESink *sink, const RSANESource *source, RSANEHeader *header);

static inline bool RSANESinkPut(RSANESink *sink, int64_t row, int64_t col, double value)
{
  sink->batch[sink->count++] = (RSANEEntry){row, col, value};
  return sink->count < sink->capacity || sink->flush(sink);
}

/* For a binary value, which may be anything. */
bool RSANESinkPutFinite(RSANESink *sink, const RSANESource *source, int64_t row, int64_t col, double value);

bool RSANEFailComplex(const RSANESource *source);

/* For a format whose library this build lacks. */
bool RSANEFailLibrary(const RSANESource *source, const char format[], const char library[], const char package[]);

static inline bool RSANEHasMagic(RSANESpan head, size_t offset, const char magic[], size_t size)
{
  return (size_t)(head.end - head.begin) >= offset + size && !memcmp(head.begin + offset, magic, size);
}
