// The part of CUDA C++ that the kernels use, for g++.
#include <cstring>
#include <string>
#include <type_traits>
#include <utility>

struct Dim { unsigned x; };
extern "C" {
extern Dim threadIdx, blockIdx, blockDim, gridDim;
void __syncthreads();
int __syncthreads_or(int vote);
unsigned long long emulator_racing_load(const void* at, unsigned long long value);
void emulator_maybe_yield();
}

#define __global__
#define __device__
#define __shared__ static  // blocks run one after another
#define __launch_bounds__(threads, blocks)

// CUDA has these for the listed types only. Other threads may run before one, but not inside it.
// Each has a twin, such as `plain_atomicAdd` for `make mutants`, in which they may run between load and store.
#define UPDATE(name, Type, parameters, load, changes, updated)                       \
  __attribute__((no_sanitize("thread"), noinline)) inline Type name parameters {     \
    emulator_maybe_yield();                                                          \
    const Type old = load;                                                           \
    if (changes) *at = (updated);                                                    \
    return old;                                                                      \
  }
#define ATOMIC_OF(name, Type, parameters, changes, updated) \
  UPDATE(name, Type, parameters, *at, changes, updated)     \
  UPDATE(plain_##name, Type, parameters, (Type)emulator_racing_load(at, *at), changes, updated)
#define ATOMIC(name, Type, changes, updated) ATOMIC_OF(name, Type, (Type* at, Type value), changes, updated)
#define ATOMICS(Type)                         \
  ATOMIC(atomicAdd, Type, true, old + value)  \
  ATOMIC(atomicMin, Type, value < old, value) \
  ATOMIC(atomicMax, Type, value > old, value) \
  ATOMIC(atomicOr, Type, true, old | value)   \
  ATOMIC(atomicExch, Type, true, value)       \
  ATOMIC_OF(atomicCAS, Type, (Type* at, Type expected, Type value), old == expected, value)
ATOMICS(int)
ATOMICS(unsigned long long)

inline long long min(long long a, long long b) { return a < b ? a : b; }
inline long long max(long long a, long long b) { return a > b ? a : b; }
inline double __dmul_rn(double a, double b) {
  volatile double product = a * b;  // so that it is not fused with an addition
  return product;
}
inline int __ffsll(long long word) { return __builtin_ffsll(word); }

template <class To, class From>
To same_bits(From from) {
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}
inline long long __double_as_longlong(double value) { return same_bits<long long>(value); }
inline double __longlong_as_double(long long bits) { return same_bits<double>(bits); }

// A kernel's parameters as the compiler sees them, in NumPy's notation: "*i4 i8 ".
template <class Parameter>
std::string describe() {
  using T = std::remove_cv_t<std::remove_pointer_t<Parameter>>;
  const char* kind = std::is_same_v<T, bool> ? "b" : std::is_floating_point_v<T> ? "f" : std::is_signed_v<T> ? "i" : "u";
  return std::string(std::is_pointer_v<Parameter> ? "*" : "") + kind + std::to_string(sizeof(T)) + " ";
}

template <class... Parameters>
std::string describe_all(void (*)(Parameters...)) {
  std::string text;
  ((text += describe<Parameters>()), ...);
  return text;
}

template <class... Parameters, std::size_t... Index>
void unpack(void (*kernel)(Parameters...), void** arguments, std::index_sequence<Index...>) {
  kernel(*static_cast<Parameters*>(arguments[Index])...);
}

template <class... Parameters>
void call(void (*kernel)(Parameters...), void** arguments) {
  unpack(kernel, arguments, std::index_sequence_for<Parameters...>{});
}

#define EXPORT_KERNEL(name)                                             \
  extern "C" void call_##name(void** arguments) { call(name, arguments); } \
  extern "C" const char* describe_##name() {                            \
    static const std::string text = describe_all(name);                 \
    return text.c_str();                                                \
  }
