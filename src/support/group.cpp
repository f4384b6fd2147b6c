#include "support/group.hpp"

#include <cmath>

#include "support/failure.hpp"
#include "support/handle.hpp"

namespace stiffbench {
namespace {

const Group lone_rank;
// Both are as here again when `together` ends.
thread_local const Group* group_at_work = &lone_rank;
thread_local std::vector<std::function<void()>> postponed_releases;

std::optional<Failure> failure_as(const Group& group, const std::function<void()>& work) {
  const Group* before = std::exchange(group_at_work, &group);
  std::optional<Failure> failure = failure_of(work);
  group_at_work = before;
  return failure;
}

template <class Sequence>
Sequence first_of(const Group& group, Sequence own) {
  if (group.alone()) return own;
  const auto size = static_cast<double>(group.size());
  const double sender = group.min(own.empty() ? size : static_cast<double>(group.rank()));
  if (sender == size) return own;
  std::size_t length = own.size();
  group.messenger().broadcast(std::as_writable_bytes(std::span(&length, 1)),
                              static_cast<std::size_t>(sender));
  own.resize(length);
  group.messenger().broadcast(std::as_writable_bytes(std::span(own)), static_cast<std::size_t>(sender));
  return own;
}

}  // namespace

bool postpone_release(void* raw, void (*release)(void*)) {
  if (group_at_work->alone()) return false;
  postponed_releases.emplace_back([=] { release(raw); });
  return true;
}

/// Every rank gets all values and takes them in order, as MPI's own reductions promise no order and may lose
/// a NaN.
void Group::reduce(Reduction how, Out values) const {
  std::vector<double> all(size_ * values.size());
  messenger_->gather(values, all);
  for (std::size_t i = 0; i < values.size(); ++i) {
    double result = all[i];
    for (std::size_t at = i + values.size(); at < all.size(); at += values.size()) {
      if (how == Reduction::sum) result += all[at];
      if (how == Reduction::hypot) result = std::hypot(result, all[at]);
      if (how == Reduction::max && (all[at] > result || std::isnan(all[at]))) result = all[at];
    }
    values[i] = result;
  }
}

double Group::reduced(Reduction how, double value) const {
  reduce(how, {&value, 1});
  return value;
}

std::string Group::first(std::string own) const {
  return first_of(*this, std::move(own));
}

std::vector<double> Group::first(std::vector<double> own) const {
  return first_of(*this, std::move(own));
}

void Group::together(const std::function<void()>& work) const {
  if (alone()) return work();
  const std::optional<Failure> failure = failure_as(*this, work);
  if (failure) messenger_->meet_after(*failure);
  for (const auto& release : std::exchange(postponed_releases, {})) release();
  if (failure) failure->raise();
}

void Group::apart(const std::function<void()>& work) const {
  if (alone()) return work();
  const std::optional<Failure> own = failure_as(lone_rank, work);
  const std::string agreed = first(own ? static_cast<char>(own->kind) + own->text : "");
  if (!agreed.empty()) Failure{static_cast<Failure::Kind>(agreed[0]), agreed.substr(1)}.raise();
}

const Group& Group::at_work() {
  return *group_at_work;
}

}  // namespace stiffbench
