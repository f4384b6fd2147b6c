#pragma once

#include <functional>
#include <optional>
#include <string>

namespace stiffbench {

/// An exception in a form that can be sent to another rank.
struct Failure {
  /// One for each class of exception that callers tell apart.
  enum class Kind { input, run, model, interrupted };
  Kind kind = Kind::run;
  std::string text;

  /// The exception that is being handled.
  static Failure current();
  [[noreturn]] void raise() const;
  [[nodiscard]] int exit_status() const {
    return kind == Kind::input ? 2 : kind == Kind::interrupted ? 75 : 1;
  }
};

/// What `work` throws, if anything.
std::optional<Failure> failure_of(const std::function<void()>& work);

}  // namespace stiffbench
