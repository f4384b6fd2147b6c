#include "lanes/machine_code.hpp"

#if defined(__x86_64__) && defined(STIFFBENCH_XBYAK)

#include <xbyak/xbyak.h>

#include <algorithm>
#include <bit>
#include <stdexcept>
#include <utility>

#include "lanes/schedule.hpp"

namespace stiffbench {
namespace {

using Xbyak::Xmm;
using G = Xbyak::CodeGenerator;

/// The lanes of a batch that one pass of its code takes.
constexpr std::size_t lanes_per_pass = 4;
/// A batch shares the cost of reading a tape among its lanes, and so gains only while its rows stay in the
/// first cache from pass to pass.
constexpr std::size_t longest_for_a_batch = 600;

bool is_fused(Op op) {
  return op == Op::multiply_add || op == Op::multiply_subtract || op == Op::negative_multiply_add;
}

/// Writes the steps of a schedule in AVX instructions, scalar for one lane and packed for a batch. When
/// registers run out, the value that is needed last gives way.
class Assembler {
 public:
  Assembler(const Schedule& schedule, std::size_t width, G& code)
      : code_(code), width_(width), values_(schedule.homes.size()), rows_(schedule.scratch_rows) {
    for (std::size_t i = 0; i < values_.size(); ++i) values_[i].home = schedule.homes[i];
    for (auto round = schedule.rounds.rbegin(); round != schedule.rounds.rend(); ++round) {
      for (auto step = round->steps.rbegin(); step != round->steps.rend(); ++step) note_uses(*step);
    }
    sign_ = constant(-0.0);
    one_ = constant(1);
    zero_ = constant(0);
  }

  /// A function whose arguments are the five banks.
  void write_round(std::span<const Schedule::Step> steps) {
    Xbyak::Label pass;
    if (wide()) code_.mov(code_.eax, width_ / lanes_per_pass);
    code_.L(pass);
    for (const Schedule::Step& step : steps) write_step(step);
    for (std::size_t r = 0; r < holders_.size(); ++r) vacate(r);
    if (wide()) {
      for (const Xbyak::Reg64* bank : banks()) code_.add(*bank, lanes_per_pass * sizeof(double));
      code_.dec(code_.eax);
      code_.jnz(pass);
      code_.vzeroupper();
    }
    code_.ret();
  }

  [[nodiscard]] std::size_t scratch_rows() const { return rows_; }

 private:
  struct Value {
    std::optional<Schedule::Cell> home;
    bool borrows_home = false;
    std::optional<std::size_t> in_register;
    /// Steps are counted from the end, so the latest use is the smallest; 0 is none.
    std::size_t next_use = 0;
  };
  /// As the comparing instructions number them.
  enum Relation : std::uint8_t { equal = 0, less = 1, less_equal = 2, unequal = 4 };
  static constexpr std::size_t allotted = 14;

  [[nodiscard]] bool wide() const { return width_ > 1; }

  void note_uses(const Schedule::Step& step) {
    const auto [a, b, c] = step.operands;
    later_uses_.push_back({values_[a].next_use, values_[b].next_use, values_[c].next_use});
    for (const std::uint32_t operand : step.operands) values_[operand].next_use = later_uses_.size();
  }

  const void* constant(double value) {
    const void* address = code_.getCurr();
    for (std::size_t lane = 0; lane < lanes_per_pass; ++lane) code_.dq(std::bit_cast<std::uint64_t>(value));
    return address;
  }
  [[nodiscard]] Xbyak::Address at(const void* address) const { return code_.ptr[code_.rip + address]; }
  [[nodiscard]] std::array<const Xbyak::Reg64*, 5> banks() const {
    return {&code_.rdi, &code_.rsi, &code_.rdx, &code_.rcx, &code_.r8};
  }
  [[nodiscard]] Xbyak::Address at(Schedule::Cell cell) const {
    return code_.ptr[*banks()[cell.bank] + cell.row * width_ * sizeof(double)];
  }
  [[nodiscard]] Xmm xmm(std::size_t r) const {
    return wide() ? Xmm(Xbyak::Operand::YMM, static_cast<int>(r)) : Xmm(static_cast<int>(r));
  }
  void load(const Xmm& to, Schedule::Cell from) {
    wide() ? code_.vmovupd(to, at(from)) : code_.vmovsd(to, at(from));
  }
  void store(Schedule::Cell to, const Xmm& from) {
    wide() ? code_.vmovupd(at(to), from) : code_.vmovsd(at(to), from);
  }
  void compare(const Xmm& mask, const Xmm& x, Relation relation, const Xbyak::Operand& y) {
    wide() ? code_.vcmppd(mask, x, y, relation) : code_.vcmpsd(mask, x, y, relation);
  }

  void vacate(std::size_t r) {
    Value* value = std::exchange(holders_[r], nullptr);
    if (value == nullptr) return;
    value->in_register.reset();
    if (value->home || value->next_use == 0) return;
    if (free_rows_.empty()) free_rows_.push_back(rows_++);
    value->home = {Schedule::scratch, free_rows_.back()};
    value->borrows_home = true;
    free_rows_.pop_back();
    store(*value->home, xmm(r));
  }

