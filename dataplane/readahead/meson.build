readahead_sources = files('lead.c', 'readahead.c', 'reader.c')
