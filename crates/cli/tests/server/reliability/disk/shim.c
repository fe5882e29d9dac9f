// A disk that can lose power, loaded into the server with LD_PRELOAD. It acts on what lies under
// DISK_ROOT, and takes its orders from the folder DISK_CONTROL, at any time:
//
//   synced/        If this folder exists, a sync records there what it makes durable, in a file named
//                  "INODE-BIRTH": a file's bytes, or a line "KIND INODE-BIRTH NAME" per entry of a
//                  directory, where KIND is d or f.
//   ignore-syncs   If this file exists, a sync succeeds and does nothing.
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

// The C library's function of this name.
#define REAL(name) ({ static void *real; if (!real) real = dlsym(RTLD_NEXT, #name); (__typeof__(&name))real; })

enum { IDENTITY_MAX = 64, BLOCK = 64 << 10 };

static const char *root;
static int control = -1;
// Held while a sync is recorded, and by renames, so that a listing never misses both names.
static pthread_mutex_t recording = PTHREAD_MUTEX_INITIALIZER;

static int open_in(int folder, const char *name, int flags) {
  return openat(folder, name, flags | O_CLOEXEC, 0600);
}

// A record that is wrong would be blamed on the server.
static void require(int condition, const char *what) {
  if (condition) return;
  fprintf(stderr, "the disk shim cannot %s: %s\n", what, strerror(errno));
  abort();
}

__attribute__((constructor)) static void start(void) {
  const char *folder = getenv("DISK_CONTROL");
  root = getenv("DISK_ROOT");
  if (root && folder) control = open_in(AT_FDCWD, folder, O_RDONLY | O_DIRECTORY);
}

static int is_ordered(const char *name) {
  return control >= 0 && faccessat(control, name, F_OK, 0) == 0;
}

static int is_watched(const char *path) {
  size_t length = strlen(root);
  return strncmp(path, root, length) == 0 && (path[length] == '/' || path[length] == 0);
}

static int find_path(int file, char path[PATH_MAX]) {
  char link[32];
  snprintf(link, sizeof link, "/proc/self/fd/%d", file);
  ssize_t length = readlink(link, path, PATH_MAX - 1);
  path[length < 0 ? 0 : length] = 0;
  return length > 0;
}

// Names a file for its whole life: inode numbers alone are used again. Gives its kind, or 0.
static char identify(int folder, const char *name, char identity[IDENTITY_MAX]) {
  struct statx about;
  if (statx(folder, name, AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW, STATX_TYPE | STATX_INO | STATX_BTIME, &about)) return 0;
  require(about.stx_mask & STATX_BTIME, "tell when a file was made");
  snprintf(identity, IDENTITY_MAX, "%llu-%lld%09u", (unsigned long long)about.stx_ino,
           (long long)about.stx_btime.tv_sec, about.stx_btime.tv_nsec);
  return S_ISDIR(about.stx_mode) ? 'd' : 'f';
}

static void record_directory(int source, const char *record) {
  DIR *listing = fdopendir(dup(source));
  FILE *draft = fdopen(open_in(control, "draft", O_WRONLY | O_CREAT | O_TRUNC), "w");
  require(listing && draft, "list a directory");
  for (struct dirent *entry; (entry = readdir(listing));) {
    if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..")) continue;
    char identity[IDENTITY_MAX], kind = identify(source, entry->d_name, identity);
    if (kind) fprintf(draft, "%c %s %s\n", kind, identity, entry->d_name);
  }
  closedir(listing);
  require(!fclose(draft) && !renameat2(control, "draft", control, record, 0), "record a directory");
}

// Copies the blocks that differ. A kill in the middle leaves what an unfinished sync would.
static void record_file(int source, const char *record) {
  static char now[BLOCK], before[BLOCK];
  struct stat about;
  int copy = open_in(control, record, O_RDWR | O_CREAT);
  require(copy >= 0 && !fstat(source, &about), "open a record");
  off_t at = 0;
  while (at < about.st_size) {
    ssize_t length = pread(source, now, about.st_size - at < BLOCK ? about.st_size - at : BLOCK, at);
    if (length <= 0) break;
    if (pread(copy, before, length, at) != length || memcmp(now, before, length))
      require(pwrite(copy, now, length, at) == length, "record a file");
    at += length;
  }
  require(!ftruncate(copy, at), "record a length");
  close(copy);
}

static int synchronize(int file, int (*real)(int)) {
  char path[PATH_MAX], identity[IDENTITY_MAX], record[IDENTITY_MAX + 8];
  if (control < 0 || !find_path(file, path) || !is_watched(path)) return real(file);
  if (is_ordered("ignore-syncs")) return 0;
  if (!is_ordered("synced")) return real(file);

  // The caller's descriptor may be for writing only.
  snprintf(path, sizeof path, "/proc/self/fd/%d", file);
  int source = open_in(AT_FDCWD, path, O_RDONLY);
  char kind = identify(source, "", identity);
  require(kind, "open what is synced");
  snprintf(record, sizeof record, "synced/%s", identity);
  // The wait of a real disk, during which a kill finds data written but not yet durable.
  usleep(300);
  pthread_mutex_lock(&recording);
  (kind == 'd' ? record_directory : record_file)(source, record);
  pthread_mutex_unlock(&recording);
  close(source);
  return 0;
}

int fsync(int file) { return synchronize(file, REAL(fsync)); }
int fdatasync(int file) { return synchronize(file, REAL(fdatasync)); }

int rename(const char *from, const char *to) {
  pthread_mutex_lock(&recording);
  int result = REAL(rename)(from, to);
  pthread_mutex_unlock(&recording);
  return result;
}
