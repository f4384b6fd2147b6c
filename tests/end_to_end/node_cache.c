// Preloaded into a rank, this gives it the page cache of a node of its own on NFS, at its worst. What it
// writes to a partial file arrives only when it syncs, and then in whole pages whose other bytes are stale.
// What has not arrived when the file gets its final name never does. With FULL set, the server has
// no room after the first chunk, which a client learns only when it syncs.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static struct Pages {
  off_t offset;
  size_t size;
  struct Pages* next;
  char bytes[];
} * dirty;

static int is_partial(int descriptor) {
  char link[64], path[4096] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
  return readlink(link, path, sizeof path - 1) > 0 && strstr(path, ".h5.partial") != NULL;
}

int fstatfs(int descriptor, struct statfs* system) {
  const int code = NEXT(fstatfs)(descriptor, system);
  if (is_partial(descriptor)) system->f_type = NFS_SUPER_MAGIC;
  return code;
}

ssize_t pwrite(int descriptor, const void* data, size_t size, off_t offset) {
  if (!is_partial(descriptor)) return NEXT(pwrite)(descriptor, data, size, offset);
  const size_t page = getpagesize(), before = offset % page, whole = (before + size + page - 1) / page * page;
  struct Pages* pages = malloc(sizeof *pages + whole);
  *pages = (struct Pages){offset - before, whole, dirty};
  memset(pages->bytes, 0x55, whole);
  memcpy(pages->bytes + before, data, size);
  dirty = pages;
  return size;
}

static int write_back(int descriptor) {
  static int syncs = 0;
  if (dirty == NULL || !is_partial(descriptor)) return 0;
  if (getenv("FULL") != NULL && syncs++ > 0) {
    errno = ENOSPC;
    return -1;
  }
  while (dirty != NULL) {
    struct Pages* pages = dirty;
    if (NEXT(pwrite)(descriptor, pages->bytes, pages->size, pages->offset) < 0) abort();
    dirty = pages->next;
    free(pages);
  }
  return 0;
}

int fsync(int descriptor) {
  return write_back(descriptor) < 0 ? -1 : NEXT(fsync)(descriptor);
}

int fdatasync(int descriptor) {
  return write_back(descriptor) < 0 ? -1 : NEXT(fdatasync)(descriptor);
}
