// What translated PTX relies on.
#include <math.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef bool pred;
typedef uint8_t u8, b8;
typedef uint16_t u16, b16;
typedef uint32_t u32, b32;
typedef uint64_t u64, b64;
typedef unsigned __int128 u128;
typedef int8_t s8;
typedef int16_t s16;
typedef int32_t s32;
typedef int64_t s64;
typedef __int128 s128;
typedef float f32;
typedef double f64;

#define REINTERPRET(name, From, To) \
    static inline To name(From from) { To to; memcpy(&to, &from, sizeof to); return to; }
REINTERPRET(as_f32, u32, f32)
REINTERPRET(as_f64, u64, f64)
REINTERPRET(bits_f32, f32, u32)
REINTERPRET(bits_f64, f64, u64)

static inline f32 flush(f32 x) { return __builtin_expect(fabsf(x) < 0x1p-126f, 0) ? copysignf(0, x) : x; }

// A GPU faults on a misaligned access, where this machine would carry on.
static inline void *aligned(char *address, size_t size)
{
    if ((uintptr_t)address % size) abort();
    return address;
}

static inline u32 reversed(u32 x)
{
    u32 result = 0;
    for (int bit = 0; bit < 32; bit++) result |= (x >> bit & 1) << (31 - bit);
    return result;
}

static inline u64 nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000ull + now.tv_nsec;
}

// ---- A launch's threads: in turn, or with STANDIN_THREADS in a new random order, and so many at once ----

typedef void Kernel(const char *arguments, u32 block, u32 block_size, u32 thread);
typedef struct { Kernel *kernel; const char *arguments; u32 block_size, count, next, *order; } Crowd;

static void *run_some(void *shared)
{
    Crowd *crowd = shared;
    for (u32 i; (i = __atomic_fetch_add(&crowd->next, 1, __ATOMIC_RELAXED)) < crowd->count;) {
        const u32 thread = crowd->order[i];
        crowd->kernel(crowd->arguments, thread / crowd->block_size, crowd->block_size, thread % crowd->block_size);
    }
    return NULL;
}

static void run_threads(Kernel *kernel, const char *arguments, u32 grid, u32 block_size)
{
    static unsigned seed = 1;
    const int at_once = getenv("STANDIN_THREADS") ? atoi(getenv("STANDIN_THREADS")) : 0;
    Crowd crowd = {kernel, arguments, block_size, grid * block_size, 0, calloc(grid * block_size, sizeof(u32))};
    for (u32 i = 0; i < crowd.count; i++) {
        const u32 place = at_once ? rand_r(&seed) % (i + 1) : i;
        crowd.order[i] = crowd.order[place];
        crowd.order[place] = i;
    }
    pthread_t others[at_once + 1];
    for (int i = 1; i < at_once; i++)
        if (pthread_create(&others[i], NULL, run_some, &crowd)) abort();
    run_some(&crowd);
    for (int i = 1; i < at_once; i++) pthread_join(others[i], NULL);
    free(crowd.order);
}
