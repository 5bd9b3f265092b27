// A stand-in for libcuda.so.1, for tests only. Device memory is host memory, and a kernel is its
// own PTX, translated to C by translate.py and run one thread after another, unless STANDIN_THREADS is set.
//
// It shows that the host layer and nvcc's real output are right. It can't show the error
// of the GPU's fast intrinsics, or speed. Any entry point that is not here aborts (see build.py).
//
// STANDIN_DEVICES      how many devices there are (1); CUDA_VISIBLE_DEVICES picks among them
// STANDIN_CAPABILITY   their compute capability, times ten (80)
// STANDIN_MEMORY       bytes of memory on each (2^28)
// STANDIN_WATCHDOG_MS  a longer launch times out, and the device is dead from then on
// STANDIN_BUSY         the numbers of devices that another program holds, as in 0,2
// STANDIN_THREADS      so many of a kernel's threads run at once, in shuffled order (see prelude.h)
// STANDIN_LOG          a file that gets a line for each launch, and one at exit
// STANDIN_TRANSLATE    the command that turns FILE.ptx into FILE.ptx.so
#define _GNU_SOURCE
#define CUDA_ENABLE_DEPRECATED
#include <cuda.h>
#include <dlfcn.h>
#include <elf.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { MAX_DEVICES = 8, MAX_DEPTH = 16, MAX_BLOCK = 1024, MAX_ALLOCATIONS = 256, GUARD_BYTES = 256, POISON = 0xCD };

typedef struct { char *start; size_t size; } Allocation;

// A device is also its own primary context.
typedef struct {
    int number;
    size_t used;
    CUresult failure;
    Allocation allocations[MAX_ALLOCATIONS];
} Device;

typedef int Launcher(const void *arguments, size_t size, unsigned grid, unsigned block);

static Device devices[MAX_DEVICES];
static int device_count;
static pid_t initialised_by;
static atomic_int contexts_pushed;
static __thread Device *stack[MAX_DEPTH];
static __thread int depth;

#define CURRENT (stack[depth - 1])
#define NEED_CONTEXT()                                     \
    do {                                                   \
        if (!depth) return CUDA_ERROR_INVALID_CONTEXT;     \
        if (CURRENT->failure) return CURRENT->failure;     \
    } while (0)

static long setting(const char *name, long otherwise)
{
    const char *text = getenv(name);
    return text ? atol(text) : otherwise;
}

static void note(const char *format, ...)
{
    FILE *log = getenv("STANDIN_LOG") ? fopen(getenv("STANDIN_LOG"), "a") : NULL;
    if (!log) return;
    va_list values;
    va_start(values, format);
    vfprintf(log, format, values);
    va_end(values);
    fclose(log);
}

static void fail(const char *what)
{
    fprintf(stderr, "CUDA stand-in: %s\n", what);
    abort();
}

static double milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);  // a busy machine must not trip the watchdog
    return now.tv_sec * 1e3 + now.tv_nsec * 1e-6;
}

__attribute__((destructor)) static void at_exit(void) { note("{\"pushed_at_exit\": %d}\n", contexts_pushed); }

// ---- Devices ----

CUresult cuGetErrorString(CUresult error, const char **text)
{
    switch (error) {
    case CUDA_ERROR_INVALID_VALUE: *text = "invalid argument"; break;
    case CUDA_ERROR_OUT_OF_MEMORY: *text = "out of memory"; break;
    case CUDA_ERROR_NOT_INITIALIZED: *text = "initialization error"; break;
    case CUDA_ERROR_NO_DEVICE: *text = "no CUDA-capable device is detected"; break;
    case CUDA_ERROR_INVALID_IMAGE: *text = "device kernel image is invalid"; break;
    case CUDA_ERROR_INVALID_CONTEXT: *text = "invalid device context"; break;
    case CUDA_ERROR_DEVICE_UNAVAILABLE: *text = "CUDA-capable device(s) is/are busy or unavailable"; break;
    case CUDA_ERROR_NOT_FOUND: *text = "named symbol not found"; break;
    case CUDA_ERROR_LAUNCH_TIMEOUT: *text = "the launch timed out and was terminated"; break;
    default: fail("no text for this error");
    }
    return CUDA_SUCCESS;
}

static void find_devices(void)
{
    const long present = setting("STANDIN_DEVICES", 1);
    const char *visible = getenv("CUDA_VISIBLE_DEVICES");
    if (!visible) {
        for (; device_count < present; device_count++) devices[device_count].number = device_count;
        return;
    }
    // As in the real driver, the list ends at its first invalid entry.
    for (char *end; device_count < MAX_DEVICES; visible = end + (*end == ',')) {
        const long number = strtol(visible, &end, 10);
        if (end == visible || number < 0 || number >= present) break;
        devices[device_count++].number = number;
    }
}

