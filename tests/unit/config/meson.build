unit_tests += {'schema': [schema], 'config': [config]}
