programs += {
  'name': 'brink-bench',
  'sources': files('main.c', 'stand.c', 'trial.c'),
  'dependencies': [worker, traffic, jansson],
}
