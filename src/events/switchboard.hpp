// The branches that one trajectory is held on.
#pragma once

#include "linear/backend.hpp"
#include "model/tape_runner.hpp"
#include "step/tolerances.hpp"

namespace stiffbench {

/// Times are on the model's clock. Arguments are in the order of their group's members.
class Switchboard {
 public:
  /// `norm` says which differences between states mean nothing; only located switches ask it, and they have
  /// one lane. `held` is that of one lane, and the board takes charge of its branches.
  Switchboard(const Model& model, Out held, const ErrorNorm& norm);

  /// Frees all branches, and forgets their past.
  void reset();

  void evaluate(const SwitchGroup& group, double t, In y, Out arguments);
  /// Above 0 if the argument does not belong to the branch that is held.
  [[nodiscard]] double excess(std::size_t which, double argument) const;
  /// The end of the held branch's range that this argument has passed.
  [[nodiscard]] double edge(std::size_t which, double argument) const;
  [[nodiscard]] bool fits(const SwitchGroup& group, In arguments) const;
  /// Whether all branches are sure to fit within these bounds.
  bool fits_throughout(const SwitchGroup& group, Interval t, std::span<const Interval> y);
  /// By located switch: how far from each other two arguments must be to differ for certain.
  const std::vector<double>& bands(double t, In y);
  /// By located switch: how far its argument can be off, if the states are off by `error`.
  std::vector<double> uncertainties(double t, In y, In error);

  /// Moves each switch to the branch that the point calls for, and returns whether any moved. `on_zero`, if
  /// given, is called while those that change sign are at 0.
  bool update(double t, In y, const std::function<void()>& on_zero = {});
  /// Moves a located switch that is on an edge to the next branch in the direction of `heading_for`.
  void push(std::size_t member, double t, In y, double argument, double heading_for);
  /// After these states have been set, the switches that use them owe nothing to where they came from.
  void reassess(std::span<const std::size_t> states, double t, In y);
  /// Notes where the located switches' arguments have been.
  void observe(In arguments);
  /// Notes that an event fired on the moves since the last call, or that none did.
  void note_firing(bool fired);

  /// A switch that goes back and forth without getting anywhere.
  [[nodiscard]] std::optional<std::size_t> chattering() const { return chattering_; }
  void blame_busiest(std::uint64_t turns);
  [[nodiscard]] bool fires_event(std::size_t which) const;

 private:
  /// Of a located switch.
  struct Past {
    double heading = 0;
    double turned_when = not_a_number;
    double turned_where = 0;
    /// How far the argument has been from there since.
    double excursion = infinity;
    double largest = 0;
    std::uint64_t turns = 0;
    int futile_turns = 0;
    bool sliding = false;
    bool fires = false;
    /// Whether it is being shown at 0 on its way across, and whether it was on its last move.
    bool passing = false;
    bool passed = false;
    /// How far beyond 0 that move ended, and how far from 0 it has been since.
    double overshoot = 0;
    double strayed = 0;
  };

  void hold(std::size_t which, double branch);
  void move(std::size_t member, double t, In y, double argument, double branch);
  bool pass_zero(double t, In y);
  bool rebounds(std::size_t member, double t, In y);

  const Model& model_;
  In held_;
  Out branches_;
  const ErrorNorm& norm_;
  TapeRunner timed_;
  TapeRunner located_;
  std::vector<Interval> valid_;  // by switch
  std::vector<Past> past_;
  std::vector<std::size_t> moved_;
  std::optional<std::size_t> chattering_;
  std::vector<double> timed_arguments_;
  std::vector<double> located_arguments_;
  std::vector<double> bands_;
  std::vector<Interval> box_;
  std::vector<Interval> bounds_;
  std::vector<Interval> registers_;
};

/// Kernels that round as `enclose` does, and the same way on every machine.
inline const Kernels& plain_kernels() {
  return kernels_for(InstructionSet::portable, 1);
}

}  // namespace stiffbench
