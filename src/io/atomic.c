#include "io/atomic.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_LINKS = 40, MAX_WRITERS = 64, MAX_STEM = 200 };

static bool Fail(RSANEFault *fault, RSANEFaultKind kind, int error)
{
  return RSANEFail(fault, kind, "cannot write the file: %s", strerror(error));
}

/* The length of the path up to and with its last slash. */
static int FolderLength(const char path[])
{
  const char *slash = strrchr(path, '/');

  return slash ? (int)(slash + 1 - path) : 0;
}

static bool IsSame(const struct stat *a, const struct stat *b)
{
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Such a name stands for an open file, which a new file at the link's end would not be. */
static bool NamesDescriptor(const char path[])
{
  return !strncmp(path, "/dev/fd/", strlen("/dev/fd/")) || !strncmp(path, "/proc/", strlen("/proc/"));
}

/* Follows links, even to a file that does not exist yet. Returns an errno. */
static int Resolve(const char path[], char target[PATH_MAX])
{
  if (!*path) return ENOENT;
  if (snprintf(target, PATH_MAX, "%s", path) >= PATH_MAX) return ENAMETOOLONG;
  for (int i = 0; i < MAX_LINKS; i++) {
    char          link[PATH_MAX];
    const ssize_t length = NamesDescriptor(target) ? -1 : readlink(target, link, sizeof link);

    if (length <= 0) return 0;

    const int kept = link[0] == '/' ? 0 : FolderLength(target);
    if (kept + length >= PATH_MAX) return ENAMETOOLONG;
    memcpy(target + kept, link, (size_t)length);
    target[kept + length] = '\0';
  }
  return ELOOP;
}

/* Whether the open file still has this name, and no live writer has locked it. Not all file systems have locks. */
static bool Lock(int descriptor, const char name[])
{
  struct stat opened, named;

  if (flock(descriptor, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK) return false;
  return !fstat(descriptor, &opened) && !lstat(name, &named) && IsSame(&opened, &named);
}

/* Creates and locks a new file, in place of one whose writer was killed. Returns -1 with errno set if it cannot. */
static int Claim(const char name[], mode_t mode)
{
  const int stale = open(name, O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);

  if (stale >= 0) {
    if (Lock(stale, name)) (void)unlink(name);
    (void)close(stale);
  }

  const int descriptor = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
  if (descriptor < 0 || Lock(descriptor, name)) return descriptor;
  (void)close(descriptor);
  errno = EEXIST;
  return -1;
}

/* The names are always the same few, so that what killed jobs leave is reused and does not pile up. */
static int OpenTemporary(RSANEAtomicFile *file, mode_t mode)
{
  const int folder = FolderLength(file->target);
  int       error = EEXIST;

  for (int slot = 0; slot < MAX_WRITERS && error == EEXIST; slot++) {
    if (snprintf(file->temporary, PATH_MAX, "%.*s.%.*s.tmp%d", folder, file->target, MAX_STEM, file->target + folder,
                 slot) >= PATH_MAX) {
      error = ENAMETOOLONG;
      break;
    }
    file->descriptor = Claim(file->temporary, mode);
    error = file->descriptor < 0 ? errno : 0;
  }
  if (error) file->temporary[0] = '\0';
  return error;
}

/* Standard output or error if that is the file, so that their text and ours stay in order; otherwise NULL. */
static FILE *StandardStream(const struct stat *status)
{
  struct stat stream;

  if (!fstat(STDOUT_FILENO, &stream) && IsSame(status, &stream)) return stdout;
  return !fstat(STDERR_FILENO, &stream) && IsSame(status, &stream) ? stderr : NULL;
}

/* Returns an errno. */
static int Open(RSANEAtomicFile *file, const char path[], bool trial)
{
  struct stat status;
  int         error = Resolve(path, file->target);

  if (error) return error;
  if (stat(file->target, &status)) return errno == ENOENT ? OpenTemporary(file, 0666) : errno;
  if (S_ISDIR(status.st_mode)) return EISDIR;

  FILE *stream = StandardStream(&status);
  if (!stream && access(file->target, W_OK)) return errno;
  if (stream || !S_ISREG(status.st_mode) || NamesDescriptor(file->target)) {
    if (trial) return 0; /* opening a pipe would wait for its reader, and closing it would end the data */
    if (stream) (void)fflush(stream);
    file->descriptor = stream ? dup(fileno(stream)) : open(file->target, O_WRONLY | O_APPEND | O_CLOEXEC);
    return file->descriptor < 0 ? errno : 0;
  }
  if ((error = OpenTemporary(file, 0600))) return error;

  /* Keep what can be kept of the earlier file's owner and permissions. Not all users and file systems can. */
  if (fchown(file->descriptor, status.st_uid, status.st_gid) && fchown(file->descriptor, (uid_t)-1, status.st_gid))
    status.st_mode &= ~(mode_t)S_IWGRP;
  (void)fchmod(file->descriptor, status.st_mode & 0777);
  return 0;
}

bool RSANEAtomicOpen(RSANEAtomicFile *file, const char path[], bool trial, RSANEFault *fault)
{
  file->descriptor = -1;
  file->temporary[0] = '\0';

  const int error = Open(file, path, trial);
  return !error || Fail(fault, RSANE_FAULT_OPEN, error);
}

bool RSANEAtomicWrite(RSANEAtomicFile *file, const char *bytes, size_t size, RSANEFault *fault)
{
  while (size) {
    const ssize_t count = write(file->descriptor, bytes, size);

    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) return Fail(fault, RSANE_FAULT_WRITE, count ? errno : ENOSPC);
    bytes += count;
    size -= (size_t)count;
  }
  return true;
}

/* Makes the new name survive a power cut. The file is in place whether or not this works. */
static void SyncFolder(const char path[])
{
  char folder[PATH_MAX + 1];

  (void)snprintf(folder, sizeof folder, "%.*s.", FolderLength(path), path);

  const int descriptor = open(folder, O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return;
  (void)fsync(descriptor);
  (void)close(descriptor);
}

bool RSANEAtomicCommit(RSANEAtomicFile *file, RSANEFault *fault)
{
  if (!file->temporary[0]) return true;
  if (fsync(file->descriptor) && errno != EINVAL) return Fail(fault, RSANE_FAULT_WRITE, errno);
  if (rename(file->temporary, file->target)) return Fail(fault, RSANE_FAULT_WRITE, errno);
  file->temporary[0] = '\0';
  SyncFolder(file->target);
  return true;
}

void RSANEAtomicClose(RSANEAtomicFile *file)
{
  if (file->temporary[0]) (void)unlink(file->temporary);
  if (file->descriptor >= 0) (void)close(file->descriptor);
  file->descriptor = -1;
  file->temporary[0] = '\0';
}
