#include "solve/pace.hpp"

#include <cmath>
#include <utility>

namespace stiffbench {
namespace {

/// At a steady pace, twice the attempts get twice as far. Up to this factor they have got no further.
constexpr double no_further = 1.15;
/// A hard stretch can cause one or two slowdowns in a row.
constexpr int telling_slowdowns = 4;
/// Steps that still grow, as along a logarithmic axis, cover more than this times all that went before.
constexpr double steady_progress = 1.5;
/// A start-up can be slow for some thousands of steps.
constexpr double fewest_in_a_crawl = 10'000;

}  // namespace

Pace::Review Pace::review(const Model& model, DoubleDouble t, std::uint64_t attempts, std::uint64_t budget) {
  const auto spent = static_cast<double>(attempts);
  const auto most = static_cast<double>(budget);
  const double progress = model.ahead(reviewed_at_, t);
  const double earlier = model.ahead(model.span[0], std::exchange(reviewed_at_, t));
  const double reviews_left = model.ahead(t, model.span[1]) / progress;
  next_review_ *= 2;
  slowdowns_ = progress <= no_further * std::exchange(last_progress_, progress) ? slowdowns_ + 1 : 0;
  return {
      slowdowns_ >= telling_slowdowns && spent * std::exp2(reviews_left) > most,
      spent >= fewest_in_a_crawl && progress <= steady_progress * earlier && reviews_left * spent / 2 > most};
}

}  // namespace stiffbench
