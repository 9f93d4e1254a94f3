readahead_sources = files('readahead.c')
