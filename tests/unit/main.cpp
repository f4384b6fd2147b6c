#include <gtest/gtest.h>

#include "stiffbench/stiffbench.hpp"

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  const stiffbench::Session session;
  return RUN_ALL_TESTS();
}
