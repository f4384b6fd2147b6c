// The problems on which a setting is tried, with their true solutions.
#pragma once

#include "options/settings.hpp"
#include "reference/true_solution.hpp"
#include "solve/member_runs.hpp"

namespace stiffbench {

struct Problem {
  /// In its population.
  std::uint64_t member;
  /// Of the free names.
  std::vector<double> values;
  TrueSolution truth;
};

/// Some problems, to be run through one list of output times.
struct Check {
  /// Null for the model itself.
  const FreedModel* freed;
  std::span<const Problem> problems;
  std::vector<double> times;
};

double two_digits(double x);

/// atol is rtol times `factor`, and by peak also times each state's peak.
struct AtolRule {
  enum class Kind { by_peak, for_all, default_atol };
  Kind kind = Kind::default_atol;
  double factor = 0;

  /// Rounded, so that it can be typed.
  [[nodiscard]] AtolChoice at(double rtol) const;
};

/// What those who do not run the checks need to know of them.
struct Goal {
  /// Of the model itself.
  SpanReference reference;
  std::vector<AtolRule> atol_rules = {};
  std::vector<double> rough_peaks = {};
  /// How many members the first check has.
  std::size_t batch = 1;
  /// What the checks are, to follow "Checked".
  std::string checked = {};
  /// Whole lines about members that could not be judged.
  std::string left_out = {};
};

/// They depend on the subject alone, so each rank can make its own.
class Checks {
 public:
  /// Throws ModelFailure if nothing can be judged to the accuracy.
  explicit Checks(const Subject& subject);
  Checks(const Checks&) = delete;
  Checks& operator=(const Checks&) = delete;

  /// The first gives the cost.
  [[nodiscard]] const std::vector<Check>& all() const { return checks_; }
  /// The first check with no output time but the last.
  [[nodiscard]] Check without_stops() const;
  [[nodiscard]] const Goal& goal() const { return goal_; }
  [[nodiscard]] bool is_population() const { return !settings_.population.empty(); }

 private:
  void solve_nominal();
  void check_nominal();
  void check_nearby();
  void check_population();
  /// Adds the member to `others_` if it has a solution that can be trusted.
  bool add_problem(Backend& backend, std::uint64_t member, std::vector<double> values, const Scales* scales);
  void add_checks(std::span<const Problem> problems, std::size_t with_stops);
  [[nodiscard]] double reference_work() const;

  const Model& model_;
  const Settings& settings_;
  std::vector<double> times_;
  Problem nominal_;
  std::optional<FreedModel> freed_;
  std::vector<Problem> others_;
  std::vector<Check> checks_;
  Goal goal_;
};

}  // namespace stiffbench
