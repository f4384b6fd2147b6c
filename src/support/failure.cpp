#include "support/failure.hpp"

#include "support/error.hpp"

namespace stiffbench {

Failure Failure::current() {
  try {
    throw;
  } catch (const InputError& error) {
    return {Kind::input, error.what()};
  } catch (const Interrupted& error) {
    return {Kind::interrupted, error.what()};
  } catch (const ModelFailure& error) {
    return {Kind::model, error.what()};
  } catch (const std::bad_alloc&) {
    return {Kind::run, "out of memory"};
  } catch (const std::exception& error) {
    return {Kind::run, error.what()};
  } catch (...) {
    return {Kind::run, "an exception of an unknown type was thrown"};
  }
}

void Failure::raise() const {
  if (kind == Kind::input) throw InputError(text);
  if (kind == Kind::interrupted) throw Interrupted(text);
  if (kind == Kind::model) throw ModelFailure(text);
  throw RunError(text);
}

std::optional<Failure> failure_of(const std::function<void()>& work) {
  try {
    work();
    return std::nullopt;
  } catch (...) {
    return Failure::current();
  }
}

}  // namespace stiffbench
