#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "stiffbench/error.hpp"
#include "stiffbench/model.hpp"

namespace stiffbench {

/// Keeps MPI running, unless the program has started it itself. Make one, on every rank, before any study.
/// There may be several, together or in turn. A program that uses PETSc itself starts that first.
class Session {
 public:
  /// `petsc_options` are what follows `--` on the command line.
  explicit Session(const std::vector<std::string>& petsc_options = {});
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  [[nodiscard]] int rank() const { return rank_; }

 private:
  int rank_;
};

/// A one-step study. The members are the options of `stiffbench run`, with the same values and defaults.
struct Study {
  /// Built-in names, files or folders.
  std::vector<std::string> models;
  std::vector<FunctionModel> function_models;
  std::vector<std::string> schemes{"paper"};
  /// With neither levels nor points, the base grid is used.
  std::vector<int> levels;
  std::vector<std::uint64_t> points;

  std::map<std::string, double> set;
  std::optional<std::array<double, 2>> span;
  std::vector<std::size_t> cells;

  std::string backend = "auto";
  std::string jacobian = "step";
  std::string phi = "stable";
  std::string krylov = "auto";
  double krylov_tol = 1e-12;
  std::string store = "auto";

  std::filesystem::path out = "results";
  bool force = false;
  bool dry_run = false;
  bool quiet = false;
  /// Recorded in the files.
  std::string command;

  std::vector<std::string> gradient;
  std::string gradient_l = "through";
};

/// Runs a study on all ranks of MPI_COMM_WORLD, each of which must call this. Returns the result files, and
/// throws the exceptions of error.hpp, alike on every rank.
std::vector<std::filesystem::path> run(const Study& study);

}  // namespace stiffbench
