/* What libarchive unpacks: bzip2, xz and zstd streams, and tar and zip archives. Nothing is extracted by name. */
#include "io/parse/numpy.h"

static bool IsBzip2(RSANESpan head)
{
  return RSANEHasMagic(head, 0, "BZh", 3) &&
         (RSANEHasMagic(head, 4, "1AY&SY", 6) || RSANEHasMagic(head, 4, "\x17rE8P\x90", 6));
}

static bool IsXz(RSANESpan head)
{
  return RSANEHasMagic(head, 0, "\xfd\x37zXZ\0", 6);
}

static bool Recognize_Compressed(RSANESpan head)
{
  return IsBzip2(head) || IsXz(head) || RSANEHasMagic(head, 0, "\x28\xb5\x2f\xfd", 4);
}

static bool Recognize_Tar(RSANESpan head)
{
  return RSANEHasMagic(head, 257, "ustar\0", 6) || RSANEHasMagic(head, 257, "ustar  \0", 8);
}

static bool Recognize_Zip(RSANESpan head)
{
  return RSANEHasMagic(head, 0, "PK\3\4", 4);
}

#if defined(RSANE_HAVE_LIBARCHIVE)
#include <archive.h>
#include <archive_entry.h>
#include <stdio.h>

typedef struct {
  struct archive *archive;
  RSANESource    *source;
  const char     *kind;
} Bundle;

static la_ssize_t Feed(struct archive *archive, void *data, const void **bytes)
{
  RSANESource *source = data;
  const size_t size = RSANESourceFill(source, 1);

  (void)archive;
  *bytes = source->next;
  source->next = source->end;
  return (la_ssize_t)size;
}

static bool FailDamaged(const Bundle *bundle)
{
  const char *cause = archive_error_string(bundle->archive);

  if (!cause) cause = "no cause is given";
  return RSANEFail(bundle->source->fault, RSANE_FAULT_READ,
                   "before offset %" PRId64 ": the %s is truncated or damaged (%s)", RSANESourceTell(bundle->source),
                   bundle->kind, RSANEQuote(cause, strlen(cause)).text);
}

/* Reads the current member. */
static size_t Pull_Bundle(RSANESource *source, char *bytes, size_t size)
{
  const Bundle    *bundle = source->data;
  const la_ssize_t count = archive_read_data(bundle->archive, bytes, size);

  if (count >= 0) return (size_t)count;
  FailDamaged(bundle);
  return 0;
}

/* Returns false at the end, or after a fault. A warning is about the member's name or owner. */
static bool NextMember(const Bundle *bundle, struct archive_entry **entry)
{
  const int status = archive_read_next_header(bundle->archive, entry);

  return status == ARCHIVE_OK || status == ARCHIVE_WARN || (status != ARCHIVE_EOF && FailDamaged(bundle));
}

/* `enable` warns if libarchive would have to run another program for this kind of data. */
static bool Unpack(RSANESource *source, const char                 kind[], int (*enable)(struct archive *),
                   bool (*read)(Bundle *, RSANESink *), RSANESink *sink)
{
  Bundle bundle = {archive_read_new(), source, kind};
  bool   done = false;

  if (!bundle.archive) return RSANEFailMemory(source->fault);
  if (enable(bundle.archive) != ARCHIVE_OK)
    RSANEFail(source->fault, RSANE_FAULT_UNSUPPORTED, "this libarchive cannot read a %s", kind);
  else if (Recognize_Compressed((RSANESpan){source->next, source->end}) &&
           archive_read_support_format_raw(bundle.archive) != ARCHIVE_OK)
    RSANEFailMemory(source->fault);
  else if (archive_read_open(bundle.archive, source, NULL, Feed, NULL) != ARCHIVE_OK) FailDamaged(&bundle);
  else done = read(&bundle, sink);
  archive_read_free(bundle.archive);
  return done;
}

static bool ReadStream(Bundle *bundle, RSANESink *sink)
{
  struct archive_entry *entry;

  if (!NextMember(bundle, &entry)) return FailDamaged(bundle);
  return RSANEParseLayer(RSANESourceLayer(bundle->source, Pull_Bundle, NULL, bundle), sink);
}

