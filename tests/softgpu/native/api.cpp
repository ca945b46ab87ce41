// The calls of CUDA's runtime and driver that CuPy makes. Work is done at once, unless its stream is capturing.
#include <dlfcn.h>
#include <driver_types.h>
#include <pthread.h>
#include <sys/mman.h>

#include <chrono>
#include <cstdio>
#include <cstring>
#include <functional>
#include <map>
#include <mutex>
#include <set>
#include <string>

#include "grid.h"

namespace {

u64 setting(const char* name, u64 usual) { return getenv(name) ? strtoull(getenv(name), nullptr, 0) : usual; }
void* reserve(u64 size) { return mmap(0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON | MAP_NORESERVE, -1, 0); }

const bool HIDDEN = getenv("CUDA_VISIBLE_DEVICES") && !*getenv("CUDA_VISIBLE_DEVICES");
const int DEVICES = HIDDEN ? 0 : setting("SOFTGPU_DEVICES", 1);
const int ARCH = setting("SOFTGPU_ARCH", 89), SMS = setting("SOFTGPU_SMS", 4);
u64 capacity = setting("SOFTGPU_MEMORY", 4ull << 30), seed = setting("SOFTGPU_SEED", 0);
u64 launches_left = setting("SOFTGPU_LAUNCHES", ~0ull);  // after which every launch fails
u64 all_used, peak, pinned_bytes, largest_copy;
constexpr int THREADS_PER_SM = 1536, USUAL_SHARED = 48 << 10;

using Graph = std::vector<std::function<int()>>;
using Clock = std::chrono::steady_clock;

struct Stream {
  int device;
  unsigned flags;
  Graph* capture = nullptr;
  bool invalidated = false;
};

struct Allocation {
  u64 size;
  int device;
};

struct Device {
  u16* valid = (u16*)reserve(ARENA_SIZE / GRANULE * sizeof(u16));
  u64 used = 0;
};

struct Module;
struct Function {
  const Kernel* kernel;
  const Module* module;
  u32 max_dynamic_shared;
};

struct Module {
  const Image* image;
  int device;
  void* globals;
  std::map<std::string, Function> functions;
};

// Never destroyed, since Python may free arrays after this library's destructors have run.
auto& lock = *new std::recursive_mutex;
auto& devices = *new std::vector<Device>(DEVICES);
auto& allocations = *new std::map<u64, Allocation>;
auto& pinned = *new std::map<u64, Allocation>;
auto& capturing = *new std::set<Stream*>;
auto& counts = *new std::map<std::string, u64>;
const u64 arena = (u64)reserve(ARENA_SIZE);
thread_local int device;
const char* (*build_module)(const char* ptx);
bool started, forked;
const int fork_handler = pthread_atfork(nullptr, nullptr, [] { forked = started; });

#define ENTER                                      \
  if (forked) return cudaErrorInitializationError; \
  if (!DEVICES) return cudaErrorNoDevice;          \
  std::lock_guard<std::recursive_mutex> held(lock); \
  started = true

u64 room() { return capacity - std::min(capacity, devices[device].used); }
u64 rounded(u64 size) { return (size + GRANULE - 1) / GRANULE * GRANULE; }

const Allocation* find(const std::map<u64, Allocation>& in, const void* pointer, u64 size = 1) {
  auto found = in.upper_bound((u64)pointer);
  if (found == in.begin()) return nullptr;
  --found;
  return (u64)pointer + size <= found->first + found->second.size ? &found->second : nullptr;
}

bool in_arena(const void* pointer) { return (u64)pointer - arena < ARENA_SIZE; }
bool is_default(const Stream* stream) { return (u64)stream <= 2; }

// The error for work that cannot be captured, or for work on the default stream that would wait for a capture.
int refuse_capture(Stream* stream) {
  if (!is_default(stream)) return stream->capture ? stream->invalidated = true, cudaErrorStreamCaptureUnsupported : 0;
  for (Stream* other : capturing)
    if (!(other->flags & cudaStreamNonBlocking)) return other->invalidated = true, cudaErrorStreamCaptureImplicit;
  return 0;
}

int submit(Stream* stream, const std::string& name, std::function<int()> work) {
  if (is_default(stream) || !stream->capture) {
    if (int error = refuse_capture(stream)) return error;
    return ++counts[name], work();
  }
  if (stream->invalidated) return cudaErrorStreamCaptureInvalidated;
  return ++counts["captured"], stream->capture->push_back(std::move(work)), 0;
}

int attribute(int which) {
  switch (which) {
    case cudaDevAttrComputeCapabilityMajor: return ARCH / 10;
    case cudaDevAttrComputeCapabilityMinor: return ARCH % 10;
    case cudaDevAttrMultiProcessorCount: return SMS;
    case cudaDevAttrMaxThreadsPerMultiProcessor: return THREADS_PER_SM;
    case cudaDevAttrMaxThreadsPerBlock:
    case cudaDevAttrMaxBlockDimX:
    case cudaDevAttrMaxBlockDimY: return MAX_THREADS;
    case cudaDevAttrMaxBlockDimZ: return 64;
    case cudaDevAttrMaxGridDimX: return 0x7fffffff;
    case cudaDevAttrMaxGridDimY:
    case cudaDevAttrMaxGridDimZ: return 0xffff;
    case cudaDevAttrMaxSharedMemoryPerBlock: return USUAL_SHARED;
    case cudaDevAttrMaxSharedMemoryPerBlockOptin: return MAX_SHARED;
    case cudaDevAttrWarpSize: return 32;
    case cudaDevAttrUnifiedAddressing: return 1;
    default: return 0;
  }
}

int check_device(int number) { return 0 <= number && number < DEVICES ? 0 : cudaErrorInvalidDevice; }

}  // namespace

