unit_tests += {'lab_workload': [lab_workload], 'sim': [lab_sim]}