CUresult cuInit(unsigned flags)
{
    if (initialised_by && initialised_by != getpid()) return CUDA_ERROR_NOT_INITIALIZED;  // after a fork
    if (!initialised_by) find_devices();
    initialised_by = getpid();
    return device_count ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDriverGetVersion(int *version)
{
    *version = CUDA_VERSION;
    return CUDA_SUCCESS;
}

CUresult cuDeviceGetCount(int *count)
{
    *count = device_count;
    return initialised_by ? CUDA_SUCCESS : CUDA_ERROR_NOT_INITIALIZED;
}

CUresult cuDeviceGet(CUdevice *device, int ordinal)
{
    *device = ordinal;
    return ordinal < device_count ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

CUresult cuDeviceGetName(char *name, int size, CUdevice device)
{
    snprintf(name, size, "Test device %d (not a GPU)", devices[device].number);
    return CUDA_SUCCESS;
}

CUresult cuDeviceComputeCapability(int *major, int *minor, CUdevice device)
{
    *major = setting("STANDIN_CAPABILITY", 80) / 10;
    *minor = setting("STANDIN_CAPABILITY", 80) % 10;
    return CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device)
{
    switch (attribute) {
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: *value = setting("STANDIN_CAPABILITY", 80) / 10; break;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: *value = setting("STANDIN_CAPABILITY", 80) % 10; break;
    case CU_DEVICE_ATTRIBUTE_KERNEL_EXEC_TIMEOUT: *value = setting("STANDIN_WATCHDOG_MS", 0) > 0; break;
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT: *value = 2; break;
    case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR: *value = 256; break;
    case CU_DEVICE_ATTRIBUTE_MAX_REGISTERS_PER_MULTIPROCESSOR: *value = 65536; break;
    case CU_DEVICE_ATTRIBUTE_WARP_SIZE: *value = 32; break;
    default: fail("unknown device attribute");
    }
    return CUDA_SUCCESS;
}

// ---- Contexts ----

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device)
{
    const char *busy = getenv("STANDIN_BUSY");
    if (busy && strchr(busy, '0' + devices[device].number)) return CUDA_ERROR_DEVICE_UNAVAILABLE;
    *context = (CUcontext)&devices[device];
    return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) { return CUDA_SUCCESS; }

CUresult cuCtxPushCurrent(CUcontext context)
{
    if (depth == MAX_DEPTH) fail("contexts are pushed and not popped");
    stack[depth++] = (Device *)context;
    contexts_pushed++;
    return CUDA_SUCCESS;
}

CUresult cuCtxPopCurrent(CUcontext *context)
{
    if (!depth) return CUDA_ERROR_INVALID_CONTEXT;
    *context = (CUcontext)stack[--depth];
    contexts_pushed--;
    return CUDA_SUCCESS;
}

CUresult cuCtxGetDevice(CUdevice *device)
{
    NEED_CONTEXT();
    *device = CURRENT - devices;
    return CUDA_SUCCESS;
}

CUresult cuCtxSynchronize(void)
{
    NEED_CONTEXT();
    return CUDA_SUCCESS;
}

// ---- Memory: filled with poison, and followed by a guard that every launch checks ----

static Allocation *allocation_of(CUdeviceptr address, size_t size)
{
    for (Allocation *a = CURRENT->allocations; a < CURRENT->allocations + MAX_ALLOCATIONS; a++)
        if ((CUdeviceptr)a->start <= address && address + size <= (CUdeviceptr)a->start + a->size) return a;
    return NULL;
}

static void check_guards(void)
{
    for (Allocation *a = CURRENT->allocations; a < CURRENT->allocations + MAX_ALLOCATIONS; a++)
        for (size_t i = 0; a->start && i < GUARD_BYTES; i++)
            if (a->start[a->size + i] != (char)POISON) fail("a kernel wrote past the end of a buffer");
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t size)
{
    NEED_CONTEXT();
    if (!size) return CUDA_ERROR_INVALID_VALUE;
    if (CURRENT->used + size > (size_t)setting("STANDIN_MEMORY", 1 << 28)) return CUDA_ERROR_OUT_OF_MEMORY;
    Allocation *vacant = allocation_of(0, 0);
    if (!vacant) fail("buffers are allocated and not freed");
    *vacant = (Allocation){memset(malloc(size + GUARD_BYTES), POISON, size + GUARD_BYTES), size};
    CURRENT->used += size;
    *address = (CUdeviceptr)vacant->start;
    return CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address)
{
    NEED_CONTEXT();
    Allocation *a = allocation_of(address, 1);
    if (!a) return CUDA_ERROR_INVALID_VALUE;
    CURRENT->used -= a->size;
    free(a->start);
    *a = (Allocation){0};
    return CUDA_SUCCESS;
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void *from, size_t size)
{
    NEED_CONTEXT();
    if (!allocation_of(to, size)) return CUDA_ERROR_INVALID_VALUE;
    memcpy((void *)to, from, size);
    return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoH(void *to, CUdeviceptr from, size_t size)
{
    NEED_CONTEXT();
    if (!allocation_of(from, size)) return CUDA_ERROR_INVALID_VALUE;
    memcpy(to, (void *)from, size);
    return CUDA_SUCCESS;
}

// ---- Modules and launches ----

// An image is PTX itself, or a cubin that carries its PTX because nvcc was given -lineinfo.
static const char *ptx_of(const char *image, size_t *size)
{
    if (strncmp(image, ELFMAG, SELFMAG)) return *size = strlen(image), image;
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)image;
    const Elf64_Shdr *sections = (const Elf64_Shdr *)(image + header->e_shoff);
    const char *names = image + sections[header->e_shstrndx].sh_offset, *wanted = ".nv_debug_ptx_txt";
    for (int i = 0; i < header->e_shnum; i++)
        if (!strncmp(names + sections[i].sh_name, wanted, strlen(wanted)))
            return *size = sections[i].sh_size, image + sections[i].sh_offset;
    return *size = 0, NULL;
}

CUresult cuModuleLoadDataEx(CUmodule *module, const void *image, unsigned count, CUjit_option *options, void **values)
{
    NEED_CONTEXT();
    for (unsigned i = 0; i < count; i++)
        if (options[i] == CU_JIT_INFO_LOG_BUFFER_SIZE_BYTES || options[i] == CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES)
            values[i] = 0;
    size_t size;
    const char *ptx = ptx_of(image, &size);
    if (!size) return CUDA_ERROR_INVALID_IMAGE;

    char path[] = P_tmpdir "/standin-XXXXXX.ptx", text[4096];
    const int file = mkstemps(path, strlen(".ptx"));
    if (file < 0 || write(file, ptx, size) != (ssize_t)size || close(file)) fail("can't write the PTX");
    snprintf(text, sizeof text, "%s %s", getenv("STANDIN_TRANSLATE"), path);
    if (system(text)) fail("the PTX could not be translated");
    snprintf(text, sizeof text, "%s.so", path);
    if (!(*module = dlopen(text, RTLD_NOW))) fail(dlerror());
    unlink(text);
    unlink(path);
    return CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module)
{
    NEED_CONTEXT();
    return CUDA_SUCCESS;  // it stays loaded, so that a later module can't be mistaken for it
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name)
{
    NEED_CONTEXT();
    char symbol[256];
    snprintf(symbol, sizeof symbol, "launch_%s", name);
    return (*function = dlsym(module, symbol)) ? CUDA_SUCCESS : CUDA_ERROR_NOT_FOUND;
}

CUresult cuFuncGetAttribute(int *value, CUfunction_attribute attribute, CUfunction function)
{
    NEED_CONTEXT();
    switch (attribute) {
    case CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK: *value = MAX_BLOCK; break;
    case CU_FUNC_ATTRIBUTE_NUM_REGS: *value = 32; break;
    default: fail("unknown function attribute");
    }
    return CUDA_SUCCESS;
}

CUresult cuFuncSetBlockShape(CUfunction function, int x, int y, int z) { return CUDA_SUCCESS; }

CUresult cuLaunchKernel(CUfunction function, unsigned grid, unsigned grid_y, unsigned grid_z, unsigned block,
                        unsigned block_y, unsigned block_z, unsigned shared, CUstream stream, void **parameters,
                        void **extra)
{
    NEED_CONTEXT();
    if (grid_y * grid_z * block_y * block_z != 1 || shared || stream || parameters) fail("unknown kind of launch");
    if (!grid || !block || block > MAX_BLOCK) return CUDA_ERROR_INVALID_VALUE;
    const double began = milliseconds();
    if (((Launcher *)function)(extra[1], *(size_t *)extra[3], grid, block)) fail("the arguments don't fit the kernel");
    const double took = milliseconds() - began;
    check_guards();
    note("{\"device\": %d, \"grid\": %u, \"block\": %u, \"ms\": %.3f, \"memory\": %zu}\n", CURRENT->number, grid, block,
         took, CURRENT->used);
    const long watchdog = setting("STANDIN_WATCHDOG_MS", 0);
    if (watchdog && took > watchdog) CURRENT->failure = CUDA_ERROR_LAUNCH_TIMEOUT;  // seen by the next call
    return CUDA_SUCCESS;
}
