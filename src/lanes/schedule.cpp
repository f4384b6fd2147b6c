#include "lanes/schedule.hpp"

#include <algorithm>

#include "expr/functions.hpp"

namespace stiffbench {
namespace {

class Scheduler {
 public:
  explicit Scheduler(Schedule& schedule) : schedule_(schedule) {}

  void add(const Instruction& instruction) {
    const std::array operands{read(instruction.a), read(instruction.b), read(instruction.c)};
    const std::size_t round = std::max({ready_[operands[0]], ready_[operands[1]], ready_[operands[2]]});
    const bool calls =
        instruction.op == Op::call || instruction.op == Op::locate || instruction.op == Op::lookup;
    const std::uint32_t result =
        calls ? call(instruction, operands, round) : step(instruction.op, operands, round);
    content(instruction.result) = result;
  }

  void finish() {
    for (const Member& member : members_) {
      Schedule::Call& call = schedule_.rounds[member.round].calls[member.call];
      if (member.position == 0) {
        for (std::uint32_t* array : {&call.x, &call.y, &call.out}) {
          *array = schedule_.scratch_rows;
          schedule_.scratch_rows +=
              (call.count + Schedule::padding - 1) / Schedule::padding * Schedule::padding;
        }
      }
      schedule_.homes[member.y] = {Schedule::scratch, call.y + member.position};
      schedule_.homes[member.x] = {Schedule::scratch, call.x + member.position};
      schedule_.homes[member.out] = {Schedule::scratch, call.out + member.position};
    }
    for (std::uint32_t row = 0; row < contents_[Place::outputs].size(); ++row) {
      std::optional<std::uint32_t> last = contents_[Place::outputs][row];
      if (!last || (schedule_.homes[*last] && schedule_.homes[*last]->bank == Place::outputs)) continue;
      if (schedule_.homes[*last]) last = copy(*last, ready_[*last]);
      schedule_.homes[*last] = {Place::outputs, row};
    }
  }

 private:
  /// One instruction's part in a call.
  struct Member {
    std::size_t round, call;
    std::uint32_t position, x, y, out;
  };

  std::uint32_t new_value(std::size_t round, std::optional<Schedule::Cell> home = {}) {
    ready_.push_back(round);
    schedule_.homes.push_back(home);
    return static_cast<std::uint32_t>(ready_.size() - 1);
  }

  std::optional<std::uint32_t>& content(Place place) {
    auto& bank = contents_[place.bank];
    if (place.row >= bank.size()) bank.resize(place.row + 1);
    return bank[place.row];
  }

  std::uint32_t read(Place place) {
    std::optional<std::uint32_t>& value = content(place);
    if (!value) value = new_value(0, Schedule::Cell{place.bank, place.row});
    return *value;
  }

  std::uint32_t step(Op op, std::array<std::uint32_t, 3> operands, std::size_t round) {
    if (round >= schedule_.rounds.size()) schedule_.rounds.resize(round + 1);
    return schedule_.rounds[round].steps.emplace_back(Schedule::Step{op, new_value(round), operands}).result;
  }

  std::uint32_t copy(std::uint32_t value, std::size_t round) {
    return step(Op::copy, {value, value, value}, round);
  }

  std::uint32_t call(const Instruction& instruction, std::array<std::uint32_t, 3> operands,
                     std::size_t round) {
    const std::uint32_t x = copy(operands[0], round);
    const bool binary = instruction.op == Op::call && functions()[instruction.index].arguments == 2;
    const std::uint32_t y = binary ? copy(operands[1], round) : x;
    std::vector<Schedule::Call>& calls = schedule_.rounds[round].calls;
    auto same = std::ranges::find_if(calls, [&](const Schedule::Call& other) {
      return other.op == instruction.op && other.index == instruction.index;
    });
    if (same == calls.end()) same = calls.insert(same, {instruction.op, instruction.index});
    members_.push_back(
        {round, static_cast<std::size_t>(same - calls.begin()), same->count++, x, y, new_value(round + 1)});
    return members_.back().out;
  }

  Schedule& schedule_;
  std::vector<std::size_t> ready_;  // by value: the first round that can use it
  std::array<std::vector<std::optional<std::uint32_t>>, 4> contents_;  // by bank and row: the value now there
  std::vector<Member> members_;
};

}  // namespace

Schedule::Schedule(const Tape& tape) {
  Scheduler scheduler(*this);
  for (const Instruction& instruction : tape.code) scheduler.add(instruction);
  scheduler.finish();
}

}  // namespace stiffbench
