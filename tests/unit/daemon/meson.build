unit_tests += {
  'control_parameters': [daemon_parts],
  'estimator': [estimator, core],
  'estimator_face': [estimator, core],
  'journal': [daemon_parts],
  'resolver': [daemon_parts],
  'rib': [daemon_parts],
}