  /// The present step's operands are needed soonest, and so stay.
  std::size_t free_register() {
    const auto urgency = [](const Value* value) { return value == nullptr ? 0 : value->next_use; };
    const auto r =
        static_cast<std::size_t>(std::ranges::min_element(holders_, {}, urgency) - holders_.begin());
    vacate(r);
    return r;
  }

  Xmm loaded(Value& value) {
    if (!value.in_register) {
      value.in_register = free_register();
      holders_[*value.in_register] = &value;
      load(xmm(*value.in_register), *value.home);
    }
    return xmm(*value.in_register);
  }

  /// Calls `write` with the value's register, or else its address.
  template <class Write>
  void with(const Value& value, Write write) {
    value.in_register ? write(xmm(*value.in_register)) : write(at(*value.home));
  }

  /// Whether it is in a register that the present step may overwrite.
  [[nodiscard]] bool is_spent(const Schedule::Step& step, const Value& value) const {
    for (std::size_t k = 0; k < 3; ++k) {
      if (&values_[step.operands[k]] == &value) return value.in_register && later_uses_.back()[k] == 0;
    }
    return false;
  }

  /// A register for the result that starts as a copy of the value. The other operands must be loaded first.
  Xmm copied(const Schedule::Step& step, const Value& value) {
    if (is_spent(step, value)) return xmm(*value.in_register);
    const Xmm result = xmm(free_register());
    value.in_register ? code_.vmovapd(result, xmm(*value.in_register)) : load(result, *value.home);
    return result;
  }

  Xmm write_fused(const Schedule::Step& step, Value& a, Value& b, Value& c) {
    using Form = void (G::*)(const Xmm&, const Xmm&, const Xbyak::Operand&);
    const auto form = [&](std::array<Form, 3> scalar, std::array<Form, 3> packed) {
      return (wide() ? packed : scalar)[step.op == Op::multiply_add        ? 0
                                        : step.op == Op::multiply_subtract ? 1
                                                                           : 2];
    };
    const Xmm factor = loaded(a);
    if (is_spent(step, a) && b.in_register && !is_spent(step, c)) {
      const Form onto_factor = form({&G::vfmadd213sd, &G::vfmsub213sd, &G::vfnmadd213sd},
                                    {&G::vfmadd213pd, &G::vfmsub213pd, &G::vfnmadd213pd});
      with(c, [&](const auto& term) { (code_.*onto_factor)(factor, xmm(*b.in_register), term); });
      return factor;
    }
    const Form onto_term = form({&G::vfmadd231sd, &G::vfmsub231sd, &G::vfnmadd231sd},
                                {&G::vfmadd231pd, &G::vfmsub231pd, &G::vfnmadd231pd});
    const Xmm sum = copied(step, c);
    with(b, [&](const auto& other) { (code_.*onto_term)(sum, factor, other); });
    return sum;
  }

  /// Only a sequence's last instruction writes the result, which may be an operand's register.
  Xmm write_operation(const Schedule::Step& step, Value& a, Value& b, Value& c) {
    if (step.op == Op::copy) return copied(step, a);
    if (is_fused(step.op)) return write_fused(step, a, b, c);
    const Xmm x = loaded(a);
    if (step.op == Op::select) loaded(c);
    if (step.op == Op::select || step.op == Op::multiply_strong) loaded(b);
    const Xmm result = is_spent(step, a) ? x : xmm(is_spent(step, b) ? *b.in_register : free_register());
    const Xmm mask = xmm(allotted);
    const Xmm spare = xmm(allotted + 1);
    with(b, [&](const Xbyak::Operand& y) {
      using Form = void (G::*)(const Xmm&, const Xbyak::Operand&, const Xbyak::Operand&);
      const auto arithmetic = [&](Form scalar, Form packed, const Xmm& to) {
        (code_.*(wide() ? packed : scalar))(to, x, y);
      };
      const auto one_if = [&](Relation relation) {
        compare(mask, x, relation, y);
        code_.vandpd(result, mask, at(one_));
      };
      switch (step.op) {
        case Op::add: return arithmetic(&G::vaddsd, &G::vaddpd, result);
        case Op::subtract: return arithmetic(&G::vsubsd, &G::vsubpd, result);
        case Op::multiply: return arithmetic(&G::vmulsd, &G::vmulpd, result);
        case Op::divide: return arithmetic(&G::vdivsd, &G::vdivpd, result);
        case Op::negate: return code_.vxorpd(result, x, at(sign_));
        case Op::sqrt: return wide() ? code_.vsqrtpd(result, x) : code_.vsqrtsd(result, x, x);
        case Op::abs: code_.vandpd(mask, x, at(sign_)); return code_.vxorpd(result, x, mask);
        case Op::less: return one_if(less);
        case Op::less_equal: return one_if(less_equal);
        case Op::equal: return one_if(equal);
        case Op::select:
          compare(mask, x, unequal, at(zero_));
          return code_.vblendvpd(result, xmm(*c.in_register), y, mask);
        case Op::multiply_strong:
          compare(mask, x, unequal, at(zero_));
          compare(spare, xmm(*b.in_register), unequal, at(zero_));
          code_.vandpd(mask, mask, spare);
          arithmetic(&G::vmulsd, &G::vmulpd, spare);
          return code_.vandpd(result, mask, spare);
        default: throw std::logic_error("an operation has no machine code");
      }
    });
    return result;
  }

