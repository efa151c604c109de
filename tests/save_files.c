/* Saved matrices and points come back exactly, through our reader and PETSc's. Outputs replace files safely. */
/* ranks: 1 3 */
#include "block/block.h"
#include "io/output.h"
#include "testing.h"

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define WORLD PETSC_COMM_WORLD

static PetscMPIInt rank;

/* Rank 0 has no rows unless it is alone. */
static PetscErrorCode CreatePoint(PetscInt rows, PetscInt cols, Mat *X)
{
  const PetscReal special[] = {-0.0, 5e-324, -1.7976931348623157e308, 0.1};
  PetscMPIInt     size;
  PetscInt        first;
  RSANEBlock      x;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(WORLD, &size));

  const PetscInt share = size == 1 ? rows : !rank ? 0 : rows / (size - 1) + (rank == 1 ? rows % (size - 1) : 0);
  PetscCall(MatCreateDense(WORLD, share, PETSC_DECIDE, rows, cols, NULL, X));
  PetscCall(MatGetOwnershipRange(*X, &first, NULL));
  PetscCall(RSANEBlockWrite(*X, &x));
  for (PetscInt j = 0; j < cols; j++)
    for (PetscInt i = first; i < first + share; i++)
      RSANEBlockColumn(x, j)[i - first] =
          i < 4 && !j ? special[i] : ldexp(sin((double)(i + 7 * j)), (int)(i % 1900) - 950);
  PetscCall(RSANEBlockRestoreWrite(*X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameBits(Mat X, Mat Y)
{
  RSANEBlock x, y;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockRead(Y, &y));
  for (PetscInt j = 0; j < x.cols && x.rows; j++)
    Expect(!memcmp(RSANEBlockColumn(x, j), RSANEBlockColumn(y, j), (size_t)x.rows * sizeof(PetscReal)));
  PetscCall(RSANEBlockRestoreRead(Y, &y));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadByPetsc(const char path[], Mat A)
{
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryOpen(WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(MatLoad(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestPoint(PetscInt rows, PetscInt cols)
{
  const char *paths[] = {"x.mtx", "x.bin"};
  Mat         X, Y;

  PetscFunctionBegin;
  PetscCall(CreatePoint(rows, cols, &X));
  PetscCall(MatDuplicate(X, MAT_DO_NOT_COPY_VALUES, &Y));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatZeroEntries(Y));
    PetscCall(RSANEPointSave(X, paths[k]));
    PetscCall(RSANEPointLoad(Y, paths[k]));
    PetscCall(ExpectSameBits(X, Y));
  }
  PetscCall(MatZeroEntries(Y));
  PetscCall(LoadByPetsc("x.bin", Y));
  PetscCall(ExpectSameBits(X, Y));

  if (!rank) Expect(!truncate("x.mtx", 44 + rows * cols));
  ExpectError(RSANEPointLoad(Y, "x.mtx"), "x.mtx: line");
  PetscCall(ExpectSameBits(X, Y));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMatrix(MatType type)
{
  const char text[] = "%%MatrixMarket matrix coordinate real symmetric\n4 4 5\n1 1 2\n2 2 3\n4 1 -1\n3 3 5\n4 4 7\n";
  Mat        A, B, C;
  PetscBool  equal;

  PetscFunctionBegin;
  PetscCall(RSANEOutputWrite(WORLD, "a.mtx", text, strlen(text)));
  PetscCall(RSANEMatLoad(WORLD, "a.mtx", RSANE_SYMMETRIZE_NONE, &A));
  PetscCall(MatConvert(A, type, MAT_INITIAL_MATRIX, &B));
  PetscCall(RSANEMatSave(B, "a.petsc"));
  PetscCall(MatCreate(WORLD, &C));
  PetscCall(LoadByPetsc("a.petsc", C));
  PetscCall(MatEqual(A, C, &equal));
  Expect(equal);
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMisuse(void)
{
  Mat A;

  PetscFunctionBegin;
  ExpectError(RSANEMatLoad(WORLD, NULL, RSANE_SYMMETRIZE_NONE, &A), "NULL");
  ExpectError(RSANEMatLoad(WORLD, "a.mtx", (RSANESymmetrize)9, &A), "not an RSANESymmetrize");
  PetscCall(MatCreateShell(WORLD, PETSC_DECIDE, PETSC_DECIDE, 4, 4, NULL, &A));
  ExpectError(RSANEMatSave(A, "a.petsc"), "no entries");
  ExpectError(RSANEPointSave(A, "a.mtx"), "ense");
  ExpectError(RSANEPointLoad(A, "a.mtx"), "ense");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 looks at the files, since the others do not wait for it to prepare them. */
static PetscErrorCode ExpectFile(const char path[], const char content[], size_t temporaries)
{
  char   found[64] = "";
  glob_t names = {0};

  PetscFunctionBegin;
  if (rank) PetscFunctionReturn(PETSC_SUCCESS);

  const int descriptor = open(path, O_RDONLY);
  Expect((descriptor >= 0) == (content != NULL));
  if (content) Expect(read(descriptor, found, sizeof found - 1) >= 0 && !close(descriptor) && !strcmp(found, content));
  (void)glob(".*.tmp*", 0, NULL, &names);

  const size_t count = names.gl_pathc;
  globfree(&names);
  ExpectEqual(count, temporaries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestPaths(void)
{
  struct stat status;

  PetscFunctionBegin;
  ExpectError(RSANEOutputCheck(WORLD, "nowhere/out"), "nowhere/out: cannot write");
  ExpectError(RSANEOutputCheck(WORLD, "."), "directory");
  ExpectError(RSANEOutputWrite(WORLD, "", "", 0), "cannot write");
  PetscCall(RSANEOutputCheck(WORLD, "out"));
  PetscCall(ExpectFile("out", NULL, 0));

  if (!rank) Expect(!mkdir("folder", 0777) && !symlink("../out", "folder/link") && !symlink("loop", "loop"));
  ExpectError(RSANEOutputCheck(WORLD, "loop"), "symbolic links");
  PetscCall(RSANEOutputWrite(WORLD, "folder/link", "one", 3));
  PetscCall(RSANEOutputCheck(WORLD, "out"));
  PetscCall(ExpectFile("out", "one", 0));
  if (!rank) Expect(!chmod("out", 0640));
  PetscCall(RSANEOutputWrite(WORLD, "folder/link", "two", 3));
  PetscCall(ExpectFile("out", "two", 0));
  if (!rank)
    Expect(!lstat("folder/link", &status) && S_ISLNK(status.st_mode) && !stat("out", &status) &&
           (status.st_mode & 0777) == 0640);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a killed job left is cleared away. What a running one is writing is not. */
static PetscErrorCode TestTemporaries(void)
{
  const int other = rank ? -1 : open(".out.tmp0", O_WRONLY | O_CREAT, 0666);

  PetscFunctionBegin;
  if (!rank) Expect(write(other, "other", 5) == 5 && !flock(other, LOCK_EX));
  PetscCall(RSANEOutputWrite(WORLD, "out", "three", 5));
  PetscCall(ExpectFile("out", "three", 1));
  PetscCall(ExpectFile(".out.tmp0", "other", 1));
  if (!rank) Expect(!close(other));
  PetscCall(RSANEOutputWrite(WORLD, "out", "four", 4));
  PetscCall(ExpectFile("out", "four", 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A limit on file size stands in for a full disk. */
static PetscErrorCode TestFullDisk(void)
{
  struct rlimit limit;
  Mat           X;

  PetscFunctionBegin;
  PetscCall(CreatePoint(30000, 2, &X));
  Expect(signal(SIGXFSZ, SIG_IGN) != SIG_ERR && !getrlimit(RLIMIT_FSIZE, &limit));
  Expect(!setrlimit(RLIMIT_FSIZE, &(struct rlimit){100000, limit.rlim_max}));
  ExpectError(RSANEPointSave(X, "out"), "out: cannot write the file");
  Expect(!setrlimit(RLIMIT_FSIZE, &limit));
  PetscCall(ExpectFile("out", "four", 0));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestSpecialFiles(void)
{
  char found[8] = "";
  int  reader = -1, saved = -1, log = -1;

  PetscFunctionBegin;
  if (!rank) Expect(!mkfifo("pipe", 0666));
  PetscCall(RSANEOutputCheck(WORLD, "pipe"));
  if (!rank) reader = open("pipe", O_RDONLY | O_NONBLOCK);
  PetscCall(RSANEOutputWrite(WORLD, "pipe", "five", 4));
  if (!rank) Expect(read(reader, found, sizeof found) == 4 && !strcmp(found, "five") && !close(reader));

  /* Standard output is often a batch job's log, which must be added to and not replaced. */
  if (!rank) {
    saved = dup(STDOUT_FILENO);
    log = open("log", O_WRONLY | O_CREAT, 0666);
    Expect(dup2(log, STDOUT_FILENO) >= 0 && fputs("before ", stdout) >= 0);
  }
  PetscCall(RSANEOutputWrite(WORLD, "/dev/stdout", "six", 3));
  if (!rank)
    Expect(write(STDOUT_FILENO, " after", 6) == 6 && dup2(saved, STDOUT_FILENO) >= 0 && !close(saved) && !close(log));
  PetscCall(ExpectFile("log", "before six after", 0));
  if (!access("/dev/full", W_OK)) ExpectError(RSANEOutputWrite(WORLD, "/dev/full", "seven", 5), "No space");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCall(TestPoint(5, 3));
  PetscCall(TestPoint(25001, 2));
  PetscCall(TestMatrix(MATAIJ));
  PetscCall(TestMatrix(MATSBAIJ));
  PetscCall(TestMisuse());
  PetscCall(TestPaths());
  PetscCall(TestTemporaries());
  PetscCall(TestFullDisk());
  PetscCall(TestSpecialFiles());
  PetscCall(PetscFinalize());
  return 0;
}
