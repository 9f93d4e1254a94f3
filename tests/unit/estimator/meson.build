unit_tests += {'estimator': [estimator, core], 'estimator_face': [estimator, core]}
