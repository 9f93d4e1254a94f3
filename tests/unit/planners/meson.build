unit_tests += {
  'oracle': [lab_solvers],
  'plan': [lab_plan],
  'topology': [lab_topology],
  'trace': [lab_trace],
}
