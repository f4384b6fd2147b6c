// The side of a race that decides which candidate is tried next, and with what budget.
//
// Its units come in stages: a rough search for each candidate, a fine search for each that came near the
// best, and one unit that times the finalists in turn.
#pragma once

#include "advice/checks.hpp"
#include "advice/search.hpp"

namespace stiffbench {

/// A scheme with adaptive or with fixed steps, and with one choice of L.
struct Candidate {
  std::size_t scheme;
  Stepping stepping;
  /// Nothing if the scheme has no L.
  std::optional<JacobianChoice> jacobian;

  [[nodiscard]] bool has_other_l() const {
    return jacobian.value_or(JacobianChoice::step) != JacobianChoice::step;
  }
  [[nodiscard]] int order(const Scheme& own) const { return has_other_l() ? own.order_l : own.order; }
};
/// By scheme, then by stepping, and then by each choice of L that applies.
std::vector<Candidate> candidates_of(const Subject& subject);

/// Of a finalist's repeated runs; 0 for other candidates.
struct Timing {
  double best = 0;
  /// The lower quartile over the best, less 1. The slower repeats say more about the load than about the
  /// best.
  double spread = 0;
  /// With adaptive steps: the scaled error at the last time, if no step has to end on those before it.
  double error_without_stops = not_a_number;
};

struct RaceTask {
  /// To open is to scout and refine at once.
  enum class Stage { open, scout, refine, time };
  Stage stage = Stage::scout;
  /// Those to work on, which may be none, and their findings so far.
  std::vector<std::size_t> candidates = {};
  std::vector<Finding> findings = {};
  SearchPoint start = {};
  Budget budget = {};
};

struct RaceResult {
  Finding finding = {};
  /// Of the last unit, by candidate.
  std::vector<Timing> timings = {};
};

class Race {
 public:
  explicit Race(const Subject& subject);

  /// Comes before any task.
  void start(Goal goal) { goal_ = std::move(goal); }
  [[nodiscard]] std::size_t units() const { return 2 * order_.size() + 1; }
  /// Whether the unit needs the results of all those before it.
  [[nodiscard]] bool waits(std::size_t unit) const {
    return unit == 1 || unit == envoys_ || unit % order_.size() == 0;
  }
  [[nodiscard]] RaceTask task(std::size_t unit) const;
  void take(std::size_t unit, const RaceResult& result);

  [[nodiscard]] bool has_ended() const { return has_ended_; }
  [[nodiscard]] const Subject& subject() const { return subject_; }
  [[nodiscard]] const Goal& goal() const { return goal_; }
  [[nodiscard]] const std::vector<Candidate>& candidates() const { return candidates_; }
  /// These two are by candidate.
  [[nodiscard]] const std::vector<Finding>& findings() const { return findings_; }
  [[nodiscard]] const std::vector<Timing>& timings() const { return timings_; }
  /// The cheapest candidate so far.
  [[nodiscard]] std::optional<std::size_t> leader() const { return leader_; }

 private:
  using Team = std::tuple<std::string, Stepping, std::optional<JacobianChoice>>;

  [[nodiscard]] Team team_of(std::size_t candidate) const;
  [[nodiscard]] double cheapest() const {
    return leader_ ? findings_[*leader_].result.run.seconds : infinity;
  }
  [[nodiscard]] double batch() const { return static_cast<double>(goal_.batch); }
  [[nodiscard]] bool is_dear() const;
  [[nodiscard]] bool is_worth_trying(std::size_t unit) const;
  [[nodiscard]] Budget budget(std::size_t unit) const;
  [[nodiscard]] SearchPoint start_for(const Candidate& candidate) const;

  Subject subject_;
  std::vector<Candidate> candidates_;
  /// Of the rough searches. The first `envoys_` are one or two from each team: a family with one stepping and
  /// one L.
  std::vector<std::size_t> order_;
  std::size_t envoys_ = 0;
  Goal goal_;
  std::vector<Finding> findings_;
  std::vector<Timing> timings_;
  std::optional<std::size_t> leader_;
  double cheapest_at_rounding_ = infinity;
  bool has_ended_ = false;
};

}  // namespace stiffbench
