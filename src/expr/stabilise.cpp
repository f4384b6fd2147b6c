#include "expr/stabilise.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace stiffbench {
namespace {

/// Sums and products are taken apart this far at most, which keeps the work in proportion to the graph.
constexpr int most_parts = 32;
/// Above this, exp(x) is divided out of a quotient.
constexpr double large_exponent = 30;
/// Up to this size, the e in x/(exp(x) - 1 + e) is there only against 0/0.
constexpr double largest_guard = 2e-6;

struct Factor {
  NodeId node;
  bool below;  // whether it divides
};
using Factors = std::vector<Factor>;
/// The coefficient of each term. The constant term is that of the node 1.
using Terms = std::map<NodeId, long double>;
using WeightedTerms = std::map<NodeId, NodeId>;

class Stabiliser {
 public:
  explicit Stabiliser(Graph& graph) : g_(graph) {}

  NodeId operator()(NodeId id) {
    const Node node = g_[id];
    switch (node.op) {
      case Op::copy: return node.operand[0];
      case Op::add:
      case Op::subtract: return sum(id);
      case Op::multiply:
      case Op::divide: return node.may_be_singular ? quotient(id) : id;
      default: return g_.is_call(id, "log") ? logarithm(id) : id;
    }
  }

 private:
  [[nodiscard]] NodeId argument(NodeId id) const { return g_[id].operand[0]; }
  NodeId if_large(NodeId exponent, NodeId large, NodeId usual) {
    return g_.select(g_.make(Op::less, {g_.constant(large_exponent), exponent}, seamless), large, usual);
  }

  NodeId sum(NodeId id) {
    const Node node = g_[id];
    for (const std::size_t side : {0U, 1U}) {
      // The node is sign * (one + weight * other).
      const NodeId one = node.operand[side];
      const NodeId other = node.operand[1 - side];
      const double weight = node.op == Op::add ? 1 : -1;
      const NodeId sign = g_.constant(side == 0 ? 1 : weight);
      if (g_.is_call(one, "exp") && g_.is(other, -weight))
        return g_.multiply(sign, g_.call("expm1", argument(one)));
      if (g_[one].op != Op::sqrt) continue;
      if (const auto rest = beyond_square(argument(one), other)) {
        const NodeId b = g_.multiply(g_.constant(weight), other);
        const NodeId conjugate = g_.multiply(sign, g_.divide(*rest, g_.subtract(one, b)));
        return g_.select(g_.make(Op::less, {b, g_.constant(0)}, seamless), conjugate, id);
      }
    }
    return id;
  }

  /// c, if `radicand` is b^2 + c.
  std::optional<NodeId> beyond_square(NodeId radicand, NodeId b) {
    const Node node = g_[radicand];
    if (node.op != Op::add && node.op != Op::subtract) return std::nullopt;
    const auto is_square = [&](NodeId id) {
      return g_[id].op == Op::multiply && argument(id) == g_[id].operand[1] &&
             std::abs(ratio(argument(id), b).value_or(0)) == 1;
    };
    const auto [left, right, unused] = node.operand;
    if (is_square(left)) return node.op == Op::add ? right : g_.negate(right);
    return node.op == Op::add && is_square(right) ? std::optional(left) : std::nullopt;
  }

  NodeId logarithm(NodeId id) {
    const Node inner = g_[argument(id)];
    if (inner.op != Op::add || !(g_.is(inner.operand[0], 1) || g_.is(inner.operand[1], 1))) return id;
    const NodeId x = inner.operand[g_.is(inner.operand[0], 1) ? 1 : 0];
    if (!g_.is_call(x, "exp")) return g_.call("log1p", x);
    const NodeId u = argument(x);
    return if_large(u, g_.add(u, g_.call("log1p", g_.call("exp", g_.negate(u)))), g_.call("log1p", x));
  }

  Factors factors_of(NodeId id) {
    Factors found;
    Factors open{{id, false}};
    for (int budget = most_parts; !open.empty(); --budget) {
      const Factor factor = open.back();
      open.pop_back();
      const Node node = g_[factor.node];
      if (budget <= 0 || (node.op != Op::multiply && node.op != Op::divide && node.op != Op::negate)) {
        found.push_back(factor);
        continue;
      }
      open.push_back({node.operand[0], factor.below});
      open.push_back({node.op == Op::negate ? g_.constant(-1) : node.operand[1],
                      factor.below != (node.op == Op::divide)});
    }
    return found;
  }

