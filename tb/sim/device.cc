// Wraps one CXXRTL model for kernel.cc. cxxrtl_engine.py writes the two included files.
#include "design.cc"
#include "ports.h"

namespace {

template <size_t Bits> uint32_t *chunks(cxxrtl::value<Bits> &port, bool) { return port.data; }

template <size_t Bits> uint32_t *chunks(cxxrtl::wire<Bits> &port, bool is_input) {
  return is_input ? port.next.data : port.curr.data;
}

template <size_t Bits> constexpr bool is_register(cxxrtl::value<Bits> &) { return false; }
template <size_t Bits> constexpr bool is_register(cxxrtl::wire<Bits> &) { return true; }

}  // namespace

extern "C" {

Model *device_new() { return new Model; }
void device_delete(Model *model) { delete model; }

uint32_t *device_port(Model *model, int index) {
#define PORT(number, member, is_input) \
  if (index == number) return chunks(model->member, is_input);
  PORTS
#undef PORT
  return nullptr;
}

int device_step(Model *model) {
  // An output that is not a register shows a commit only after one more evaluation.
  bool registered = true;
#define PORT(number, member, is_input) registered &= is_input || is_register(model->member);
  PORTS
#undef PORT
  for (bool changed = false;; changed = true) {
    bool converged = model->Model::eval();
    if (!model->Model::commit()) return changed;
    if (converged && registered) return true;
  }
}
}
