/* A G-set graph: a line "n m", then m lines "i j weight" that count from 1. It stands for minus a quarter of the
   graph's Laplacian, so that x'Ax is minus the weight of the cut with the signs x. */
#include "io/parse/format.h"

#include <math.h>

static bool ScanCount(RSANESpan *line, int64_t *count)
{
  RSANESpan word;

  return RSANESplitWord(line, &word) && RSANEScanInteger(&word, count) && word.begin == word.end;
}

static bool ScanSizes(RSANESpan line, int64_t *vertices, int64_t *edges)
{
  return ScanCount(&line, vertices) && ScanCount(&line, edges) && !RSANESkipBlanks(&line);
}

/* A list of triplets has no line of two numbers, and a list of pairs has none of three. */
static bool Recognize_GSet(RSANESpan head)
{
  RSANESpan line, word;
  int64_t   first, second;

  return RSANESplitLine(&head, &line) && ScanSizes(line, &first, &second) && RSANESplitLine(&head, &line) &&
         ScanCount(&line, &first) && ScanCount(&line, &second) && RSANESplitWord(&line, &word) &&
         !RSANESkipBlanks(&line);
}

static bool ReadEdge(RSANESource *source, RSANESpan line, int64_t vertices, RSANESink *sink)
{
  RSANESpan rest = line, word;
  int64_t   i, j;
  double    weight;

  if (!ScanCount(&rest, &i) || !ScanCount(&rest, &j) || !RSANESplitWord(&rest, &word) || RSANESkipBlanks(&rest))
    return RSANESourceFail(source, "'%s' is not an edge of a G-set graph: two vertices and a weight",
                           RSANEQuoteSpan(line).text);
  if (i < 1 || j < 1 || i > vertices || j > vertices)
    return RSANESourceFail(source, "the vertex %" PRId64 " is out of range (1 to %" PRId64 ")",
                           i < 1 || i > vertices ? i : j, vertices);
  if (i == j)
    return RSANESourceFail(source, "the file begins like a G-set graph, but this edge is a loop; if these are the "
                                   "entries of a matrix, give it a Matrix Market header");
  rest = word;
  if (!RSANEScanReal(&rest, &weight) || rest.begin != rest.end || !isfinite(weight))
    return RSANEFailNumber(source, word);

  const int64_t row = (i > j ? i : j) - 1, col = (i > j ? j : i) - 1;
  const double  quarter = weight / 4;
  return RSANESinkPut(sink, row, col, quarter) && RSANESinkPut(sink, row, row, -quarter) &&
         RSANESinkPut(sink, col, col, -quarter);
}

static bool Read_GSet(RSANESource *source, RSANESink *sink)
{
  RSANESpan line;
  int64_t   vertices, edges;

  if (!RSANEReadLine(source, &line) || !ScanSizes(line, &vertices, &edges))
    return RSANESourceFail(source, "a G-set graph begins with its numbers of vertices and edges");

  RSANEHeader header = {
      .rows = vertices, .cols = vertices, .entries = 3 * edges, .storage = RSANE_STORED_SYMMETRIC, .cut = true};
  if (!RSANESinkBegin(sink, source, &header)) return false;
  for (int64_t count = 0; count < edges; count++) {
    if (!RSANEReadLine(source, &line))
      return RSANESourceFail(source,
                             "the file is truncated: it has fewer edges (%" PRId64 ") than the %" PRId64 " declared",
                             count, edges);
    if (!ReadEdge(source, line, vertices, sink)) return false;
  }
  return !RSANEReadLine(source, &line) ||
         RSANESourceFail(source, "the file has more edges than the %" PRId64 " declared", edges);
}

const RSANEFormat RSANEFormat_GSet = {Recognize_GSet, Read_GSet, NULL};