  NodeId product_of(Factors factors) {
    std::stable_partition(factors.begin(), factors.end(),
                          [&](const Factor& factor) { return g_.is_constant(factor.node); });
    NodeId result = g_.constant(1);
    for (const auto& [node, below] : factors)
      result = below ? g_.divide(result, node) : g_.multiply(result, node);
    return result;
  }

  Terms terms_of(NodeId id) {
    Terms found;
    std::vector<std::pair<NodeId, long double>> open{{id, 1}};
    for (int budget = most_parts; !open.empty(); --budget) {
      const auto [next, weight] = open.back();
      open.pop_back();
      const Node node = g_[next];
      const auto [a, b, unused] = node.operand;
      const Op op = budget > 0 ? node.op : Op::input;
      if (node.op == Op::constant) {
        found[g_.constant(1)] += weight * node.value;
      } else if (op == Op::add || op == Op::subtract) {
        open.insert(open.end(), {{a, weight}, {b, op == Op::add ? weight : -weight}});
      } else if (op == Op::negate) {
        open.emplace_back(a, -weight);
      } else if (op == Op::multiply && (g_.is_constant(a) || g_.is_constant(b))) {
        open.emplace_back(g_.is_constant(a) ? b : a, weight * g_[g_.is_constant(a) ? a : b].value);
      } else if (op == Op::divide && g_.is_constant(b)) {
        open.emplace_back(a, weight / g_[b].value);
      } else if (g_.is_call(next, "expm1")) {
        open.insert(open.end(), {{g_.call("exp", a), weight}, {g_.constant(1), -weight}});
      } else {
        found[next] += weight;
      }
    }
    return found;
  }

  /// a/b, if that is constant to within the rounding of the numbers, as for 0.1*V + 4 and V + 40.
  std::optional<long double> ratio(NodeId a, NodeId b) {
    const Terms above = terms_of(a);
    const Terms below = terms_of(b);
    const long double first = above.begin()->second / below.begin()->second;
    const auto agree = [&](const auto& x, const auto& y) {
      return x.first == y.first && std::abs(x.second - first * y.second) < 1e-15 * std::abs(x.second);
    };
    return std::ranges::equal(above, below, agree) ? std::optional(first) : std::nullopt;
  }

  /// Cancels the zero of expm1(u) against a factor on the other side of the bar, as expm1(u) = u exprel(u).
  /// The part of u that goes is `invariant` or not.
  bool cancel_zero(Factors& factors, bool invariant) {
    for (Factor& vanishing : factors) {
      if (!g_.is_call(vanishing.node, "expm1")) continue;
      const NodeId u = argument(vanishing.node);
      Factors parts = factors_of(u);
      for (Factor& part : parts) {
        for (Factor& opposite : factors) {
          if (part.below || g_.is_constant(part.node) || g_[part.node].invariant != invariant ||
              opposite.below == vanishing.below)
            continue;
          const auto multiple = ratio(opposite.node, part.node);
          if (!multiple) continue;
          opposite.node = g_.constant(*multiple);
          part.node = g_.call("exprel", u);
          vanishing.node = product_of(parts);
          return true;
        }
      }
    }
    return false;
  }

