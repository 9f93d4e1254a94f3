programs += {
  'name': 'brink-bench',
  'sources': files('far_ends.c', 'main.c', 'requests.c', 'stalls.c', 'fixture.c', 'trial.c'),
  'dependencies': [worker, traffic, jansson],
  'link_args': whole_program,
}
