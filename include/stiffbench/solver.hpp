// solver.h with containers, and with the exceptions of error.hpp.
#pragma once

#include <map>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "stiffbench/error.hpp"
#include "stiffbench/solver.h"

namespace stiffbench {

class Solver {
 public:
  struct Members {
    /// By member, column and time.
    std::vector<double> y;
    std::vector<int> status;
    /// For each member that stopped short.
    std::map<std::size_t, std::string> messages;
  };

  /// Such as Solver("hires", {{"scheme", "rodas5p"}, {"rtol", "1e-6"}}).
  explicit Solver(const std::string& model, const std::map<std::string, std::string>& options = {})
      : handle_(owned(stiffbench_create())) {
    for (const auto& [name, value] : options) check(stiffbench_option(get(), name.c_str(), value.c_str()));
    check(stiffbench_load(get(), model.c_str()));
  }
  Solver(const Solver& other) : handle_(owned(stiffbench_copy(other.get()))), names_(other.names_) {}
  Solver& operator=(Solver other) {
    std::swap(handle_, other.handle_);
    names_ = other.names_;
    return *this;
  }

  void select(const std::vector<std::string>& names, const std::vector<std::string>& columns = {}) {
    check(stiffbench_select(get(), joined(names).c_str(), joined(columns).c_str()));
    names_ = names.size();
  }

  [[nodiscard]] std::vector<std::string> columns() const {
    std::vector<std::string> names;
    for (std::size_t i = 0; i < stiffbench_column_count(get()); ++i)
      names.emplace_back(stiffbench_column_name(get(), i));
    return names;
  }

  /// By column and time. `values` go with the selected names.
  std::vector<double> solve(std::span<const double> times, std::span<const double> values = {}) {
    if (values.size() != names_) refuse(values);
    std::vector<double> y(stiffbench_column_count(get()) * times.size());
    check(stiffbench_solve(get(), times.size(), times.data(), values.data(), y.data()));
    return y;
  }

  /// `values` has one member after another. A member that fails throws nothing.
  Members solve_members(std::span<const double> times, std::span<const double> values, int threads = 1) {
    if (names_ == 0 || values.size() % names_ != 0) refuse(values);
    const std::size_t count = values.size() / names_;
    Members members{std::vector<double>(count * stiffbench_column_count(get()) * times.size()),
                    std::vector<int>(count),
                    {}};
    const int code = stiffbench_solve_members(get(), times.size(), times.data(), count, values.data(),
                                              members.y.data(), members.status.data(), threads);
    for (std::size_t member = 0; code == STIFFBENCH_FAILED && member < count; ++member) {
      if (const char* why = stiffbench_member_message(get(), member); *why != 0)
        members.messages[member] = why;
    }
    if (members.messages.empty()) check(code);
    return members;
  }

  [[nodiscard]] stiffbench_solver* get() const { return handle_.get(); }

 private:
  using Handle = std::unique_ptr<stiffbench_solver, decltype(&stiffbench_destroy)>;

  static Handle owned(stiffbench_solver* handle) {
    if (handle == nullptr) throw std::bad_alloc();
    return {handle, stiffbench_destroy};
  }

  static std::string joined(const std::vector<std::string>& names) {
    std::string list;
    for (const std::string& name : names) list += (&name == names.data() ? "" : ",") + name;
    return list;
  }

  void check(int code) const {
    if (code == STIFFBENCH_BAD_INPUT) throw InputError(stiffbench_message(get()));
    if (code == STIFFBENCH_STOPPED) throw Interrupted(stiffbench_message(get()));
    if (code != STIFFBENCH_OK) throw RunError(stiffbench_message(get()));
  }

  [[noreturn]] void refuse(std::span<const double> values) const {
    throw InputError("there are " + std::to_string(values.size()) + " values for " + std::to_string(names_) +
                     " selected names");
  }

  Handle handle_;
  std::size_t names_ = 0;
};

}  // namespace stiffbench
