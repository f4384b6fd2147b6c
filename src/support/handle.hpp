// Ownership of the handles of C libraries.
#pragma once

#include <exception>
#include <type_traits>
#include <utility>

namespace stiffbench {

/// Releasing what a group shares takes all its ranks, and an exception may have struck only this one. So
/// inside `Group::together` this keeps the release until all have met, and returns true.
bool postpone_release(void* raw, void (*release)(void*));

/// Move-only owner of a C resource. `release` takes the address of the raw handle, as PETSc's and MPI's do.
template <class Raw, auto release>
class Handle {
 public:
  Handle() = default;
  explicit Handle(Raw raw) : raw_(raw), owned_(true) {}
  Handle(Handle&& other) noexcept : raw_(other.raw_), owned_(std::exchange(other.owned_, false)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(raw_, other.raw_);
    std::swap(owned_, other.owned_);
    return *this;
  }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() {
    if constexpr (std::is_pointer_v<Raw>) {
      if (owned_ && std::uncaught_exceptions() > 0 && postpone_release(raw_, release_erased)) return;
    }
    reset();
  }

  void reset() {
    if (std::exchange(owned_, false)) release(&raw_);
    raw_ = Raw{};
  }
  /// The address for a creating call to fill in.
  Raw* out() {
    reset();
    owned_ = true;
    return &raw_;
  }
  [[nodiscard]] bool empty() const { return !owned_; }
  operator Raw() const { return raw_; }

 private:
  static void release_erased(void* erased) {
    auto raw = static_cast<Raw>(erased);
    release(&raw);
  }

  Raw raw_{};
  bool owned_ = false;
};

}  // namespace stiffbench
