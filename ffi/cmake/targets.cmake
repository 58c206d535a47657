# Defines the targets from `static`, `shared`, `include_dir` and `system_libraries`.
add_library(cardqp::cardqp STATIC IMPORTED GLOBAL)
set_target_properties(cardqp::cardqp PROPERTIES IMPORTED_LOCATION "${static}"
  INTERFACE_INCLUDE_DIRECTORIES "${include_dir}" INTERFACE_LINK_LIBRARIES "${system_libraries}")
if(shared)
  add_library(cardqp::shared SHARED IMPORTED GLOBAL)
  set_target_properties(cardqp::shared PROPERTIES IMPORTED_LOCATION "${shared}" IMPORTED_NO_SONAME TRUE
    INTERFACE_INCLUDE_DIRECTORIES "${include_dir}")
endif()
