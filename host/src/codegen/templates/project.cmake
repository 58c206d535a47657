# Builds every controller that cardqp generated in this folder. cardqp never overwrites this file.
cmake_minimum_required(VERSION 3.16)
project(cardqp_controllers C)

set(CARDQP_SOURCE "" CACHE PATH "A checkout of cardqp; leave it empty to use an installed one")
if(NOT TARGET cardqp::cardqp)
  if(CARDQP_SOURCE)
    add_subdirectory("${CARDQP_SOURCE}/ffi" cardqp)
  else()
    find_package(cardqp REQUIRED)
  endif()
endif()

file(GLOB controllers CONFIGURE_DEPENDS "${CMAKE_CURRENT_LIST_DIR}/*.cardqp.cmake")
foreach(controller IN LISTS controllers)
  include("${controller}")
endforeach()
