#include "support/part.hpp"

#include <algorithm>

#include "mpi/group_ranks.hpp"
#include "petsc/runtime.hpp"

namespace stiffbench {

/// The stretch of a list that goes to, or comes from, one rank.
struct Parcel {
  int rank;
  std::size_t first;
  int count;
};

namespace {

std::vector<Parcel> parcels_of(const std::vector<int>& count_by_rank) {
  std::vector<Parcel> parcels;
  std::size_t first = 0;
  for (std::size_t rank = 0; rank < count_by_rank.size(); ++rank) {
    if (count_by_rank[rank] > 0) parcels.push_back({static_cast<int>(rank), first, count_by_rank[rank]});
    first += static_cast<std::size_t>(count_by_rank[rank]);
  }
  return parcels;
}

template <class T>
void trade(const Group& group, const std::vector<Parcel>& outgoing, const T* sent,
           const std::vector<Parcel>& incoming, T* received) {
  MPI_Datatype type = std::is_same_v<T, double> ? MPI_DOUBLE : MPI_UINT32_T;
  std::vector<MPI_Request> requests;
  for (const auto& [rank, first, count] : incoming)
    CHECK_MPI(
        MPI_Irecv(received + first, count, type, rank, 0, communicator_of(group), &requests.emplace_back()));
  for (const auto& [rank, first, count] : outgoing)
    CHECK_MPI(
        MPI_Isend(sent + first, count, type, rank, 0, communicator_of(group), &requests.emplace_back()));
  CHECK_MPI(MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE));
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
  std::vector<int> wanted(group_.size());
  std::vector<int> asked(group_.size());
  for (const std::uint32_t ghost : layout.ghosts)
    ++wanted[static_cast<std::size_t>(std::ranges::upper_bound(layout.starts, ghost) - layout.starts.begin() -
                                      1)];
  CHECK_MPI(MPI_Alltoall(wanted.data(), 1, MPI_INT, asked.data(), 1, MPI_INT, communicator_of(group_)));
  layout.owners = parcels_of(wanted);
  layout.borrowers = parcels_of(asked);
  for (const int count : asked) layout.lent.resize(layout.lent.size() + static_cast<std::size_t>(count));
  trade(group_, layout.owners, layout.ghosts.data(), layout.borrowers, layout.lent.data());
  for (std::uint32_t& unknown : layout.lent) unknown -= static_cast<std::uint32_t>(first_);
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
  trade(group_, layout_->borrowers, room.data() + size, layout_->owners, room.data() + own.size());
  return In(room).first(size);
}

void Part::add_to_owners(Out values) const {
  if (!layout_) return;
  std::vector<double> returned(layout_->lent.size());
  trade(group_, layout_->owners, values.data() + layout_->own, layout_->borrowers, returned.data());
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
  const std::vector<int> starts(layout_->starts.begin(), layout_->starts.end());
  std::vector<int> counts;
  for (std::size_t rank = 0; rank < group_.size(); ++rank) counts.push_back(starts[rank + 1] - starts[rank]);
  const std::size_t vectors = parts.size() / layout_->own;
  const std::size_t whole = group_.leads() ? layout_->starts.back() : 0;
  std::vector<double> wholes(vectors * whole);
  for (std::size_t k = 0; k < vectors; ++k) {
    CHECK_MPI(MPI_Gatherv(&parts[k * layout_->own], counts[group_.rank()], MPI_DOUBLE,
                          wholes.data() + k * whole, counts.data(), starts.data(), MPI_DOUBLE, 0,
                          communicator_of(group_)));
  }
  return wholes;
}

Part Part::stacked(std::size_t count) const {
  if (!layout_ || count == 1) return *this;
  std::vector<std::size_t> starts;
  for (const std::size_t start : layout_->starts) starts.push_back(count * start);
  std::vector<std::uint32_t> ghosts;
  for (const Parcel& owner : layout_->owners) {
    const std::size_t start = layout_->starts[static_cast<std::size_t>(owner.rank)];
    const std::size_t length = layout_->starts[static_cast<std::size_t>(owner.rank) + 1] - start;
    for (std::size_t which = 0; which < count; ++which) {
      for (const std::size_t ghost :
           this->ghosts().subspan(owner.first, static_cast<std::size_t>(owner.count)))
        ghosts.push_back(static_cast<std::uint32_t>(count * start + which * length + ghost - start));
    }
  }
  return {group_, std::move(starts), std::move(ghosts)};
}

std::size_t Part::stacked_ghost(std::size_t count, std::size_t which, std::size_t ghost) const {
  const Parcel& owner = *(std::ranges::upper_bound(layout_->owners, ghost, {}, &Parcel::first) - 1);
  return count * (layout_->own + owner.first) + which * static_cast<std::size_t>(owner.count) + ghost -
         owner.first;
}

}  // namespace stiffbench
