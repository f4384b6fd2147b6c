// Runs through a list of output times, as many at once as there are lanes.
#pragma once

#include "solve/integrator.hpp"

namespace stiffbench {

struct OutputTimes {
  std::uint64_t count;
  /// In the order of integration.
  std::function<double(std::uint64_t index)> time;
  /// If so, the steps are those that the whole span would take. If not, they end on each time.
  bool interpolate = false;
};

/// Hands out the runs, and takes their results.
class RunList {
 public:
  virtual ~RunList() = default;
  /// Starts the next run in this lane of the integrator. Returns false if there is none.
  virtual bool start(std::size_t lane) = 0;
  /// After each accepted step and the events at its end.
  virtual void step(std::size_t lane) = 0;
  /// y is by lanes.
  virtual void output(std::size_t lane, std::uint64_t index, double t, In y) = 0;
  /// After the last output time, or where the run has stopped short.
  virtual void finish(std::size_t lane, Outcome outcome) = 0;
};

/// A lane takes the next run as soon as its own has ended.
void run_lanes(Integrator& integrator, const OutputTimes& times, RunList& runs);

}  // namespace stiffbench
