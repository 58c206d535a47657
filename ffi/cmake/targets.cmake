# Defines the targets from `lib_dir`, the libraries' names in it, `include_dir` and `system_libraries`.
add_library(cardqp::cardqp STATIC IMPORTED GLOBAL)
set_target_properties(cardqp::cardqp PROPERTIES IMPORTED_LOCATION "${lib_dir}/${static_name}"
  INTERFACE_INCLUDE_DIRECTORIES "${include_dir}" INTERFACE_LINK_LIBRARIES "${system_libraries}")
if(shared_name)
  add_library(cardqp::shared SHARED IMPORTED GLOBAL)
  set_target_properties(cardqp::shared PROPERTIES IMPORTED_LOCATION "${lib_dir}/${shared_name}"
    IMPORTED_NO_SONAME TRUE INTERFACE_INCLUDE_DIRECTORIES "${include_dir}")
endif()
if(import_name)
  set_target_properties(cardqp::shared PROPERTIES IMPORTED_IMPLIB "${lib_dir}/${import_name}")
endif()
