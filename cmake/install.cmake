# Installs the headers and the CMake package, under a prefix or inside the Python package.
include(CMakePackageConfigHelpers)

if(SKBUILD)
  set(include_dir fastopt/include)
  set(package_dir fastopt/cmake)
else()
  include(GNUInstallDirs)
  set(include_dir ${CMAKE_INSTALL_INCLUDEDIR})
  set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/fastopt)
  install(FILES LICENSE NOTICE DESTINATION ${CMAKE_INSTALL_DOCDIR})
endif()

install(DIRECTORY cpp/include/fastopt ${moved_headers}/fastopt DESTINATION ${include_dir})
set(needs_eigen TRUE)
if(bundled_eigen)
  set(needs_eigen FALSE)
  install(DIRECTORY ${bundled_eigen}/Eigen DESTINATION ${include_dir})
endif()

install(TARGETS fastopt EXPORT fastoptTargets INCLUDES DESTINATION ${include_dir})
install(EXPORT fastoptTargets NAMESPACE fastopt:: DESTINATION ${package_dir})

configure_file(cmake/fastoptConfig.cmake.in fastoptConfig.cmake @ONLY)
# A program written for one release works with every later one.
write_basic_package_version_file(fastoptConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(
  FILES ${PROJECT_BINARY_DIR}/fastoptConfig.cmake ${PROJECT_BINARY_DIR}/fastoptConfigVersion.cmake
  DESTINATION ${package_dir})
