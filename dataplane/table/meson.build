table_sources = files(
  'name_key.c', 'heap.c', 'index.c', 'epoch.c', 'store.c',
  'timers.c', 'pit.c', 'dead_nonces.c', 'fib.c', 'versions.c')
