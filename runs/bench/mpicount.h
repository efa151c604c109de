/* Counts this rank's traffic through MPI's profiling interface, that of PETSc and its packages included. Include it in
   one file of a program, and before PETSc's headers, which turn these names into macros. */
#pragma once

#include <mpi.h>

typedef enum {
  REDUCTIONS,      /* collectives that MPI does along a tree: reductions, broadcasts, scans and barriers */
  REDUCTION_BYTES, /* their payload */
  GATHERS,         /* collectives whose data grow with the ranks: gathers, scatters and all-to-alls */
  GATHER_BYTES,    /* what this rank gets from them or, in a scatter, hands out */
  SENDS,
  SEND_BYTES,
  RECEIVES,
  COUNTERS
} Counter;

static double counts[COUNTERS];

static double Bytes(double count, MPI_Datatype type)
{
  int size = 0;

  if (count > 0) (void)PMPI_Type_size(type, &size);
  return count * size;
}

static int Ranks(MPI_Comm comm)
{
  int size = 1;

  (void)PMPI_Comm_size(comm, &size);
  return size;
}

static int IsRoot(int root, MPI_Comm comm)
{
  int rank = 0;

  (void)PMPI_Comm_rank(comm, &rank);
  return rank == root;
}

static double Total(const int each[], MPI_Comm comm)
{
  double total = 0;

  for (int i = 0; i < Ranks(comm); i++) total += each[i];
  return total;
}

static void Add(Counter counter, double count, MPI_Datatype type, MPI_Comm comm)
{
  if (Ranks(comm) == 1) return;
  counts[counter] += 1;
  if (counter != RECEIVES) counts[counter + 1] += Bytes(count, type);
}

/* A persistent request counts each time that it starts. A new one may reuse the handle of one that was freed. */
enum { MOST_PERSISTENT = 1 << 14 };
static struct {
  MPI_Request request;
  Counter     counter;
  double      bytes;
} persistent[MOST_PERSISTENT + 1];
static int npersistent;

static int Slot(MPI_Request request)
{
  int i = 0;

  while (i < npersistent && persistent[i].request != request) i++;
  return i;
}

static int Remember(int error, const MPI_Request *request, Counter counter, double bytes)
{
  const int i = Slot(*request);

  if (i == MOST_PERSISTENT) return MPI_ERR_NO_MEM;
  if (i == npersistent) npersistent++;
  persistent[i].request = *request;
  persistent[i].counter = counter;
  persistent[i].bytes = bytes;
  return error;
}

static void Started(int count, const MPI_Request requests[])
{
  for (int k = 0; k < count; k++) {
    const int i = Slot(requests[k]);

    if (i == npersistent) continue;
    counts[persistent[i].counter] += 1;
    counts[SEND_BYTES] += persistent[i].bytes;
  }
}

int MPI_Send_init(const void *b, int n, MPI_Datatype t, int to, int tag, MPI_Comm c, MPI_Request *q)
{
  return Remember(PMPI_Send_init(b, n, t, to, tag, c, q), q, SENDS, Bytes(n, t));
}

int MPI_Recv_init(void *b, int n, MPI_Datatype t, int from, int tag, MPI_Comm c, MPI_Request *q)
{
  return Remember(PMPI_Recv_init(b, n, t, from, tag, c, q), q, RECEIVES, 0);
}

#define WRAP(name, parameters, arguments, counting)                                                                    \
  int MPI_##name parameters                                                                                            \
  {                                                                                                                    \
    counting;                                                                                                          \
    return PMPI_##name arguments;                                                                                      \
  }

/* clang-format off */
#define SEND const void *b, int n, MPI_Datatype t, int to, int tag, MPI_Comm c
#define RECEIVE void *b, int n, MPI_Datatype t, int from, int tag, MPI_Comm c
#define REDUCE const void *s, void *r, int n, MPI_Datatype t, MPI_Op op
#define EVEN const void *s, int m, MPI_Datatype u, void *r, int n, MPI_Datatype t
#define UNEVEN const void *s, int m, MPI_Datatype u, void *r, const int n[], const int at[], MPI_Datatype t

