# The page's files become string literals, so that the daemon needs nothing from the disk.
page_files = configuration_data()
foreach kind : ['html', 'css', 'js']
  text = import('fs').read('page.' + kind)
  page_files.set('PAGE_' + kind.to_upper(),
    '"' + text.replace('\\', '\\\\').replace('"', '\\"').replace('\n', '\\n') + '"')
endforeach
configure_file(output: 'page_files.h', configuration: page_files)

http_sources = files('connections.c', 'history.c', 'metrics.c', 'http.c')
