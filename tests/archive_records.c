/* The checkpoint container gives back what went in, on other ranks too, and refuses any damage. */
/* ranks: 1 3 */
#include "io/archive.h"
#include "io/output.h"
#include "io/parse/bytes.h"
#include "testing.h"

#include <zlib.h>

enum { LONG = 20000, SHORT = 3, COLS = 2, SMALL_FILE = 1024 };

typedef struct {
  PetscInt   length, ints[2], bounded;
  PetscInt64 wide;
  PetscReal  reals[LONG], block[COLS * LONG];
  char       text[8];
} State;

static State saved, loaded;

static void Fill(PetscInt length)
{
  saved = (State){.length = length,
                  .ints = {-1, PETSC_INT_MAX},
                  .bounded = 4,
                  .wide = -((PetscInt64)1 << 60),
                  .text = "caf\xc3\xa9"};
  for (PetscInt k = 0; k < COLS * LONG; k++) saved.block[k] = saved.reals[k % LONG] = 1 / (PetscReal)(k + 3);
  saved.reals[0] = NAN;
  saved.reals[1] = -0.0;
}

/* This rank's rows of the state's block. Rank 1 has none. */
static RSANEBlock Rows(MPI_Comm comm, State *state)
{
  PetscMPIInt rank, size;

  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);

  const RSANEBlock whole = {state->block, state->length, COLS, LONG};
  const PetscInt   split = size < 3 ? state->length : state->length / 3;
  return RSANEBlockRows(whole, rank ? split : 0, !rank ? split : rank == 2 ? state->length - split : 0);
}

