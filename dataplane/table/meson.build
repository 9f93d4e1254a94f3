table_sources = files()