  /// The e in x/(expm1(u) + e) turns a removable zero into a pole, which its author did not mean. With D for
  /// that denominator, the quotient is x/expm1(u) times 1 - e/D. Taking e D/(D^2 + |e|) for e/D smooths the
  /// pole evenly on both sides, and elsewhere changes the value by the share e^2/D^3.
  bool cancel_guarded_zero(Factors& factors) {
    for (std::size_t k = 0; k < factors.size(); ++k) {
      Terms terms = factors[k].below ? terms_of(factors[k].node) : Terms();
      const auto constant = terms.extract(g_.constant(1));
      if (!constant || terms.size() != 1 || !g_.is_call(terms.begin()->first, "exp")) continue;
      const auto [exponential, weight] = *terms.begin();
      const long double guard = (constant.mapped() + weight) / weight;
      if (guard == 0 || !(std::abs(guard) <= largest_guard)) continue;
      const NodeId u = argument(exponential);
      const NodeId vanishing = g_.call("expm1", u);
      Factors without = factors;
      without[k].node = vanishing;
      if (!cancel_zero(without, false) && !cancel_zero(without, true)) continue;
      const NodeId d = g_.add(vanishing, g_.constant(guard));
      const NodeId share = g_.divide(g_.multiply(g_.constant(guard), d),
                                     g_.add(g_.multiply(d, d), g_.constant(std::abs(guard))));
      without.push_back({g_.constant(weight), true});
      without.push_back({if_large(u, g_.constant(1), g_.subtract(g_.constant(1), share)), false});
      factors = std::move(without);
      return true;
    }
    return false;
  }

  /// The terms with nodes as coefficients, so that an exponential still shows behind a factor of slots.
  WeightedTerms weighted_terms_of(NodeId id) {
    WeightedTerms found;
    for (auto [term, number] : terms_of(id)) {
      NodeId weight = g_.constant(number);
      NodeId rest = term;
      Factors factors = g_[term].invariant ? Factors() : factors_of(term);
      const auto varies = [&](const Factor& factor) { return !g_[factor.node].invariant; };
      const auto varying = std::ranges::find_if(factors, varies);
      if (std::ranges::count_if(factors, varies) == 1 && !varying->below &&
          g_.is_call(varying->node, "exp")) {
        rest = std::exchange(varying->node, weight);
        weight = product_of(factors);
      }
      const auto [entry, added] = found.try_emplace(rest, weight);
      if (!added) entry->second = g_.add(entry->second, weight);
    }
    return found;
  }

  NodeId over_exponential(const WeightedTerms& terms, NodeId u) {
    NodeId result = g_.constant(0);
    for (const auto& [term, weight] : terms) {
      NodeId scaled = g_.constant(1);
      if (!g_.is_call(term, "exp")) {
        scaled = g_.multiply(term, g_.call("exp", g_.negate(u)));
      } else if (argument(term) != u) {
        scaled = g_.call("exp", g_.subtract(argument(term), u));
      }
      result = g_.add(result, g_.multiply(weight, scaled));
    }
    return result;
  }

  /// Where one exponential is a term both above and below the bar, divides it out when it is large.
  bool cancel_overflow(Factors& factors) {
    for (Factor& lower : factors) {
      const WeightedTerms below = lower.below ? weighted_terms_of(lower.node) : WeightedTerms();
      if (std::ranges::none_of(below, [&](const auto& term) { return g_.is_call(term.first, "exp"); }))
        continue;
      for (Factor& upper : factors) {
        if (upper.below) continue;
        const WeightedTerms above = weighted_terms_of(upper.node);
        std::optional<NodeId> result;
        for (const auto& [term, weight] : above) {
          if (!g_.is_call(term, "exp") || !below.contains(term)) continue;
          const NodeId u = argument(term);
          const NodeId numerator = over_exponential(above, u);
          const NodeId large = g_.divide(numerator, over_exponential(below, u));
          result = if_large(u, large, result ? *result : g_.divide(upper.node, lower.node));
        }
        if (!result) continue;
        upper.node = *result;
        lower.node = g_.constant(1);
        return true;
      }
    }
    return false;
  }

  NodeId quotient(NodeId id) {
    Factors factors = factors_of(id);
    if (cancel_zero(factors, false) || cancel_zero(factors, true) || cancel_guarded_zero(factors))
      return product_of(factors);
    // A zero that a factor further up may yet cancel must stay in sight.
    const auto is_pole = [&](const Factor& factor) {
      return factor.below && g_.is_call(factor.node, "expm1");
    };
    return std::ranges::none_of(factors, is_pole) && cancel_overflow(factors) ? product_of(factors) : id;
  }

  Graph& g_;
};

}  // namespace

std::vector<NodeId> stabilise(Graph& graph, std::span<const NodeId> roots) {
  return graph.rewrite(roots, Stabiliser(graph));
}

}  // namespace stiffbench