/* Choosing a member. SuiteSparse has NAME/NAME.mtx, beside others such as NAME/NAME_b.mtx. */

typedef struct {
  RSANESource     *copy; /* of the matrix with the shortest name so far, as an archive is read only once */
  char             name[256], stem[256], names[256];
  char             shared[256]; /* what all the matrices' stems begin with, when each is followed by '_' */
  int              ties;
  RSANERecognition best; /* members that are less surely matrices do not count */
} Choice;

static const char *BaseName(const char path[])
{
  const char *slash = strrchr(path, '/');

  return slash ? slash + 1 : path;
}

static bool IsNamedAfterFolder(const char path[])
{
  const char *base = BaseName(path), *dot = strrchr(base, '.');

  if (!dot || (strcmp(dot, ".mtx") != 0 && strcmp(dot, ".rb") != 0) || base - path <= dot - base) return false;

  const char *folder = base - 1 - (dot - base);
  return (folder == path || folder[-1] == '/') && !strncmp(folder, base, (size_t)(dot - base));
}

static bool Consider(Choice *choice, const char path[], RSANESource *member)
{
  const RSANERecognition recognition = RSANERecognize(member);

  if (recognition < choice->best) return true;
  if (recognition > choice->best) {
    RSANESourceDestroy(choice->copy);
    *choice = (Choice){.best = recognition};
  }

  const char  *base = BaseName(path), *dot = strchr(base, '.');
  const size_t listed = strlen(choice->names);
  char         stem[sizeof choice->stem];
  size_t       same = 0;

  (void)snprintf(choice->names + listed, sizeof choice->names - listed, "%s%s", listed ? ", " : "",
                 RSANEQuote(path, strlen(path)).text);
  (void)snprintf(stem, sizeof stem, "%.*s_", (int)(dot ? (size_t)(dot - base) : strlen(base)), base);
  if (!choice->copy) memcpy(choice->shared, stem, sizeof stem);
  while (stem[same] && stem[same] == choice->shared[same]) same++;
  choice->shared[same] = '\0';
  if (choice->copy && strlen(stem) >= strlen(choice->stem)) {
    choice->ties += strlen(stem) == strlen(choice->stem);
    return true;
  }
  choice->ties = 0;
  memcpy(choice->stem, stem, sizeof stem);
  (void)snprintf(choice->name, sizeof choice->name, "%s", path);
  RSANESourceDestroy(choice->copy);
  choice->copy = RSANESourceSpool(member, false);
  return choice->copy != NULL;
}

/* Reads and destroys the member, and adds its name to a fault in its content. */
static bool ParseMember(RSANESource *member, const char path[], RSANESink *sink)
{
  RSANEFault        *fault = member->fault;
  const RSANEExcerpt name = RSANEQuote(path, strlen(path));

  if (RSANEParseLayer(member, sink)) return true;
  if (fault->kind != RSANE_FAULT_CONTENT) return false;

  const RSANEFault inner = *fault;
  fault->kind = RSANE_FAULT_NONE;
  return RSANEFail(fault, inner.kind, "in %s: %s", name.text, inner.text);
}

/* NumPy names its members NAME.npy. */
static bool IsNamed(const char path[], const char name[])
{
  const char  *base = BaseName(path);
  const size_t length = strlen(name);

  return !strcmp(path, name) || (!strncmp(base, name, length) && (!base[length] || !strcmp(base + length, ".npy")));
}

/* Returns whether the member was kept as one that may be part of a sparse matrix from SciPy. */
static bool KeepPart(RSANESource *parts[], const char path[], RSANESource *member)
{
  for (int k = 0; k < RSANE_NPZ_PARTS; k++) {
    if (parts[k] || strcmp(path, RSANENpzNames[k]) != 0) continue;
    parts[k] = RSANESourceSpool(member, false);
    return true;
  }
  return false;
}

