policy_sources = files(
  'params.c', 'cache.c', 'probation.c', 'contents.c', 'departures.c',
  'cost.c', 'popularity.c', 'history.c',
  'queues.c', 'victim_lookahead.c', 'search.c', 'auto.c', 'window.c', 'lru_model.c', 'spent.c',
  'accounts.c', 'quota.c', 'recount.c',
  'admit_fixed.c', 'admit_lac.c', 'admit_cac.c', 'admit_betweenness.c',
  'evict_lru.c', 'evict_random.c', 'evict_ranked.c')