static PetscErrorCode Records(MPI_Comm comm, RSANEArchive archive, State *state)
{
  PetscInt count = state->length;

  PetscFunctionBegin;
  PetscCall(RSANEArchiveInts(archive, "ints", 2, state->ints));
  PetscCall(RSANEArchiveBounded(archive, "bounded", 0, 5, &state->bounded));
  PetscCall(RSANEArchiveBlock(archive, "X", Rows(comm, state)));
  PetscCall(RSANEArchiveInt64s(archive, "wide", 1, &state->wide));
  if (RSANEArchiveIsLoading(archive)) PetscCall(RSANEArchivePeek(archive, &count));
  PetscCall(RSANEArchiveReals(archive, "reals", PetscMin(count, LONG), state->reals));
  PetscCall(RSANEArchiveReals(archive, "none", 0, NULL));
  PetscCall(RSANEArchiveString(archive, "text", sizeof state->text, state->text));
  PetscCall(RSANEArchiveCommit(archive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transfer(MPI_Comm comm, const char path[], State *state)
{
  RSANEArchive archive;

  PetscFunctionBegin;
  PetscCall(state == &saved ? RSANEArchiveOpenWrite(comm, path, &archive) : RSANEArchiveOpenRead(comm, path, &archive));

  const PetscErrorCode code = Records(comm, archive, state);
  PetscCall(RSANEArchiveDestroy(&archive));
  PetscFunctionReturn(code);
}

static PetscErrorCode ExpectLoads(MPI_Comm comm, const char path[])
{
  PetscFunctionBegin;
  loaded = (State){.length = saved.length};
  PetscCall(Transfer(comm, path, &loaded));
  Expect(loaded.ints[0] == -1 && loaded.ints[1] == PETSC_INT_MAX && loaded.bounded == 4 && loaded.wide == saved.wide);
  Expect(!strcmp(loaded.text, saved.text));
  for (PetscInt k = 0; k < saved.length; k++)
    Expect(RSANEDoubleToBits(loaded.reals[k]) == RSANEDoubleToBits(saved.reals[k]));

  const RSANEBlock x = Rows(comm, &saved), y = Rows(comm, &loaded);
  for (PetscInt j = 0; j < COLS; j++)
    for (PetscInt i = 0; i < x.rows; i++) Expect(RSANEBlockColumn(x, j)[i] == RSANEBlockColumn(y, j)[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestRoundTrip(PetscInt length)
{
  RSANEArchive abandoned;

  PetscFunctionBegin;
  Fill(length);
  PetscCall(Transfer(PETSC_COMM_WORLD, "good", &saved));
  PetscCall(RSANEArchiveOpenWrite(PETSC_COMM_WORLD, "good", &abandoned));
  PetscCall(RSANEArchiveDestroy(&abandoned));
  PetscCall(ExpectLoads(PETSC_COMM_WORLD, "good"));
  PetscCall(ExpectLoads(PETSC_COMM_SELF, "good"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMismatch(void)
{
  RSANEArchive archive;
  PetscInt     ints[3];
  PetscReal    reals[2];

  PetscFunctionBegin;
  ExpectError(RSANEArchiveOpenRead(PETSC_COMM_WORLD, "missing", &archive), "missing: cannot open");
  for (int k = 0; k < 5; k++) {
    PetscCall(RSANEArchiveOpenRead(PETSC_COMM_WORLD, "good", &archive));
    if (k == 0) ExpectError(RSANEArchiveInts(archive, "other", 2, ints), "next record is 'ints'");
    if (k == 1) ExpectError(RSANEArchiveReals(archive, "ints", 2, reals), "another problem or method");
    if (k == 2) ExpectError(RSANEArchiveInts(archive, "ints", 3, ints), "2 x 1, not 3 x 1");
    if (k >= 3) PetscCall(RSANEArchiveInts(archive, "ints", 2, ints));
    if (k == 3) ExpectError(RSANEArchiveBounded(archive, "bounded", 0, 3, ints), "is 4, outside 0 to 3");
    if (k == 4) ExpectError(RSANEArchiveCommit(archive), "more records");
    PetscCall(RSANEArchiveDestroy(&archive));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Put(const char bytes[], size_t size)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank) PetscFunctionReturn(PETSC_SUCCESS);

  FILE *file = fopen("bad", "wb");
  Expect(file);

  const size_t written = fwrite(bytes, 1, size, file);
  Expect(!fclose(file) && written == size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Seal(char bytes[], size_t size)
{
  RSANEPutBig(crc32(0, (const Bytef *)bytes, (uInt)size - 4), 4, bytes + size - 4);
}

/* Every cut and every changed byte is refused. With the checksum made right again, a change is refused or loads. */
static PetscErrorCode TestDamage(size_t stride)
{
  char  good[SMALL_FILE], bad[SMALL_FILE], message[TEST_MESSAGE_SIZE];
  FILE *file = fopen("good", "rb");

  PetscFunctionBegin;
  Expect(file);

  const size_t size = fread(good, 1, sizeof good, file);
  Expect(!fclose(file) && size > 12 && size < sizeof good);
  for (size_t at = 0; at < size; at += stride) {
    PetscCall(Put(good, at));
    ExpectError(Transfer(PETSC_COMM_WORLD, "bad", &loaded), at ? "truncated" : "empty");
    memcpy(bad, good, size);
    bad[at] = (char)(bad[at] ^ 1 << RSANEMix(at) % 8);
    PetscCall(Put(bad, size));
    ExpectError(Transfer(PETSC_COMM_WORLD, "bad", &loaded), "damaged");
    Seal(bad, size);
    PetscCall(Put(bad, size));
    PetscCall(PetscPushErrorHandler(TestKeepMessage, message));

    const PetscErrorCode code = Transfer(PETSC_COMM_WORLD, "bad", &loaded);
    PetscCall(PetscPopErrorHandler());
    Expect(!code || code == PETSC_ERR_FILE_UNEXPECTED || code == PETSC_ERR_SUP);
  }
  good[11] = 3;
  Seal(good, size);
  PetscCall(Put(good, size));
  ExpectError(Transfer(PETSC_COMM_WORLD, "bad", &loaded), "format version 3");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscMPIInt size;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(TestRoundTrip(LONG));
  PetscCall(TestRoundTrip(SHORT));
  PetscCall(TestMismatch());
  PetscCall(TestDamage(size == 1 ? 1 : 13));
  PetscCall(PetscFinalize());
  return 0;
}