static bool ReadChoice(const Bundle *bundle, Choice *choice, RSANESink *sink)
{
  RSANEFault  *fault = bundle->source->fault;
  RSANESource *copy = choice->copy;

  if (!copy) return RSANEFail(fault, RSANE_FAULT_CONTENT, "the %s holds no matrix in a known format", bundle->kind);
  if (fault->kind || choice->ties || strcmp(choice->stem, choice->shared) != 0)
    return RSANEFail(fault, RSANE_FAULT_CONTENT, "the %s holds several matrices (%s); choose one as FILE:NAME",
                     bundle->kind, choice->names);
  choice->copy = NULL;
  copy->below = bundle->source; /* so that further decompression counts against the original size */
  return ParseMember(copy, choice->name, sink);
}

static bool ReadMembers(Bundle *bundle, Choice *choice, RSANESource *parts[], RSANESink *sink)
{
  RSANEFault *fault = bundle->source->fault;

  for (struct archive_entry *entry; !fault->kind && NextMember(bundle, &entry);) {
    const char *path = archive_entry_pathname(entry);

    if (archive_entry_filetype(entry) != AE_IFREG) continue;
    if (!path) path = "?";

    RSANESource *member = RSANESourceLayer(bundle->source, Pull_Bundle, NULL, bundle);
    if (!member) break;
    if (sink->name ? IsNamed(path, sink->name) : IsNamedAfterFolder(path)) {
      sink->name = NULL;
      return ParseMember(member, path, sink);
    }
    if (!KeepPart(parts, path, member) && Consider(choice, path, member)) RSANESourceDrain(member, INT64_MAX);
    RSANESourceDestroy(member);
  }
  if (fault->kind) return false;
  if (parts[RSANE_NPZ_FORMAT]) return RSANEReadNpz(parts, sink);
  for (int k = 0; k < RSANE_NPZ_PARTS; k++)
    if (parts[k] && !Consider(choice, RSANENpzNames[k], parts[k])) return false;
  return ReadChoice(bundle, choice, sink);
}

static bool ReadArchive(Bundle *bundle, RSANESink *sink)
{
  RSANESource *parts[RSANE_NPZ_PARTS] = {0};
  Choice       choice = {.best = RSANE_POSSIBLE};
  const bool   done = ReadMembers(bundle, &choice, parts, sink);

  for (int k = 0; k < RSANE_NPZ_PARTS; k++) RSANESourceDestroy(parts[k]);
  RSANESourceDestroy(choice.copy);
  return done;
}

static bool Read_Compressed(RSANESource *source, RSANESink *sink)
{
  const RSANESpan head = {source->next, source->end};

  if (IsBzip2(head)) return Unpack(source, "bzip2 stream", archive_read_support_filter_bzip2, ReadStream, sink);
  if (IsXz(head)) return Unpack(source, "xz stream", archive_read_support_filter_xz, ReadStream, sink);
  return Unpack(source, "zstd stream", archive_read_support_filter_zstd, ReadStream, sink);
}

static bool Read_Tar(RSANESource *source, RSANESink *sink)
{
  return Unpack(source, "tar archive", archive_read_support_format_tar, ReadArchive, sink);
}

static bool Read_Zip(RSANESource *source, RSANESink *sink)
{
  return Unpack(source, "zip archive", archive_read_support_format_zip_streamable, ReadArchive, sink);
}

const RSANEFormat RSANEFormat_Compressed = {Recognize_Compressed, Read_Compressed, NULL};
const RSANEFormat RSANEFormat_Tar = {Recognize_Tar, Read_Tar, NULL};
const RSANEFormat RSANEFormat_Zip = {Recognize_Zip, Read_Zip, NULL};
#else
static bool Refuse(RSANESource *source, RSANESink *sink)
{
  (void)sink;
  return RSANEFailLibrary(source, "tar, zip, npz, bzip2, xz or zstd", "libarchive", "libarchive-dev");
}

const RSANEFormat RSANEFormat_Compressed = {Recognize_Compressed, Refuse, NULL};
const RSANEFormat RSANEFormat_Tar = {Recognize_Tar, Refuse, NULL};
const RSANEFormat RSANEFormat_Zip = {Recognize_Zip, Refuse, NULL};
#endif
