// Stands in for the C library's functions that can reach /dev/i2c-1, and passes on all else.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/uio.h>
#include <unistd.h>

#include "shim.h"

// Begins the stand-in for `name`, in which NEXT(name) is the function that it hides. The assembler
// label keeps it clear of the headers, which rename, inline and annotate these functions. The
// look-up is made at load time, since dlsym is not safe in a signal handler.
#define STAND_IN(result, name, ...)                                                                \
    result shim_##name(__VA_ARGS__) __asm__(#name);                                                \
    static __typeof__(shim_##name) *next_##name;                                                   \
    __attribute__((constructor)) static void find_##name(void) {                                   \
        next_##name = dlsym(RTLD_NEXT, #name);                                                     \
        if (!next_##name)                                                                          \
            dlerror();                                                                             \
    }                                                                                              \
    result shim_##name(__VA_ARGS__)
#define NEXT(name) (next_##name ? next_##name : (find_##name(), next_##name))

// A program that looks for one of the newer functions at run time finds the stand-in in any case.
#define PASS(name, ...) (NEXT(name) ? next_##name(__VA_ARGS__) : fail(ENOSYS))

static int fail(int cause) {
    errno = cause;
    return -1;
}

// Other buses are hidden, so that a program under test cannot reach real hardware by mistake.
static int open_place(enum place place, int flags) {
    return place == THE_BUS ? bus_open(flags) : fail(ENOENT);
}

#define OPEN_BODY(name, folder, flags, ...)                                                        \
    enum place place = locate(folder, path, !((flags) & O_NOFOLLOW));                              \
    return place == ELSEWHERE ? PASS(name, __VA_ARGS__) : open_place(place, flags);

#define TAKE_MODE                                                                                  \
    va_list rest;                                                                                  \
    va_start(rest, flags);                                                                         \
    mode_t mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;  \
    va_end(rest);

// `bits` is empty or 64. The names that end in _2 are what _FORTIFY_SOURCE calls.
#define OPENS(bits)                                                                                \
    STAND_IN(int, open##bits, const char *path, int flags, ...) {                                  \
        TAKE_MODE OPEN_BODY(open##bits, AT_FDCWD, flags, path, flags, mode)                        \
    }                                                                                              \
    STAND_IN(int, openat##bits, int folder, const char *path, int flags, ...) {                    \
        TAKE_MODE OPEN_BODY(openat##bits, folder, flags, folder, path, flags, mode)                \
    }                                                                                              \
    STAND_IN(int, __open##bits##_2, const char *path, int flags) {                                 \
        OPEN_BODY(__open##bits##_2, AT_FDCWD, flags, path, flags)                                  \
    }                                                                                              \
    STAND_IN(int, __openat##bits##_2, int folder, const char *path, int flags) {                   \
        OPEN_BODY(__openat##bits##_2, folder, flags, folder, path, flags)                          \
    }                                                                                              \
    STAND_IN(int, creat##bits, const char *path, mode_t mode) {                                    \
        OPEN_BODY(creat##bits, AT_FDCWD, O_WRONLY, path, mode)                                     \
    }                                                                                              \
    STAND_IN(FILE *, fopen##bits, const char *path, const char *mode) {                            \
        enum place place = locate(AT_FDCWD, path, true);                                           \
        if (place == ELSEWHERE)                                                                    \
            return NEXT(fopen##bits)(listed(path), mode);                                          \
        return stream_on(place, NEXT(fopen##bits)("/dev/null", mode));                             \
    }                                                                                              \
    STAND_IN(FILE *, freopen##bits, const char *path, const char *mode, FILE *stream) {            \
        enum place place = locate(AT_FDCWD, path, true);                                           \
        if (place == ELSEWHERE)                                                                    \
            return NEXT(freopen##bits)(path, mode, stream);                                        \
        return stream_on(place, NEXT(freopen##bits)("/dev/null", mode, stream));                   \
    }

// i2c-tools take the list of buses from here, if it exists, before they look in /sys.
static const char *listed(const char *path) {
    return path && !strcmp(path, "/proc/bus/i2c") ? bus_list() : path;
}

// Puts the bus under `stream`, which is open on /dev/null.
static FILE *stream_on(enum place place, FILE *stream) {
    if (!stream)
        return NULL;
    int number = fileno(stream), fd = open_place(place, fcntl(number, F_GETFL) | O_CLOEXEC);
    if (fd < 0) {
        int cause = errno;
        fclose(stream);
        errno = cause;
        return NULL;
    }
    dup3(fd, number, fcntl(number, F_GETFD) & FD_CLOEXEC ? O_CLOEXEC : 0);
    close(fd);
    return stream;
}

OPENS()
OPENS(64)

STAND_IN(ssize_t, read, int fd, void *data, size_t count) {
    return is_bus(fd) ? bus_call(fd, CALL_READ, (uintptr_t)data, count)
                      : PASS(read, fd, data, count);
}

STAND_IN(ssize_t, __read_chk, int fd, void *data, size_t count, size_t room) {
    return count <= room && is_bus(fd) ? bus_call(fd, CALL_READ, (uintptr_t)data, count)
                                       : PASS(__read_chk, fd, data, count, room);
}

STAND_IN(ssize_t, write, int fd, const void *data, size_t count) {
    return is_bus(fd) ? bus_call(fd, CALL_WRITE, (uintptr_t)data, count)
                      : PASS(write, fd, data, count);
}

// i2c-dev has no vectored calls, so Linux makes a transfer of each part.
static ssize_t each_part(int fd, enum call call, const struct iovec *parts, int count) {
    ssize_t total = 0;
    for (const struct iovec *part = parts; part < parts + count; part++) {
        if (!part->iov_len)
            continue;
        long done = bus_call(fd, call, (uintptr_t)part->iov_base, part->iov_len);
        if (done < 0)
            return total ? total : -1;
        total += done;
        if ((size_t)done < part->iov_len)
            break;
    }
    return total;
}

STAND_IN(ssize_t, readv, int fd, const struct iovec *parts, int count) {
    return is_bus(fd) ? each_part(fd, CALL_READ, parts, count) : PASS(readv, fd, parts, count);
}

STAND_IN(ssize_t, writev, int fd, const struct iovec *parts, int count) {
    return is_bus(fd) ? each_part(fd, CALL_WRITE, parts, count) : PASS(writev, fd, parts, count);
}

// The kernel takes 32 bits of the request, and answers three of them for any kind of file.
#define IOCTL(name)                                                                                \
    STAND_IN(int, name, int fd, unsigned long request, ...) {                                      \
        va_list rest;                                                                              \
        va_start(rest, request);                                                                   \
        uintptr_t argument = va_arg(rest, uintptr_t);                                              \
        va_end(rest);                                                                              \
        uint32_t number = request;                                                                 \
        if (number == FIOCLEX || number == FIONCLEX || number == FIONBIO || !is_bus(fd))           \
            return PASS(name, fd, request, argument);                                              \
        return bus_call(fd, CALL_IOCTL, number, argument);                                         \
    }

IOCTL(ioctl)
IOCTL(__ioctl_time64)

// To a program that looks before it opens, the bus is a character device that it may use.
static const char *likeness(int folder, const char *path, bool links) {
    enum place place = locate(folder, path, links);
    return place == ELSEWHERE ? path : place == THE_BUS ? "/dev/null" : "/proc/self/no-such-bus";
}

#define AT(folder, path, flags) likeness(folder, path, !((flags) & AT_SYMLINK_NOFOLLOW))

#define ACCESS(name)                                                                               \
    STAND_IN(int, name, const char *path, int mode) {                                              \
        return PASS(name, AT(AT_FDCWD, path, 0), mode);                                            \
    }

ACCESS(access)
ACCESS(eaccess)
ACCESS(euidaccess)

STAND_IN(int, faccessat, int folder, const char *path, int mode, int flags) {
    return PASS(faccessat, folder, AT(folder, path, flags), mode, flags);
}

STAND_IN(int, statx, int folder, const char *path, int flags, unsigned mask, void *status) {
    return PASS(statx, folder, AT(folder, path, flags), flags, mask, status);
}

// The names with an x are what programs built before glibc 2.33 call.
#define STATS(bits)                                                                                \
    STAND_IN(int, stat##bits, const char *path, void *status) {                                    \
        return PASS(stat##bits, likeness(AT_FDCWD, path, true), status);                           \
    }                                                                                              \
    STAND_IN(int, lstat##bits, const char *path, void *status) {                                   \
        return PASS(lstat##bits, likeness(AT_FDCWD, path, false), status);                         \
    }                                                                                              \
    STAND_IN(int, fstatat##bits, int folder, const char *path, void *status, int flags) {          \
        return PASS(fstatat##bits, folder, AT(folder, path, flags), status, flags);                \
    }                                                                                              \
    STAND_IN(int, __xstat##bits, int version, const char *path, void *status) {                    \
        return PASS(__xstat##bits, version, likeness(AT_FDCWD, path, true), status);               \
    }

STATS()
STATS(64)

// `ls -l` asks for these as well.
STAND_IN(ssize_t, getxattr, const char *path, const char *name, void *value, size_t size) {
    return PASS(getxattr, likeness(AT_FDCWD, path, true), name, value, size);
}

STAND_IN(ssize_t, lgetxattr, const char *path, const char *name, void *value, size_t size) {
    return PASS(lgetxattr, likeness(AT_FDCWD, path, false), name, value, size);
}
