unit_tests += {'traffic': [traffic], 'consumer': [generator], 'rate_search': [generator]}
