/* A g2o pose graph, as the connection Laplacian of its rotations: tr(X'AX) is the sum over the edges of
   |R_j - R_i R_ij|^2, where block i of X is R_i'. Poses are numbered in the order of their ids. The file declares no
   sizes, so its edges wait in memory until it ends. */
#include "io/parse/format.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_NUMBERS = 28 };

typedef struct {
  const char *tag;
  int         d, ids, numbers; /* d is 0 for a record that says nothing of rotations */
} Record;

/* An edge has a translation, then an angle or a quaternion, then a triangle of its information matrix. */
static const Record records[] = {{"vertex_se2", 2, 1, 3},
                                 {"edge_se2", 2, 2, 9},
                                 {"vertex_se3:quat", 3, 1, 7},
                                 {"edge_se3:quat", 3, 2, MOST_NUMBERS},
                                 {.tag = "fix"},
                                 {.tag = "params_se2offset"},
                                 {.tag = "params_se3offset"},
                                 {.tag = "vertex_xy"},
                                 {.tag = "vertex_trackxyz"},
                                 {.tag = "edge_se2_xy"},
                                 {.tag = "edge_se3_trackxyz"}};

typedef struct {
  uint64_t ids[2];
  double   R[3][3];
} Edge;

typedef struct {
  void  *items;
  size_t count, room;
} List;

typedef struct {
  int  d;
  List ids, edges;
} Graph;

static bool Append(const RSANESource *source, List *list, const void *item, size_t size)
{
  if (list->count == list->room) {
    const size_t room = 2 * list->room + 64;
    void        *items = realloc(list->items, room * size);

    if (!items) return RSANEFailMemory(source->fault);
    *list = (List){items, list->count, room};
  }
  memcpy((char *)list->items + list->count++ * size, item, size);
  return true;
}

static const Record *FindRecord(RSANESpan tag)
{
  for (size_t i = 0; i < sizeof records / sizeof records[0]; i++)
    if (RSANESpanIs(tag, records[i].tag)) return &records[i];
  return NULL;
}

static bool Recognize_G2O(RSANESpan head)
{
  for (RSANESpan line, tag; RSANESplitLine(&head, &line);)
    if (RSANESplitWord(&line, &tag) && *tag.begin != '#') return FindRecord(tag) != NULL;
  return false;
}

/* GTSAM's keys take all 64 bits. */
static bool ScanId(const RSANESource *source, RSANESpan word, uint64_t *id)
{
  *id = 0;
  for (const char *c = word.begin; c < word.end; c++) {
    if (!RSANEIsDigit(*c) || *id > (UINT64_MAX - (uint64_t)(*c - '0')) / 10)
      return RSANESourceFail(source, "'%s' is not the id of a pose", RSANEQuoteSpan(word).text);
    *id = 10 * *id + (uint64_t)(*c - '0');
  }
  return true;
}

static bool ScanFields(const RSANESource *source, const Record *record, RSANESpan line, uint64_t ids[],
                       double numbers[])
{
  const int fields = record->ids + record->numbers;
  int       count = 0;

  for (RSANESpan word; count < fields && RSANESplitWord(&line, &word); count++) {
    RSANESpan rest = word;

    if (count < record->ids) {
      if (!ScanId(source, word, &ids[count])) return false;
    } else if (!RSANEScanReal(&rest, &numbers[count - record->ids]) || rest.begin != rest.end ||
               !isfinite(numbers[count - record->ids]))
      return RSANEFailNumber(source, word);
  }
  if (count < fields)
    return RSANESourceFail(source, "the record is truncated: it has %d of its %d numbers", count, fields);
  return !RSANESkipBlanks(&line) || *line.begin == '#' ||
         RSANESourceFail(source, "'%s' is extra: the record has %d numbers", RSANEQuoteSpan(line).text, fields);
}

/* q is x, y, z, w, and has unit length only to the digits that were written. */
static bool FromQuaternion(const RSANESource *source, const double q[4], double R[3][3])
{
  const double length = hypot(hypot(q[0], q[1]), hypot(q[2], q[3]));

  if (!isnormal(length)) return RSANESourceFail(source, "the quaternion has length %g, and is no rotation", length);
  const double x = q[0] / length, y = q[1] / length, z = q[2] / length, w = q[3] / length;
  const double rotation[3][3] = {{1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)},
                                 {2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)},
                                 {2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)}};
  memcpy(R, rotation, sizeof rotation);
  return true;
}