  void write_step(const Schedule::Step& step) {
    Value* a = &values_[step.operands[0]];
    Value* b = &values_[step.operands[1]];
    // The first operand must be in a register, and the second can be read from memory.
    const bool commutes = step.op == Op::add || step.op == Op::multiply || is_fused(step.op);
    const bool b_is_wanted_sooner = later_uses_.back()[1] > later_uses_.back()[0];
    if (commutes && (a->in_register ? is_spent(step, *b) : b->in_register || b_is_wanted_sooner))
      std::swap(a, b);
    const auto r =
        static_cast<std::size_t>(write_operation(step, *a, *b, values_[step.operands[2]]).getIdx());

    for (std::size_t k = 0; k < 3; ++k) {
      Value& operand = values_[step.operands[k]];
      operand.next_use = later_uses_.back()[k];
      if (operand.next_use != 0) continue;
      if (operand.in_register) vacate(*operand.in_register);
      if (std::exchange(operand.borrows_home, false)) free_rows_.push_back(operand.home->row);
    }
    later_uses_.pop_back();
    Value& result = values_[step.result];
    if (result.home) store(*result.home, xmm(r));
    result.in_register = r;
    holders_[r] = &result;
  }

  G& code_;
  std::size_t width_;
  std::vector<Value> values_;
  /// For each step still to be written, the present one last: the use of each operand that follows it.
  std::vector<std::array<std::size_t, 3>> later_uses_;
  std::array<Value*, allotted> holders_{};
  std::uint32_t rows_;
  std::vector<std::uint32_t> free_rows_;
  const void* sign_;
  const void* one_;
  const void* zero_;
};

class X86Code final : public MachineCode {
 public:
  X86Code(const Schedule& schedule, std::size_t width, Lists lists)
      : code_(most_bytes(schedule), Xbyak::DontSetProtectRWE), lists_(std::move(lists)) {
    Assembler assembler(schedule, width, code_);
    for (const Schedule::Round& round : schedule.rounds) {
      rounds_.push_back({code_.getCurr<Arithmetic>(), round.calls});
      assembler.write_round(round.steps);
    }
    scratch_size_ = assembler.scratch_rows() * width;
  }

  /// The memory is never writable and executable at once.
  bool make_executable() { return code_.setProtectModeRE(false); }

  void run(const Kernels& kernels, In registers, In t, In inputs, Out outputs,
           Array& scratch) const override {
    // Padding keeps this value, which is an easy argument for most functions.
    if (scratch.size() < scratch_size_) scratch.resize(scratch_size_, 0.5);
    for (const Round& round : rounds_) {
      round.arithmetic(registers.data(), t.data(), inputs.data(), outputs.data(), scratch.data());
      for (const Schedule::Call& call : round.calls) perform(kernels, call, scratch);
    }
  }

 private:
  using Arithmetic = void (*)(const double*, const double*, const double*, double*, double*);
  struct Round {
    Arithmetic arithmetic;
    std::vector<Schedule::Call> calls;
  };

  /// A generous bound, since pages that are never touched cost nothing.
  static std::size_t most_bytes(const Schedule& schedule) {
    std::size_t bytes = 128;
    for (const Schedule::Round& round : schedule.rounds) bytes += 256 + 128 * round.steps.size();
    return bytes;
  }

  void perform(const Kernels& kernels, const Schedule::Call& call, Out scratch) const {
    const auto array = [&](std::size_t row) {
      return scratch.subspan(row * kernels.width, call.count * kernels.width);
    };
    if (call.op == Op::call) return kernels.call(call.index, array(call.x), array(call.y), array(call.out));
    std::ranges::transform(array(call.x), array(call.out).begin(),
                           [&](double x) { return consult(call.op, *lists_[call.index], x); });
  }

  Xbyak::CodeGenerator code_;
  Lists lists_;
  std::vector<Round> rounds_;
  std::size_t scratch_size_;
};

}  // namespace

std::shared_ptr<const MachineCode> assemble(const Tape& tape, const Kernels& kernels) {
  if (kernels.set == InstructionSet::portable ||
      (kernels.width > 1 && tape.code.size() > longest_for_a_batch))
    return nullptr;
  try {
    const auto code = std::make_shared<X86Code>(Schedule(tape), kernels.width, tape.lists);
    return code->make_executable() ? code : nullptr;
  } catch (const Xbyak::Error& error) {
    if (error != Xbyak::ERR_CANT_ALLOC) throw;
    return nullptr;
  }
}

}  // namespace stiffbench

#else

std::shared_ptr<const stiffbench::MachineCode> stiffbench::assemble(const Tape& /*tape*/,
                                                                    const Kernels& /*kernels*/) {
  return nullptr;
}

#endif
