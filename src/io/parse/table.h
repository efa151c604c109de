/* Tables of numbers with no header: what fields.c and labels.c do for table.c. */
#pragma once

#include "io/parse/format.h"

enum { RSANE_MAX_FIELDS = 5 };

typedef struct {
  int64_t   count;                   /* without the empty ones at the end */
  RSANESpan items[RSANE_MAX_FIELDS]; /* the first ones, without blanks or quotes around them */
} RSANEFields;

/* ';', ',' or, for any blanks, ' '. */
char RSANEFindSeparator(RSANESpan line);

/* A comment has no fields. */
RSANEFields RSANESplitFields(RSANESpan line, char separator);

/* Whether the line is words, and neither numbers nor numbers with a slip. */
bool RSANEIsTitle(const RSANEFields *fields);

/* Adds a label unless it is there. Sort them before looking one up. */
bool    RSANELabelsAdd(RSANELabels *labels, int64_t label, RSANEFault *fault);
void    RSANELabelsSort(RSANELabels *labels);
int64_t RSANELabelsFind(const RSANELabels *labels, int64_t label); /* its place, or -1 */
