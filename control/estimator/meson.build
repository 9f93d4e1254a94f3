estimator = declare_dependency(
  link_with: static_library('estimator', 'estimator.c', 'face.c', 'path.c',
    include_directories: includes),
  dependencies: common,
  include_directories: includes)
