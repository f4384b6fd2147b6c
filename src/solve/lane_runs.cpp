#include "solve/lane_runs.hpp"

#include <algorithm>

namespace stiffbench {
namespace {

class LaneRuns {
 public:
  LaneRuns(Integrator& integrator, const OutputTimes& times, RunList& runs)
      : integrator_(integrator),
        model_(integrator.backend().model()),
        times_(times),
        runs_(runs),
        lanes_(integrator.backend().width()),
        wanted_(lanes_.size()),
        samples_(times.interpolate ? integrator.state().size() : 0) {}

  void run() {
    for (std::size_t lane = 0; lane < lanes_.size(); ++lane) {
      if (start(lane)) go_on(lane);
    }
    while (std::ranges::any_of(lanes_, &Progress::busy)) {
      integrator_.step();
      if (times_.interpolate) sample();
      for (std::size_t lane = 0; lane < lanes_.size(); ++lane) {
        if (!lanes_[lane].busy) continue;
        if (integrator_.arrive(lane) == Break::event || integrator_.advanced(lane)) runs_.step(lane);
        if (times_.interpolate || !integrator_.running(lane)) go_on(lane);
      }
    }
  }

 private:
  struct Progress {
    bool busy = false;
    std::uint64_t outputs = 0;
    double next = 0;  // the time of the next one
  };

  bool start(std::size_t lane) {
    lanes_[lane] = {runs_.start(lane), 0, times_.count > 0 ? times_.time(0) : 0};
    return lanes_[lane].busy;
  }

  void output(std::size_t lane, In y) {
    Progress& progress = lanes_[lane];
    runs_.output(lane, progress.outputs, progress.next, y);
    if (++progress.outputs < times_.count) progress.next = times_.time(progress.outputs);
  }

  /// A time that only rounding sets apart from a step's end is that end, so that it sees the events there.
  [[nodiscard]] bool is_due(std::size_t lane) const {
    const DoubleDouble t = integrator_.time(lane);
    const double next = lanes_[lane].next;
    return times_.interpolate ? has_come(model_, model_.clock(next), model_.clock(t))
                              : model_.ahead(t, next) <= 0;
  }

  /// Gives out what is due, and aims at what comes next, in this run or in the following ones.
  void go_on(std::size_t lane) {
    const Progress& progress = lanes_[lane];
    do {
      const Outcome outcome = integrator_.outcome(lane);
      while ((outcome == Outcome::reached || integrator_.has_ended(lane)) &&
             progress.outputs < times_.count && is_due(lane))
        output(lane, integrator_.state());
      if (outcome == Outcome::reached && progress.outputs < times_.count)
        return integrator_.aim(lane, times_.interpolate ? model_.span[1] : progress.next);
      runs_.finish(lane, progress.outputs == times_.count ? Outcome::reached : outcome);
    } while (start(lane));
  }

  /// Gives out the times inside the steps just taken, one for each lane at once.
  void sample() {
    for (;;) {
      bool any = false;
      for (std::size_t lane = 0; lane < lanes_.size(); ++lane) {
        const Progress& progress = lanes_[lane];
        const bool inside =
            progress.busy && progress.outputs < times_.count && integrator_.advanced(lane) &&
            integrator_.outcome(lane) == Outcome::reached &&
            !has_come(model_, model_.clock(integrator_.time(lane)), model_.clock(progress.next));
        wanted_[lane] = inside ? progress.next : not_a_number;
        any = any || inside;
      }
      if (!any) return;
      integrator_.interpolate(wanted_, samples_);
      for (std::size_t lane = 0; lane < lanes_.size(); ++lane) {
        if (!std::isnan(wanted_[lane]) && integrator_.outcome(lane) == Outcome::reached)
          output(lane, samples_);
      }
    }
  }

  Integrator& integrator_;
  const Model& model_;
  const OutputTimes& times_;
  RunList& runs_;
  std::vector<Progress> lanes_;
  Array wanted_;
  Array samples_;
};

}  // namespace

void run_lanes(Integrator& integrator, const OutputTimes& times, RunList& runs) {
  const OutputTimes own{times.count, times.time, times.interpolate || integrator.always_interpolates()};
  LaneRuns(integrator, own, runs).run();
}

}  // namespace stiffbench
