unit_tests += {'download': [lab_sim], 'lab_workload': [lab_workload], 'sim': [lab_sim]}
