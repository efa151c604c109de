/* PetscSF finds who needs what. The messages are our own, since PetscSF packs only rows that are contiguous, and
   allocates anew for each number of columns. */
#include "kernels/halo.h"

#include <petscsf.h>
#include <string.h>

#include "sys/memory.h"

/* Within a node, Open MPI sends a message of this size at once, while a longer one waits for its receiver and costs a
   system call. So one that is only a few times longer goes in pieces. */
static const size_t EAGER_BYTES = 4000, MAX_PIECES = 4;

/* A shorter message is copied even if its rows are consecutive. A neighbor that reads them in place takes them out of
   this core's cache, and the next sweep pays more for that than the copy costs. */
static const size_t DIRECT_BYTES = 1 << 20;

/* One end of the messages. Neighbor k has the rows first[k] to first[k + 1] - 1 of the buffer. */
typedef struct {
  PetscInt           neighbors, count;
  const PetscMPIInt *ranks;
  const PetscInt    *first;
  const PetscInt    *rows;        /* of the array, for each row of the buffer */
  PetscBool         *consecutive; /* whether each neighbor's rows are */
  char              *buffer;
  size_t             room; /* bytes per row of it */
} Side;

struct _n_RSANEHalo {
  PetscSF      sf; /* owns the sides' lists */
  PetscMPIInt  tag, pending;
  Side         owned, ghost;
  MPI_Request *requests;
  PetscInt    *placed; /* NULL, or the ghosts' rows */
};

static void FindConsecutive(const Side *side)
{
  for (PetscInt k = 0; k < side->neighbors; k++) {
    PetscInt i = side->first[k] + 1;

    while (i < side->first[k + 1] && side->rows[i] == side->rows[i - 1] + 1) i++;
    side->consecutive[k] = (PetscBool)(i == side->first[k + 1]);
  }
}

