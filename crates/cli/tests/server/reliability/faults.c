// Makes a server's writes or syncs fail, through LD_PRELOAD.
//
// While the file that CHAISE_FAULTS names exists, it holds "ERRNO CALL TEXT". CALL is `write` or
// `sync`, and fails on every file with TEXT in its path. A long write is first cut short, as on a
// disk that fills up.

#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_failing(int descriptor, const char *call) {
    const char *name = getenv("CHAISE_FAULTS");
    FILE *orders = name ? fopen(name, "re") : NULL;
    if (!orders) return 0;
    char failing_call[16], text[256], link[64], path[4096] = {0};
    int code, fields = fscanf(orders, "%d %15s %255s", &code, failing_call, text);
    fclose(orders);
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (fields != 3 || strcmp(call, failing_call) || readlink(link, path, sizeof path - 1) < 0 ||
        !strstr(path, text))
        return 0;
    errno = code;
    return 1;
}

ssize_t write(int descriptor, const void *bytes, size_t count) {
    if (is_failing(descriptor, "write")) {
        if (count <= 16) return -1;
        count /= 2;
    }
    return syscall(SYS_write, descriptor, bytes, count);
}

int fsync(int descriptor) {
    return is_failing(descriptor, "sync") ? -1 : syscall(SYS_fsync, descriptor);
}

int fdatasync(int descriptor) {
    return is_failing(descriptor, "sync") ? -1 : syscall(SYS_fdatasync, descriptor);
}
