report_sources = files('data.c', 'html.c', 'plots.c', 'report.c', 'tables.c')
