#include "helpers.hpp"
#include "model/member.hpp"
#include "model/sbml/import.hpp"
#include "solve/integrator.hpp"

namespace stiffbench::test {
namespace {

using testing::HasSubstr;

// In a submodel, A -> 2 B at the rate cell*k*[A]. At t = 1, an event restores [A].
constexpr std::string_view composed_decay = R"(<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"
      xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">
<model id="m"><comp:listOfSubmodels><comp:submodel comp:id="s" comp:modelRef="d"/></comp:listOfSubmodels></model>
<comp:listOfModelDefinitions><comp:modelDefinition id="d" name="A -> 2 B">
<listOfCompartments><compartment id="cell" size="2" constant="true"/></listOfCompartments>
<listOfSpecies>
<species id="A" compartment="cell" initialConcentration="3" hasOnlySubstanceUnits="false"
         boundaryCondition="false" constant="false"/>
<species id="B" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="false"
         boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfReactions><reaction id="r" reversible="false">
<listOfReactants><speciesReference species="A" stoichiometry="1" constant="true"/></listOfReactants>
<listOfProducts><speciesReference species="B" stoichiometry="2" constant="true"/></listOfProducts>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><times/><ci>cell</ci><ci>k</ci><ci>A</ci></apply></math>
<listOfLocalParameters><localParameter id="k" value="0.5"/></listOfLocalParameters></kineticLaw>
</reaction></listOfReactions>
<listOfEvents><event useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true">
<math xmlns="http://www.w3.org/1998/Math/MathML"><apply><geq/>
<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol><cn>1</cn></apply></math></trigger>
<listOfEventAssignments><eventAssignment variable="A">
<math xmlns="http://www.w3.org/1998/Math/MathML"><cn>3</cn></math></eventAssignment></listOfEventAssignments>
</event></listOfEvents>
</comp:modelDefinition></comp:listOfModelDefinitions></sbml>)";

class Sbml : public testing::Test {
 protected:
  void SetUp() override {
    if (refusal([] { import_sbml({"m.xml", ""}); }).find("cannot read SBML") != std::string::npos)
      GTEST_SKIP() << "this build has no libSBML";
  }
};

TEST_F(Sbml, IsSolvedToItsClosedForm) {
  const Model model = load_model(import_sbml({"m.xml", std::string(composed_decay)}), {.span = {{0, 2}}});
  EXPECT_THAT(model.variables, testing::ElementsAre("s__A", "s__B"));
  const auto backend = make_backend(model, {}, false);
  const Tolerances tolerances{1e-10, 1e-12};
  Integrator integrator(*backend, adaptive_method(built_in_scheme("radau5")), tolerances, {});
  ASSERT_EQ(integrator.advance(2), Outcome::reached);
  EXPECT_LE(distance(integrator.state(), Vector{6 * std::exp(-0.5), -24 * std::expm1(-0.5)}), 1e-8);
}

TEST_F(Sbml, InitialAssignmentsFollowASpeciesThatIsGiven) {
  // [B] starts as 5 [A]. The parameter B_start is the model's own, and follows nothing.
  std::string text(composed_decay);
  text.insert(text.find("<listOfReactions>"), R"(
<listOfParameters><parameter id="B_start" value="7" constant="true"/></listOfParameters>
<listOfInitialAssignments><initialAssignment symbol="B"><math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><times/><cn>5</cn><ci>A</ci></apply></math></initialAssignment></listOfInitialAssignments>)");
  const auto load = [&](Overrides overrides) {
    overrides.span = {{0, 2}};
    return load_model(import_sbml({"m.xml", text}), overrides);
  };
  using testing::ElementsAre;
  EXPECT_THAT(load({}).initial, ElementsAre(6, 30));
  EXPECT_THAT(load({.parameters = {{"s__A", 1}}}).initial, ElementsAre(1, 5));
  EXPECT_THAT(load({.parameters = {{"s__B", 1}}}).parameters,
              testing::Contains(testing::Pair("s__B_start", 7)));
  EXPECT_THAT(make_member(load({.free = {"s__A", "s__cell"}}), Vector{8, 4}).initial, ElementsAre(8, 40));
  EXPECT_THAT(make_member(load({.free = {"s__cell", "s__r_k"}}), Vector{4, 1}).initial, ElementsAre(12, 60));
}

TEST_F(Sbml, IsRefusedWhereverItIsCut) {
  for (std::size_t length = 0; length < composed_decay.size(); length += 37) {
    const Source part{"m.xml", std::string(composed_decay.substr(0, length))};
    EXPECT_THAT(refusal([&] { import_sbml(part); }),
                testing::AnyOf(HasSubstr("cut short"), HasSubstr("not SBML")))
        << length;
  }
}

}  // namespace
}  // namespace stiffbench::test
