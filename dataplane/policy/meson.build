policy_sources = files(
  'params.c', 'cache.c', 'cost.c', 'popularity.c', 'scout.c', 'search.c', 'tuner.c', 'readahead.c', 'auto.c',
  'admit_fixed.c', 'admit_lac.c', 'admit_cac.c', 'admit_betweenness.c',
  'evict_lru.c', 'evict_random.c', 'evict_ranked.c')
