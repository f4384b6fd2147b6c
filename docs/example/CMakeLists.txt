cmake_minimum_required(VERSION 3.22)
project(example LANGUAGES CXX)

find_package(stiffbench 1.0 REQUIRED)
add_executable(example main.cpp)
target_link_libraries(example PRIVATE stiffbench::stiffbench)