extern "C" {

void soft_set_builder(const char* (*builder)(const char*)) { build_module = builder; }
int soft_count(const char* name) { ENTER; return ++counts[name], 0; }
// What tests read or change while the device runs. "used" and "peak" are bytes of all devices together.
u64* soft_state(const char* name) {
  static const std::map<std::string, u64*> cells = {
      {"memory", &capacity}, {"seed", &seed}, {"launches", &launches_left}, {"used", &all_used},
      {"peak", &peak},       {"pinned", &pinned_bytes}, {"largest_copy", &largest_copy}};
  return cells.count(name) ? cells.at(name) : nullptr;
}
// Memory that a library's routine would take and give back. It counts towards the peak, but never runs out.
void soft_workspace(u64 size) { peak = std::max(peak, all_used + size); }
int soft_visit_counts(void (*visit)(const char*, u64)) {
  for (const auto& [name, count] : counts) visit(name.c_str(), count);
  return 0;
}

// Devices

int cudaGetLastError() { return 0; }
int cudaDriverGetVersion(int* version) { return *version = 13000, 0; }
int cudaGetDeviceCount(int* count) { ENTER; return *count = DEVICES, 0; }
int cudaGetDevice(int* number) { return *number = device, forked ? cudaErrorInitializationError : 0; }
int cudaSetDevice(int number) { return check_device(number) ?: (device = number, 0); }
int cudaDeviceGetAttribute(int* out, int which, int number) { return *out = attribute(which), check_device(number); }
int cudaDeviceCanAccessPeer(int* can, int, int) { return *can = 0; }
int cudaDeviceGetPCIBusId(char* id, int size, int number) { return snprintf(id, size, "0000:%02x:00.0", number), 0; }

int cudaGetDeviceProperties(cudaDeviceProp* out, int number) {
  *out = {};
  strcpy(out->name, "softgpu");
  out->major = ARCH / 10, out->minor = ARCH % 10, out->totalGlobalMem = capacity, out->warpSize = 32;
  out->multiProcessorCount = SMS, out->maxThreadsPerMultiProcessor = THREADS_PER_SM;
  out->maxThreadsPerBlock = MAX_THREADS, out->sharedMemPerBlock = USUAL_SHARED;
  return check_device(number);
}

int cudaDeviceSynchronize() {
  ENTER;
  for (Stream* stream : capturing) return refuse_capture(stream);
  return ++counts["synchronise"], 0;
}

// Memory

int cudaMemGetInfo(size_t* free, size_t* total) {
  ENTER;
  return *free = room(), *total = capacity, 0;
}

int cudaMalloc(void** out, size_t size) {
  ENTER;
  if (size == 0) return *out = nullptr, 0;
  if (size > room()) return cudaErrorMemoryAllocation;
  u64 start = arena + GRANULE;  // a free granule stands on each side of an allocation
  for (const auto& [other, allocation] : allocations) {
    if (start + rounded(size) + GRANULE <= other) break;
    start = other + rounded(allocation.size) + GRANULE;
  }
  if (start + size > arena + ARENA_SIZE) return cudaErrorMemoryAllocation;
  for (u64 at = 0; at < size; at += GRANULE)
    devices[device].valid[(start + at - arena) / GRANULE] = std::min<u64>(size - at, GRANULE);
  allocations[start] = {size, device}, devices[device].used += size, ++counts["malloc"];
  all_used += size, soft_workspace(0);
  *out = memset((void*)start, POISON, std::min<u64>(size, 64 << 20));
  return 0;
}

int cudaFree(void* pointer) {
  ENTER;
  const auto found = allocations.find((u64)pointer);
  if (found == allocations.end()) return pointer ? cudaErrorInvalidValue : 0;
  const auto [size, owner] = found->second;
  memset(devices[owner].valid + (found->first - arena) / GRANULE, 0, rounded(size) / GRANULE * sizeof(u16));
  const u64 first_page = (found->first + 4095) & ~4095ull, end = (found->first + size) & ~4095ull;
  if (first_page < end) madvise((void*)first_page, end - first_page, MADV_DONTNEED);
  all_used -= size, devices[owner].used -= size, allocations.erase(found), ++counts["free"];
  return 0;
}

int cudaHostAlloc(void** out, size_t size, unsigned) {
  ENTER;
  if (!(*out = aligned_alloc(GRANULE, rounded(size)))) return cudaErrorMemoryAllocation;
  return pinned_bytes += size, pinned[(u64)*out] = {size, device}, 0;
}

int cudaFreeHost(void* pointer) {
  ENTER;
  if (!pinned.count((u64)pointer)) return cudaErrorInvalidValue;
  return pinned_bytes -= pinned[(u64)pointer].size, pinned.erase((u64)pointer), free(pointer), 0;
}

int cudaPointerGetAttributes(cudaPointerAttributes* out, void* pointer) {
  ENTER;
  const Allocation *on_device = find(allocations, pointer), *known = on_device ?: find(pinned, pointer);
  out->type = on_device ? cudaMemoryTypeDevice : known ? cudaMemoryTypeHost : cudaMemoryTypeUnregistered;
  out->device = known ? known->device : cudaInvalidDeviceId;
  out->devicePointer = known ? pointer : nullptr, out->hostPointer = on_device ? nullptr : pointer;
  return 0;
}

int cudaMemcpyAsync(void* to, const void* from, size_t size, int kind, Stream* stream) {
  ENTER;
  static const char* names[] = {"copy on host", "copy to device", "copy to host", "copy on device"};
  const int real_kind = in_arena(to) + 2 * in_arena(from);
  if (size == 0) return 0;
  if (kind != cudaMemcpyDefault && kind != real_kind) return cudaErrorInvalidValue;
  for (const void* end : {(const void*)to, from})
    if (in_arena(end) && !find(allocations, end, size)) return cudaErrorInvalidValue;
  if (real_kind == 1 || real_kind == 2) {
    counts[real_kind == 1 ? "bytes to device" : "bytes to host"] += size;
    largest_copy = std::max<u64>(largest_copy, size);
  }
  return submit(stream, names[real_kind], [=] { return memmove(to, from, size), 0; });
}

int cudaMemcpy(void* to, const void* from, size_t size, int kind) {
  ENTER;
  if (!in_arena(to) || !in_arena(from)) ++counts["synchronise"];
  return cudaMemcpyAsync(to, from, size, kind, nullptr);
}

int cudaMemcpyPeerAsync(void* to, int, const void* from, int, size_t size, Stream* stream) {
  return cudaMemcpyAsync(to, from, size, cudaMemcpyDeviceToDevice, stream);
}
int cudaMemcpyPeer(void* to, int, const void* from, int, size_t size) {
  return cudaMemcpyPeerAsync(to, 0, from, 0, size, nullptr);
}

int cudaMemsetAsync(void* to, int value, size_t size, Stream* stream) {
  ENTER;
  if (size && !find(allocations, to, size)) return cudaErrorInvalidValue;
  return submit(stream, "memset", [=] { return memset(to, value, size), 0; });
}
int cudaMemset(void* to, int value, size_t size) { return cudaMemsetAsync(to, value, size, nullptr); }

// Streams, events and graphs

int cudaStreamCreateWithFlags(Stream** out, unsigned flags) { return *out = new Stream{device, flags}, 0; }
int cudaStreamCreateWithPriority(Stream** out, unsigned flags, int) { return cudaStreamCreateWithFlags(out, flags); }
int cudaStreamCreate(Stream** out) { return cudaStreamCreateWithFlags(out, 0); }
int cudaStreamDestroy(Stream* stream) { ENTER; return capturing.erase(stream), delete stream, 0; }
int cudaStreamGetFlags(Stream* stream, unsigned* flags) { return *flags = is_default(stream) ? 0 : stream->flags, 0; }
int cudaStreamQuery(Stream* stream) { ENTER; return refuse_capture(stream); }
int cudaStreamSynchronize(Stream* stream) { ENTER; return ++counts["synchronise"], refuse_capture(stream); }
int cudaStreamWaitEvent(Stream*, void*, unsigned) { return 0; }

int cudaEventCreate(Clock::time_point** out) { return *out = new Clock::time_point, 0; }
int cudaEventCreateWithFlags(Clock::time_point** out, unsigned) { return cudaEventCreate(out); }
int cudaEventDestroy(Clock::time_point* event) { return delete event, 0; }
int cudaEventRecord(Clock::time_point* event, Stream*) { return *event = Clock::now(), 0; }
int cudaEventQuery(void*) { return 0; }
int cudaEventSynchronize(void*) { return soft_count("synchronise"); }
int cudaEventElapsedTime(float* out, Clock::time_point* start, Clock::time_point* end) {
  return *out = std::chrono::duration<float, std::milli>(*end - *start).count(), 0;
}

int cudaStreamBeginCapture(Stream* stream, int) {
  ENTER;
  if (is_default(stream)) return cudaErrorStreamCaptureUnsupported;
  if (stream->capture) return cudaErrorIllegalState;
  return stream->capture = new Graph, stream->invalidated = false, capturing.insert(stream), 0;
}

int cudaStreamEndCapture(Stream* stream, Graph** out) {
  ENTER;
  if (!capturing.erase(stream)) return cudaErrorIllegalState;
  *out = stream->capture, stream->capture = nullptr;
  return stream->invalidated ? delete *out, cudaErrorStreamCaptureInvalidated : 0;
}

int cudaStreamIsCapturing(Stream* stream, int* status) {
  return *status = is_default(stream) || !stream->capture ? 0 : 1 + stream->invalidated, 0;
}

int cudaGraphInstantiate(Graph** out, Graph* graph, u64) { return *out = new Graph(*graph), 0; }
int cudaGraphDestroy(Graph* graph) { return delete graph, 0; }
int cudaGraphExecDestroy(Graph* graph) { return delete graph, 0; }
int cudaGraphUpload(Graph*, Stream*) { return 0; }

int cudaGraphLaunch(Graph* graph, Stream* stream) {
  ENTER;
  return submit(stream, "graph launch", [graph] {
    for (const auto& work : *graph)
      if (int error = work()) return error;
    return 0;
  });
}

// The driver, whose errors have the runtime's numbers

int cuGetErrorName(int error, const char** out) {
  static const std::map<int, const char*> names = {
      {1, "CUDA_ERROR_INVALID_VALUE"},     {2, "CUDA_ERROR_OUT_OF_MEMORY"},        {3, "CUDA_ERROR_NOT_INITIALIZED"},
      {218, "CUDA_ERROR_INVALID_PTX"},     {400, "CUDA_ERROR_INVALID_HANDLE"},     {500, "CUDA_ERROR_NOT_FOUND"},
      {700, "CUDA_ERROR_ILLEGAL_ADDRESS"}, {702, "CUDA_ERROR_LAUNCH_TIMEOUT"},     {710, "CUDA_ERROR_ASSERT"},
      {716, "CUDA_ERROR_MISALIGNED_ADDRESS"}, {719, "CUDA_ERROR_LAUNCH_FAILED"}};
  const char* other = error >= 900 ? "CUDA_ERROR_STREAM_CAPTURE" : "CUDA_ERROR_UNKNOWN";
  return *out = names.count(error) ? names.at(error) : other, 0;
}
int cuGetErrorString(int, const char** out) { return *out = "on softgpu, which may say more on stderr", 0; }
int cuCtxGetCurrent(u64* context) { return *context = device + 1, 0; }
int cuCtxGetDevice(int* number) { return cudaGetDevice(number); }

int cuModuleLoadData(Module** out, const char* ptx) {
  const char* path = build_module(ptx);  // before the lock, since it takes Python's
  void* library = path ? dlopen(path, RTLD_NOW) : nullptr;
  if (path && !library) fprintf(stderr, "softgpu: %s\n", dlerror());
  if (!library) return cudaErrorInvalidPtx;
  ENTER;
  const Image* image = (const Image*)dlsym(library, "image");
  void* globals;
  if (int error = cudaMalloc(&globals, image->image_size)) return error;
  if (globals) memcpy(globals, image->image, image->image_size);
  Module* module = *out = new Module{image, device, globals, {}};
  for (const Kernel* kernel = image->kernels; kernel->name; ++kernel)
    module->functions[kernel->name] = {kernel, module, USUAL_SHARED - std::min<u32>(kernel->shared_size, USUAL_SHARED)};
  return ++counts["module"], 0;
}

int cuModuleUnload(Module* module) { return cudaFree(module->globals), delete module, 0; }

int cuModuleGetFunction(Function** out, Module* module, const char* name) {
  return module->functions.count(name) ? *out = &module->functions[name], 0 : cudaErrorSymbolNotFound;
}

int cuModuleGetGlobal_v2(u64* address, size_t* size, Module* module, const char* name) {
  for (const Variable* variable = module->image->variables; variable->name; ++variable) {
    if (strcmp(variable->name, name)) continue;
    if (size) *size = variable->size;
    return *address = (u64)module->globals + variable->offset, 0;
  }
  return cudaErrorSymbolNotFound;
}

int cuFuncGetAttribute(int* value, int which, Function* function) {
  if (which == cudaFuncAttributeMaxDynamicSharedMemorySize) return *value = function->max_dynamic_shared, 0;
  return *value = which == 0 ? function->kernel->max_threads : which == 1 ? function->kernel->shared_size : 0, 0;
}

int cuFuncSetAttribute(Function* function, int which, u32 value) {
  if (which != cudaFuncAttributeMaxDynamicSharedMemorySize) return 0;
  return value > MAX_SHARED ? cudaErrorInvalidValue : (function->max_dynamic_shared = value, 0);
}

int cuLaunchKernel(Function* function, u32 grid_x, u32 grid_y, u32 grid_z, u32 x, u32 y, u32 z, u32 shared,
                   Stream* stream, u8** arguments, void**) {
  ENTER;
  const Kernel* kernel = function->kernel;
  const u64 threads = (u64)x * y * z;
  if (!threads || threads > kernel->max_threads || z > 64 || shared > function->max_dynamic_shared)
    return cudaErrorInvalidValue;
  if (grid_x - 1 >= 0x7fffffff || grid_y - 1 >= 0xffff || grid_z - 1 >= 0xffff) return cudaErrorInvalidValue;
  if (function->module->device != device || (!is_default(stream) && stream->device != device))
    return cudaErrorInvalidResourceHandle;
  Launch launch{kernel, {grid_x, grid_y, grid_z}, {x, y, z}, shared, {}};
  for (u32 i = 0; i < kernel->parameter_count; ++i)
    launch.arguments.emplace_back(arguments[i], arguments[i] + kernel->parameter_sizes[i]);
  return submit(stream, "launch", [launch = std::move(launch), module = function->module] {
    ++counts[std::string("kernel ") + launch.kernel->name];
    soft.arena = arena, soft.valid = devices[module->device].valid, soft.globals = (u64)module->globals;
    return launches_left ? --launches_left, run_grid(launch, seed) : LAUNCH_FAILURE;
  });
}

}  // extern "C"
