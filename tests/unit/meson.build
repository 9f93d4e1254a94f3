# Each directory adds {name: dependencies} for its NAME_test.c files.
foreach area : ['core', 'common', 'dataplane', 'disk', 'net', 'gen', 'config', 'estimator', 'daemon', 'sim', 'planners']
  unit_tests = {}
  subdir(area)
  foreach name, dependencies : unit_tests
    test(name,
      executable(name + '_test', area / name + '_test.c',
        dependencies: [cmocka, dependencies], include_directories: includes),
      suite: ['unit', area], timeout: 120)
  endforeach
endforeach
