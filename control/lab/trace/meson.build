trace_needs = [lab_support, jansson, dependency('libarchive')]
lab_trace = declare_dependency(
  link_with: static_library('lab_trace', 'access_log.c', 'compressed.c', 'headings.c', 'id_columns.c',
    'json_lines.c', 'records.c', 'requests.c', 'rows.c', 'table.c', 'trace.c', 'w3c_log.c',
    dependencies: trace_needs, include_directories: includes),
  dependencies: trace_needs)
