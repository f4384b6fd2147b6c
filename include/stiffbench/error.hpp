#pragma once

#include <stdexcept>

namespace stiffbench {

/// Something the user gave is wrong: an option, a name, a file. The program exits with 2.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The input was sound but the work could not be done. The program exits with 1.
class RunError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A signal stopped the run. What was finished is saved, and the same call resumes. The program exits
/// with 75.
class Interrupted : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace stiffbench
