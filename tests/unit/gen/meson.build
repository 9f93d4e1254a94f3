unit_tests += {'traffic': [traffic], 'consumer': [generator], 'rate_search': [generator],
  'statistics': [lab_support], 'svg_plot': [lab_support]}
