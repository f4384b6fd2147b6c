#include "support/part.hpp"

#include <algorithm>
#include <numeric>

namespace stiffbench {
namespace {

/// Parcels of these lengths that follow each other, without the empty ones.
std::vector<Parcel> parcels_of(In count_by_rank) {
  std::vector<Parcel> parcels;
  std::size_t first = 0;
  for (std::size_t rank = 0; rank < count_by_rank.size(); ++rank) {
    const auto count = static_cast<std::size_t>(count_by_rank[rank]);
    if (count > 0) parcels.push_back({rank, first, count});
    first += count;
  }
  return parcels;
}

}  // namespace

struct Part::Layout {
  std::vector<std::size_t> starts;
  std::vector<std::uint32_t> ghosts;
  std::size_t own;
  std::vector<Parcel> owners = {};       // of `ghosts`
  std::vector<std::uint32_t> lent = {};  // the own unknowns that are ghosts of other ranks
  std::vector<Parcel> borrowers = {};    // of `lent`
};

Part::Part(Group group, std::vector<std::size_t> starts, std::vector<std::uint32_t> ghosts)
    : group_(std::move(group)) {
  if (group_.alone()) return;
  first_ = starts[group_.rank()];
  const std::size_t own = starts[group_.rank() + 1] - first_;
  elsewhere_ = starts.back() - own;
  Layout layout{std::move(starts), std::move(ghosts), own};
  // Counts and places travel as doubles, which hold them exactly.
  std::vector<double> wanted(group_.size());
  std::vector<double> asked(group_.size());
  for (const std::uint32_t ghost : layout.ghosts)
    ++wanted[static_cast<std::size_t>(std::ranges::upper_bound(layout.starts, ghost) - layout.starts.begin() -
                                      1)];
  const std::vector<Parcel> one_each = parcels_of(std::vector<double>(group_.size(), 1));
  group_.messenger().trade(one_each, wanted, one_each, asked);
  layout.owners = parcels_of(wanted);
  layout.borrowers = parcels_of(asked);
  std::vector<double> lent(static_cast<std::size_t>(std::reduce(asked.begin(), asked.end())));
  group_.messenger().trade(layout.owners, std::vector<double>(layout.ghosts.begin(), layout.ghosts.end()),
                           layout.borrowers, lent);
  for (const double place : lent)
    layout.lent.push_back(static_cast<std::uint32_t>(static_cast<std::size_t>(place) - first_));
  layout_ = std::make_shared<const Layout>(std::move(layout));
}

std::span<const std::size_t> Part::starts() const {
  return layout_ ? layout_->starts : std::span<const std::size_t>();
}

std::span<const std::uint32_t> Part::ghosts() const {
  return layout_ ? layout_->ghosts : std::span<const std::uint32_t>();
}

std::size_t Part::place_of(std::size_t local) const {
  return !layout_ || local < layout_->own ? first_ + local : layout_->ghosts[local - layout_->own];
}

In Part::fetch_ghosts(In own, Array& room) const {
  // What is sent waits behind the ghosts.
  const std::size_t size = own.size() + layout_->ghosts.size();
  room.resize(size + layout_->lent.size());
  std::ranges::copy(own, room.begin());
  std::ranges::transform(layout_->lent, room.data() + size,
                         [&](std::size_t unknown) { return own[unknown]; });
  group_.messenger().trade(layout_->borrowers, In(room).subspan(size), layout_->owners,
                           Out(room).subspan(own.size()));
  return In(room).first(size);
}

void Part::add_to_owners(Out values) const {
  if (!layout_) return;
  std::vector<double> returned(layout_->lent.size());
  group_.messenger().trade(layout_->owners, values.subspan(layout_->own), layout_->borrowers, returned);
  for (std::size_t k = 0; k < returned.size(); ++k) values[layout_->lent[k]] += returned[k];
}

std::vector<double> Part::cut(std::vector<double> wholes) const {
  if (!layout_) return wholes;
  const std::size_t whole = layout_->starts.back();
  std::vector<double> parts(wholes.size() / whole * layout_->own);
  for (std::size_t k = 0; k < wholes.size() / whole; ++k)
    std::copy_n(&wholes[k * whole + first_], layout_->own, &parts[k * layout_->own]);
  return parts;
}

std::vector<double> Part::join(std::vector<double> parts) const {
  if (!layout_) return parts;
  const std::vector<std::size_t>& starts = layout_->starts;
  const Parcel to_leader{0, 0, layout_->own};
  std::vector<Parcel> from_all;
  for (std::size_t rank = 0; group_.leads() && rank < group_.size(); ++rank)
    from_all.push_back({rank, starts[rank], starts[rank + 1] - starts[rank]});
  const std::size_t vectors = parts.size() / layout_->own;
  const std::size_t whole = group_.leads() ? layout_->starts.back() : 0;
  std::vector<double> wholes(vectors * whole);
  for (std::size_t k = 0; k < vectors; ++k)
    group_.messenger().trade({&to_leader, 1}, block(parts, k, layout_->own), from_all,
                             block(wholes, k, whole));
  return wholes;
}

Part Part::stacked(std::size_t count) const {
  if (!layout_ || count == 1) return *this;
  std::vector<std::size_t> starts;
  for (const std::size_t start : layout_->starts) starts.push_back(count * start);
  std::vector<std::uint32_t> ghosts;
  for (const Parcel& owner : layout_->owners) {
    const std::size_t start = layout_->starts[owner.rank];
    const std::size_t length = layout_->starts[owner.rank + 1] - start;
    for (std::size_t which = 0; which < count; ++which) {
      for (const std::size_t ghost : this->ghosts().subspan(owner.first, owner.count))
        ghosts.push_back(static_cast<std::uint32_t>(count * start + which * length + ghost - start));
    }
  }
  return {group_, std::move(starts), std::move(ghosts)};
}

std::size_t Part::stacked_ghost(std::size_t count, std::size_t which, std::size_t ghost) const {
  const Parcel& owner = *(std::ranges::upper_bound(layout_->owners, ghost, {}, &Parcel::first) - 1);
  return count * (layout_->own + owner.first) + which * owner.count + ghost - owner.first;
}

}  // namespace stiffbench
