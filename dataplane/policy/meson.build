policy_sources = files('params.c')