WRAP(Start, (MPI_Request *q), (q), Started(1, q))
WRAP(Startall, (int n, MPI_Request q[]), (n, q), Started(n, q))
WRAP(Send, (SEND), (b, n, t, to, tag, c), Add(SENDS, n, t, c))
WRAP(Ssend, (SEND), (b, n, t, to, tag, c), Add(SENDS, n, t, c))
WRAP(Isend, (SEND, MPI_Request *q), (b, n, t, to, tag, c, q), Add(SENDS, n, t, c))
WRAP(Issend, (SEND, MPI_Request *q), (b, n, t, to, tag, c, q), Add(SENDS, n, t, c))
WRAP(Recv, (RECEIVE, MPI_Status *s), (b, n, t, from, tag, c, s), Add(RECEIVES, n, t, c))
WRAP(Irecv, (RECEIVE, MPI_Request *q), (b, n, t, from, tag, c, q), Add(RECEIVES, n, t, c))
WRAP(Sendrecv, (const void *b, int m, MPI_Datatype u, int to, int gat, void *r, int n, MPI_Datatype t, int from,
     int tag, MPI_Comm c, MPI_Status *s), (b, m, u, to, gat, r, n, t, from, tag, c, s),
     Add(SENDS, m, u, c); Add(RECEIVES, n, t, c))

WRAP(Allreduce, (REDUCE, MPI_Comm c), (s, r, n, t, op, c), Add(REDUCTIONS, n, t, c))
WRAP(Iallreduce, (REDUCE, MPI_Comm c, MPI_Request *q), (s, r, n, t, op, c, q), Add(REDUCTIONS, n, t, c))
WRAP(Reduce, (REDUCE, int root, MPI_Comm c), (s, r, n, t, op, root, c), Add(REDUCTIONS, n, t, c))
WRAP(Scan, (REDUCE, MPI_Comm c), (s, r, n, t, op, c), Add(REDUCTIONS, n, t, c))
WRAP(Exscan, (REDUCE, MPI_Comm c), (s, r, n, t, op, c), Add(REDUCTIONS, n, t, c))
WRAP(Bcast, (void *b, int n, MPI_Datatype t, int root, MPI_Comm c), (b, n, t, root, c), Add(REDUCTIONS, n, t, c))
WRAP(Barrier, (MPI_Comm c), (c), Add(REDUCTIONS, 0, MPI_BYTE, c))
WRAP(Ibarrier, (MPI_Comm c, MPI_Request *q), (c, q), Add(REDUCTIONS, 0, MPI_BYTE, c))

WRAP(Allgather, (EVEN, MPI_Comm c), (s, m, u, r, n, t, c), Add(GATHERS, (double)n * Ranks(c), t, c))
WRAP(Alltoall, (EVEN, MPI_Comm c), (s, m, u, r, n, t, c), Add(GATHERS, (double)n * Ranks(c), t, c))
WRAP(Gather, (EVEN, int root, MPI_Comm c), (s, m, u, r, n, t, root, c),
     Add(GATHERS, IsRoot(root, c) ? (double)n * Ranks(c) : 0, t, c))
WRAP(Scatter, (EVEN, int root, MPI_Comm c), (s, m, u, r, n, t, root, c),
     Add(GATHERS, IsRoot(root, c) ? (double)m * Ranks(c) : 0, u, c))
WRAP(Allgatherv, (UNEVEN, MPI_Comm c), (s, m, u, r, n, at, t, c), Add(GATHERS, Total(n, c), t, c))
WRAP(Gatherv, (UNEVEN, int root, MPI_Comm c), (s, m, u, r, n, at, t, root, c),
     Add(GATHERS, IsRoot(root, c) ? Total(n, c) : 0, t, c))
WRAP(Scatterv, (const void *s, const int m[], const int at[], MPI_Datatype u, void *r, int n, MPI_Datatype t, int root,
     MPI_Comm c), (s, m, at, u, r, n, t, root, c), Add(GATHERS, IsRoot(root, c) ? Total(m, c) : 0, u, c))
WRAP(Alltoallv, (const void *s, const int m[], const int from[], MPI_Datatype u, void *r, const int n[], const int at[],
     MPI_Datatype t, MPI_Comm c), (s, m, from, u, r, n, at, t, c), Add(GATHERS, Total(n, c), t, c))
/* clang-format on */
