// Values that a constant object works out when they are first needed, safely among threads.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <typeindex>

namespace stiffbench {

/// One such value. A copy starts empty, since its owner may be changed before it is asked.
template <class T>
class Once {
 public:
  Once() = default;
  Once(const Once& /*other*/) noexcept {}
  Once& operator=(const Once& /*other*/) noexcept {
    value_.reset();
    return *this;
  }

  /// The first caller runs `make`, and the others wait for it. If it throws, the next caller tries again.
  template <class Make>
  const T& get(Make make) const {
    const std::lock_guard lock(mutex_);
    if (!value_) value_.reset(new T(make()));
    return *value_;
  }

 private:
  mutable std::mutex mutex_;
  mutable std::unique_ptr<const T> value_;
};

/// One such value of each type, so that its owner need not know what higher layers keep with it. Making one
/// may ask for another.
class OncePerType {
 public:
  OncePerType() = default;
  OncePerType(const OncePerType& /*other*/) noexcept {}
  OncePerType& operator=(const OncePerType& /*other*/) noexcept {
    values_.clear();
    return *this;
  }

  template <class T, class Make>
  const T& get(Make make) const {
    std::unique_lock lock(mutex_);
    const auto& value = values_[typeid(T)];
    lock.unlock();
    return *static_cast<const T*>(value.get([&] { return std::shared_ptr<const T>(new T(make())); }).get());
  }

 private:
  mutable std::mutex mutex_;
  mutable std::map<std::type_index, Once<std::shared_ptr<const void>>> values_;
};

}  // namespace stiffbench
