estimator = declare_dependency(
  link_with: static_library('estimator', 'estimator.c', include_directories: includes),
  include_directories: includes)
