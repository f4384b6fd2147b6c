// Runs many members of one model through the same output times, as many at once as there are lanes.
#pragma once

#include <atomic>

#include "model/model_file.hpp"
#include "solve/columns.hpp"
#include "solve/lane_runs.hpp"
#include "solve/rounding_noise.hpp"
#include "solve/solver_setting.hpp"

namespace stiffbench {

/// A model that has been loaded again with some names free, and with the columns that are wanted.
struct FreedModel {
  /// `overrides` are those of `whose`, which must outlive this. Refuses a name that is there twice.
  FreedModel(const Model& whose, Overrides overrides, std::vector<std::string> names,
             std::vector<std::string> asked);

  /// Its pilot runs serve every choice of names.
  const Model& nominal;
  std::vector<std::string> columns;

  [[nodiscard]] const Model& model() const { return own_ ? *own_ : nominal; }

 private:
  std::optional<Model> own_;
};

struct StepCounts {
  std::uint64_t accepted = 0;
  std::uint64_t rejected = 0;
};

/// Sees the members' states as they go by. State i is y[i * stride]; in a group, of this rank's part.
class MemberWatcher {
 public:
  virtual ~MemberWatcher() = default;
  /// It is called again if the member is run again with a lower atol.
  virtual void start(std::size_t member) = 0;
  virtual void step(std::size_t member, double t, In y, std::size_t stride) = 0;
  virtual void output(std::size_t member, double t, In y, std::size_t stride) = 0;
};

/// The members to run, and the places for their results. Several threads may work on it at once.
struct MemberBatch {
  /// Within the span, in any order.
  In times;
  std::size_t count;
  /// By member, and then by free name.
  In values;
  /// By member, column and time. It is NaN from where a member stopped.
  Out y;
  /// Called once for each member, on the thread that ran it. The text is empty unless it stopped short.
  std::function<void(std::size_t member, Outcome outcome, StepCounts steps, std::string why)> on_end;
  /// If not null, it gets the states in place of `y`.
  MemberWatcher* watcher = nullptr;
  /// The CPU time that all may take.
  double seconds = infinity;
  std::atomic<std::size_t> taken = 0;
};

/// A member's result depends on nothing but its own values, the times, and `in_lanes`.
class MemberRuns final : private RunList {
 public:
  /// The model and the scheme must outlive it. With `in_lanes` it takes a batch of lanes where it can.
  MemberRuns(const FreedModel& freed, const Scheme& scheme, const SolverSetting& setting, bool in_lanes);

  [[nodiscard]] const Columns& columns() const { return columns_; }
  [[nodiscard]] std::size_t width() const { return lanes_.size(); }
  /// Of all runs so far.
  [[nodiscard]] Costs costs() const { return Costs(earlier_costs_) += integrator_->costs(); }
  /// Takes members from the batch until none is left. In a group, only the leading rank gets y.
  void run(MemberBatch& batch);

 private:
  struct Lane {
    std::size_t index = 0;
    Member member;
    Tolerances tolerances;
    std::vector<double> peak;
    std::uint64_t outputs = 0;
    /// Whether the member is still to be run, for the first time or again with a lower atol.
    bool waits = false;
  };

  void prepare(In times);
  void make_own_integrator();
  bool take_member(Lane& lane);
  void end_member(const Lane& lane, Outcome outcome, StepCounts steps, std::string why);
  std::vector<double> noise_in(std::size_t lane);
  bool needs_lower_atol(std::size_t index);

  bool start(std::size_t lane) override;
  void step(std::size_t lane) override;
  void output(std::size_t lane, std::uint64_t index, double t, In y) override;
  void finish(std::size_t lane, Outcome outcome) override;

  const FreedModel& freed_;
  const Model& model_;
  const Scheme& scheme_;
  SolverSetting setting_;
  std::vector<double> given_atol_;
  Columns columns_;
  /// If so, each member gets its own back end and integrator, since those would remember the one before.
  bool one_by_one_;
  std::unique_ptr<Backend> backend_;
  std::optional<Integrator> integrator_;
  std::optional<RoundingNoise> rounding_;
  std::vector<Lane> lanes_;
  std::vector<double> state_;
  Tolerances common_;
  Costs earlier_costs_;  // of integrators that are gone

  // Of the present batch.
  MemberBatch* batch_ = nullptr;
  std::vector<std::size_t> order_;  // of the times, as they are reached
  /// Null if all members have the common tolerances.
  const Sizes* sizes_ = nullptr;
};

/// Whether the members of this model can share a batch of lanes: with some scheme, and with this one.
bool has_lanes(const Model& model, const BackendOptions& options);
bool runs_in_lanes(const Model& model, const Scheme& scheme, const SolverSetting& setting);

}  // namespace stiffbench
