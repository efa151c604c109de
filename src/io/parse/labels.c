/* A set of labels that takes memory for the distinct ones only, however often a file repeats them. */
#include "io/parse/table.h"

#include <stdlib.h>

enum { FIRST_CAPACITY = 16 };

static int Compare(const void *first, const void *second)
{
  const int64_t a = *(const int64_t *)first, b = *(const int64_t *)second;

  return (a > b) - (a < b);
}

int64_t RSANELabelsFind(const RSANELabels *labels, int64_t label)
{
  const int64_t *found = labels->sorted ? bsearch(&label, labels->items, labels->sorted, sizeof label, Compare) : NULL;

  return found ? found - labels->items : -1;
}

void RSANELabelsSort(RSANELabels *labels)
{
  if (labels->count == labels->sorted) return;
  qsort(labels->items, labels->count, sizeof *labels->items, Compare);
  labels->sorted = 1;
  for (size_t k = 1; k < labels->count; k++)
    if (labels->items[k] != labels->items[labels->sorted - 1]) labels->items[labels->sorted++] = labels->items[k];
  labels->count = labels->sorted;
}

bool RSANELabelsAdd(RSANELabels *labels, int64_t label, RSANEFault *fault)
{
  if (RSANELabelsFind(labels, label) >= 0) return true;
  if (labels->count == labels->capacity) {
    RSANELabelsSort(labels);

    const size_t capacity = 2 * labels->count + FIRST_CAPACITY;
    int64_t     *items = realloc(labels->items, capacity * sizeof *items);
    if (!items) return RSANEFailMemory(fault);
    labels->items = items;
    labels->capacity = capacity;
  }
  labels->items[labels->count++] = label;
  return true;
}