static PetscErrorCode FindSides(RSANEHalo halo)
{
  Side          *owned = &halo->owned, *ghost = &halo->ghost;
  RSANERankCount sources, targets;

  PetscFunctionBegin;
  PetscCall(PetscSFGetRootRanks(halo->sf, &sources, &ghost->ranks, &ghost->first, &ghost->rows, NULL));
  PetscCall(PetscSFGetLeafRanks(halo->sf, &targets, &owned->ranks, &owned->first, &owned->rows));
  ghost->neighbors = sources;
  owned->neighbors = targets;
  ghost->count = sources ? ghost->first[sources] : 0;
  owned->count = targets ? owned->first[targets] : 0;
  PetscCall(PetscMalloc2(sources, &ghost->consecutive, targets, &owned->consecutive));
  FindConsecutive(ghost);
  FindConsecutive(owned);
  PetscCall(PetscMalloc1(MAX_PIECES * (size_t)(sources + targets), &halo->requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHaloCreate(PetscLayout layout, PetscInt count, const PetscInt ghosts[], RSANEHalo *halo)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(halo));
  PetscCall(PetscSFCreate(layout->comm, &(*halo)->sf));
  PetscSF sf = (*halo)->sf;
  PetscCall(PetscSFSetType(sf, PETSCSFBASIC));
  PetscCall(PetscSFSetGraphLayout(sf, layout, count, NULL, PETSC_OWN_POINTER, ghosts));
  PetscCall(PetscSFSetUp(sf));
  PetscCall(PetscObjectGetNewTag((PetscObject)sf, &(*halo)->tag));
  PetscCall(FindSides(*halo));
  PetscCall(RSANEHaloReserve(*halo, sizeof(double)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHaloDestroy(RSANEHalo *halo)
{
  PetscFunctionBegin;
  if (!*halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEFree((*halo)->owned.buffer));
  PetscCall(RSANEFree((*halo)->ghost.buffer));
  PetscCall(RSANEFree((*halo)->placed));
  PetscCall(PetscFree2((*halo)->ghost.consecutive, (*halo)->owned.consecutive));
  PetscCall(PetscFree((*halo)->requests));
  PetscCall(PetscSFDestroy(&(*halo)->sf));
  PetscCall(PetscFree(*halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reserve(Side *side, size_t bytes)
{
  PetscFunctionBegin;
  if (bytes <= side->room) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEFree(side->buffer));
  PetscCall(RSANEMalloc(bytes * (size_t)side->count, &side->buffer));
  side->room = bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHaloReserve(RSANEHalo halo, size_t bytes)
{
  PetscFunctionBegin;
  PetscCall(Reserve(&halo->owned, bytes));
  PetscCall(Reserve(&halo->ghost, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHaloPlaceGhosts(RSANEHalo halo, const int32_t position[])
{
  PetscFunctionBegin;
  PetscCall(RSANEMalloc(halo->ghost.count, &halo->placed));
  for (PetscInt i = 0; i < halo->ghost.count; i++) halo->placed[i] = position[halo->ghost.rows[i]];
  halo->ghost.rows = halo->placed;
  FindConsecutive(&halo->ghost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANEHaloSentRows(RSANEHalo halo, PetscInt *count, const PetscInt *rows[])
{
  *count = halo->owned.count;
  *rows = halo->owned.rows;
}

enum { TILE = 64 }; /* rows of the buffer that stay in cache while the columns pass */

typedef enum { PACK, UNPACK, ADD } Move;

static inline void MoveEntry(Move move, size_t size, void *entry, void *packed)
{
  if (move == PACK) memcpy(packed, entry, size);
  else if (move == UNPACK) memcpy(entry, packed, size);
  else if (size == sizeof(float)) *(float *)entry += *(float *)packed;
  else *(double *)entry += *(double *)packed;
}

/* A call of memcpy() would take longer than the copy of a short row. */
static inline void CopyRow(char *to, const char *from, size_t bytes)
{
  enum { PIECE = 32 };

  if (bytes % PIECE) memcpy(to, from, bytes);
  else
    for (size_t at = 0; at < bytes; at += PIECE) memcpy(to + at, from + at, PIECE);
}

/* The buffer is row-major. The inner loop follows the array's shorter stride. */
static inline __attribute__((always_inline)) void MoveSized(Move move, size_t size, Side side, RSANEHaloArray array)
{
  const size_t count = (size_t)side.count, cols = (size_t)array.cols;
  char        *data = array.data;

  if (cols > 1 && array.colstride == 1) {
    for (size_t i = 0; i < count; i++) {
      char *row = data + (size_t)side.rows[i] * array.rowstride * size;
      char *packed = side.buffer + i * cols * size;

      if (move != ADD) CopyRow(move == PACK ? packed : row, move == PACK ? row : packed, cols * size);
      for (size_t j = 0; j < cols && move == ADD; j++) MoveEntry(move, size, row + j * size, packed + j * size);
    }
    return;
  }
  for (size_t first = 0; first < count; first += TILE)
    for (size_t j = 0; j < cols; j++)
      for (size_t i = first; i < PetscMin(count, first + TILE); i++) {
        const size_t at = (size_t)side.rows[i] * array.rowstride + j * array.colstride;

        MoveEntry(move, size, data + at * size, side.buffer + (i * cols + j) * size);
      }
}

/* Inlining gives each move and size a loop without tests. */
static inline __attribute__((always_inline)) void MoveRows(Move move, Side side, RSANEHaloArray array)
{
  if (array.size == sizeof(float)) MoveSized(move, sizeof(float), side, array);
  else MoveSized(move, sizeof(double), side, array);
}

static PetscErrorCode Post(RSANEHalo halo, const Side *side, PetscBool send, RSANEHaloArray array)
{
  MPI_Datatype type = array.size == sizeof(float) ? MPI_FLOAT : MPI_DOUBLE;
  MPI_Comm     comm = RSANEComm(halo->sf);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < side->neighbors; k++) {
    const size_t end = (size_t)side->first[k + 1] * (size_t)array.cols * array.size;
    size_t       at = (size_t)side->first[k] * (size_t)array.cols * array.size;
    const size_t piece = end - at <= MAX_PIECES * EAGER_BYTES ? EAGER_BYTES : end - at;

    PetscCheck(piece / array.size <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "A halo message is too long for MPI");
    for (; at < end; at += piece) {
      const PetscMPIInt count = (PetscMPIInt)(PetscMin(piece, end - at) / array.size), rank = side->ranks[k];
      MPI_Request      *request = &halo->requests[halo->pending++];

      if (send) PetscCallMPI(MPI_Isend(side->buffer + at, count, type, rank, halo->tag, comm, request));
      else PetscCallMPI(MPI_Irecv(side->buffer + at, count, type, rank, halo->tag, comm, request));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(RSANEHalo halo, const Side *from, const Side *to, RSANEHaloArray array)
{
  PetscFunctionBegin;
  PetscCall(RSANEHaloReserve(halo, array.size * (size_t)array.cols));
  PetscCall(Post(halo, to, PETSC_FALSE, array));
  MoveRows(PACK, *from, array);
  PetscCall(Post(halo, from, PETSC_TRUE, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Wait(RSANEHalo halo)
{
  PetscFunctionBegin;
  if (halo->pending) PetscCallMPI(MPI_Waitall(halo->pending, halo->requests, MPI_STATUSES_IGNORE));
  halo->pending = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHaloBegin(RSANEHalo halo, RSANEHaloArray owned)
{
  return Begin(halo, &halo->owned, &halo->ghost, owned);
}

PetscErrorCode RSANEHaloEnd(RSANEHalo halo, RSANEHaloArray ghosts)
{
  PetscFunctionBegin;
  PetscCall(Wait(halo));
  MoveRows(UNPACK, halo->ghost, ghosts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A side with neighbor k alone. Its buffer is the array itself if `direct`. */
static Side OneNeighbor(const Side *side, PetscInt k, PetscBool direct, RSANEHaloArray array, PetscInt first[2])
{
  const size_t bytes = array.size * (size_t)array.cols;
  const Side   one = {1,
                      side->first[k + 1] - side->first[k],
                      side->ranks + k,
                      first,
                      side->rows + side->first[k],
                      .buffer = direct ? (char *)array.data + bytes * (size_t)side->rows[side->first[k]]
                                       : side->buffer + bytes * (size_t)side->first[k]};

  first[0] = 0;
  first[1] = one.count;
  return one;
}

PetscErrorCode RSANEHaloShare(RSANEHalo halo, PetscInt first, PetscInt width, size_t size, void *rows)
{
  const RSANEHaloArray owned = {rows, size, width, (size_t)width, 1};
  RSANEHaloArray       ghosts = owned;
  PetscInt             range[2];

  PetscFunctionBegin;
  if (!halo) PetscFunctionReturn(PETSC_SUCCESS);
  ghosts.data = (char *)rows + (size_t)first * (size_t)width * size;
  for (PetscInt k = 0; k < halo->ghost.neighbors; k++) {
    if (!halo->ghost.consecutive[k]) PetscCall(Reserve(&halo->ghost, size * (size_t)width));
    const Side one = OneNeighbor(&halo->ghost, k, halo->ghost.consecutive[k], ghosts, range);

    PetscCall(Post(halo, &one, PETSC_FALSE, ghosts));
  }
  for (PetscInt k = 0; k < halo->owned.neighbors; k++) {
    const size_t    bytes = size * (size_t)width * (size_t)(halo->owned.first[k + 1] - halo->owned.first[k]);
    const PetscBool direct = (PetscBool)(halo->owned.consecutive[k] && bytes > DIRECT_BYTES);

    if (!direct) PetscCall(Reserve(&halo->owned, size * (size_t)width));
    const Side one = OneNeighbor(&halo->owned, k, direct, owned, range);

    if (!halo->owned.consecutive[k]) MoveRows(PACK, one, owned);
    else if (!direct) memcpy(one.buffer, OneNeighbor(&halo->owned, k, PETSC_TRUE, owned, range).buffer, bytes);
    PetscCall(Post(halo, &one, PETSC_TRUE, owned));
  }
  PetscCall(Wait(halo));
  for (PetscInt k = 0; k < halo->ghost.neighbors; k++)
    if (!halo->ghost.consecutive[k]) MoveRows(UNPACK, OneNeighbor(&halo->ghost, k, PETSC_FALSE, ghosts, range), ghosts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHaloAddBegin(RSANEHalo halo, RSANEHaloArray ghosts)
{
  return Begin(halo, &halo->ghost, &halo->owned, ghosts);
}

PetscErrorCode RSANEHaloAddEnd(RSANEHalo halo, RSANEHaloArray owned)
{
  PetscFunctionBegin;
  PetscCall(Wait(halo));
  MoveRows(ADD, halo->owned, owned);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHaloNotify(RSANEHalo halo, PetscInt count, const PetscInt ghosts[], PetscInt *named,
                               const PetscInt *rows[])
{
  const Side  *from = &halo->ghost, *to = &halo->owned;
  PetscInt    *out = (PetscInt *)from->buffer, *in = (PetscInt *)to->buffer;
  MPI_Comm     comm = RSANEComm(halo->sf);
  PetscMPIInt *lengths, length;
  MPI_Status   status;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < to->neighbors; k++)
    PetscCallMPI(MPI_Irecv(in + to->first[k], (PetscMPIInt)(to->first[k + 1] - to->first[k]), MPIU_INT, to->ranks[k],
                           halo->tag, comm, &halo->requests[halo->pending++]));
  PetscCall(PetscCalloc1(from->neighbors, &lengths));
  for (PetscInt i = 0, k; i < count; i++) {
    PetscCall(PetscFindInt(ghosts[i], from->neighbors, from->first, &k));
    if (k < 0) k = -k - 2;
    out[from->first[k] + lengths[k]++] = ghosts[i] - from->first[k];
  }
  for (PetscInt k = 0; k < from->neighbors; k++)
    PetscCallMPI(MPI_Isend(out + from->first[k], lengths[k], MPIU_INT, from->ranks[k], halo->tag, comm,
                           &halo->requests[halo->pending++]));
  PetscCall(PetscFree(lengths));
  *named = 0;
  for (PetscInt k = 0; k < to->neighbors; k++) {
    PetscCallMPI(MPI_Wait(&halo->requests[k], &status));
    PetscCallMPI(MPI_Get_count(&status, MPIU_INT, &length));
    for (PetscInt i = 0; i < length; i++) in[(*named)++] = to->rows[to->first[k] + in[to->first[k] + i]];
  }
  *rows = in;
  PetscCall(Wait(halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHaloProgress(RSANEHalo halo)
{
  int done = 0;

  PetscFunctionBegin;
  if (halo->pending) PetscCallMPI(MPI_Testall(halo->pending, halo->requests, &done, MPI_STATUSES_IGNORE));
  if (done) halo->pending = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
