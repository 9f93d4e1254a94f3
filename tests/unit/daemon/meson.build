unit_tests += {
  'control_parameters': [daemon_parts],
  'journal': [daemon_parts],
  'resolver': [daemon_parts],
  'rib': [daemon_parts],
}
