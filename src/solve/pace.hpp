// Telling a run that gets nowhere from one that is only slow.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

/// Far enough above underflow that 1/h and its products stay finite.
inline constexpr double smallest_step = 1e-290;

class Pace {
 public:
  /// Each holds only if the end would then take more attempts than the budget.
  struct Review {
    /// Twice the steps get no further, as where a relay swings ever faster about its switch.
    bool slows_down;
    /// The steps are short, and stay so.
    bool crawls;
  };

  Pace() = default;
  explicit Pace(DoubleDouble start) : reviewed_at_(start) {}

  void rejected() { after_rejection_ = true; }
  void accepted(bool moved) {
    futile_ = moved ? 0 : futile_ + (after_rejection_ ? 1 : 0);
    after_rejection_ = false;
  }
  /// As at a blow-up or the edge of f's domain: longer steps keep being rejected, and the shorter ones change
  /// neither t nor y.
  [[nodiscard]] bool is_stuck(double step) const { return futile_ > most_futile || step < smallest_step; }

  /// The pace is judged each time that the number of attempts has doubled.
  [[nodiscard]] bool is_due(std::uint64_t attempts) const { return attempts >= next_review_; }
  Review review(const Model& model, DoubleDouble t, std::uint64_t attempts, std::uint64_t budget);

 private:
  /// A controller that is only unlucky recovers within a few dozen steps.
  static constexpr int most_futile = 200;
  /// Most runs have ended by then, and pay nothing.
  static constexpr std::uint64_t first_review = 1250;

  int futile_ = 0;
  bool after_rejection_ = false;
  std::uint64_t next_review_ = first_review;
  DoubleDouble reviewed_at_;
  double last_progress_ = 0;
  int slowdowns_ = 0;
};

}  // namespace stiffbench