static bool ReadRecord(const RSANESource *source, RSANESpan line, Graph *graph)
{
  RSANESpan tag;
  Edge      edge = {0};
  double    numbers[MOST_NUMBERS] = {0};

  if (!RSANESplitWord(&line, &tag) || *tag.begin == '#') return true;
  const Record *record = FindRecord(tag);
  if (!record)
    return RSANESourceFail(source, "the record '%s' is not supported: poses must be SE2 or SE3:QUAT",
                           RSANEQuoteSpan(tag).text);
  if (!record->d) return true;
  if (graph->d && graph->d != record->d) return RSANESourceFail(source, "the graph mixes poses in 2 and 3 dimensions");
  graph->d = record->d;
  if (!ScanFields(source, record, line, edge.ids, numbers)) return false;
  for (int i = 0; i < record->ids; i++)
    if (!Append(source, &graph->ids, &edge.ids[i], sizeof edge.ids[i])) return false;
  if (record->ids == 1) return true;
  if (edge.ids[0] == edge.ids[1]) return RSANESourceFail(source, "the edge joins a pose to itself");
  if (record->d == 2) {
    edge.R[0][0] = edge.R[1][1] = cos(numbers[2]);
    edge.R[1][0] = sin(numbers[2]);
    edge.R[0][1] = -edge.R[1][0];
  } else if (!FromQuaternion(source, numbers + 3, edge.R)) return false;
  return Append(source, &graph->edges, &edge, sizeof edge);
}

static int CompareIds(const void *a, const void *b)
{
  const uint64_t first = *(const uint64_t *)a, second = *(const uint64_t *)b;

  return (first > second) - (first < second);
}

static void SortIds(List *list)
{
  uint64_t *ids = list->items;
  size_t    distinct = 1;

  qsort(ids, list->count, sizeof *ids, CompareIds);
  for (size_t k = 1; k < list->count; k++)
    if (ids[k] != ids[distinct - 1]) ids[distinct++] = ids[k];
  list->count = distinct;
}

static int64_t FirstRow(const Graph *graph, uint64_t id)
{
  const uint64_t *ids = graph->ids.items, *found = bsearch(&id, ids, graph->ids.count, sizeof id, CompareIds);

  return graph->d * (found - ids);
}

/* Blocks (i, i) and (j, j) gain I, and block (i, j) gains -R_ij. */
static bool PutEdge(const Graph *graph, const Edge *edge, RSANESink *sink)
{
  const int64_t i = FirstRow(graph, edge->ids[0]), j = FirstRow(graph, edge->ids[1]);

  for (int a = 0; a < graph->d; a++) {
    if (!RSANESinkPut(sink, i + a, i + a, 1) || !RSANESinkPut(sink, j + a, j + a, 1)) return false;
    for (int b = 0; b < graph->d; b++)
      if (!RSANESinkPut(sink, i > j ? i + a : j + b, i > j ? j + b : i + a, -edge->R[a][b])) return false;
  }
  return true;
}

static bool ReadGraph(RSANESource *source, Graph *graph, RSANESink *sink)
{
  for (RSANESpan line; RSANEReadLine(source, &line);)
    if (!ReadRecord(source, line, graph)) return false;
  if (source->fault->kind) return false;
  if (!graph->edges.count) return RSANESourceFail(source, "the pose graph has no edges between poses");
  SortIds(&graph->ids);

  const int64_t d = graph->d, rows = d * (int64_t)graph->ids.count;
  RSANEHeader   header = {.rows = rows,
                          .cols = rows,
                          .entries = d * (d + 2) * (int64_t)graph->edges.count,
                          .storage = RSANE_STORED_SYMMETRIC,
                          .blocksize = graph->d};
  if (!RSANESinkBegin(sink, source, &header)) return false;
  for (size_t k = 0; k < graph->edges.count; k++)
    if (!PutEdge(graph, (const Edge *)graph->edges.items + k, sink)) return false;
  return true;
}

static bool Read_G2O(RSANESource *source, RSANESink *sink)
{
  Graph      graph = {0};
  const bool done = ReadGraph(source, &graph, sink);

  free(graph.ids.items);
  free(graph.edges.items);
  return done;
}

const RSANEFormat RSANEFormat_G2O = {Recognize_G2O, Read_G2O, NULL};
