# In dependency order. A directory with a command adds its dependency to lab_commands.
lab_commands = []

subdir('support')
subdir('gen')
subdir('bench')
subdir('topology')
subdir('trace')
subdir('workload')
subdir('plan')
subdir('replay')
subdir('report')
subdir('sim')
subdir('oracle')

programs += {'name': 'brink-lab', 'sources': files('main.c'),
  'dependencies': [common, lab_commands], 'link_args': whole_program}
