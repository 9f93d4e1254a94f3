programs += {
  'name': 'brink-bench',
  'sources': files('main.c', 'stalls.c', 'stand.c', 'trial.c'),
  'dependencies': [worker, traffic, jansson],
  'link_args': whole_program,
}
