// The parts of the preloaded library. shim.c stands in for the C library's functions, paths.c
// tells which files are buses, and link.c talks to panelemu.

#include <stdbool.h>
#include <stdint.h>

#pragma GCC visibility push(hidden)

// calls.py has the same numbers.
enum call { CALL_OPEN, CALL_READ, CALL_WRITE, CALL_IOCTL };

// What a path names: any ordinary file, the emulated bus, or another I2C bus.
enum place { ELSEWHERE, THE_BUS, ANOTHER_BUS };

// `folder` is as for openat. With `links`, a symbolic link at the end of `path` is followed.
enum place locate(int folder, const char *path, bool links);

// The file that stands in for /proc/bus/i2c.
const char *bus_list(void);

// These two return what the system call would, with errno set if that is -1.
int bus_open(int flags);
long bus_call(int fd, enum call call, uintptr_t first, uintptr_t second);

bool is_bus(int fd);

#pragma GCC visibility pop
