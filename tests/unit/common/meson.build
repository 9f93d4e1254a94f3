foreach name : ['endpoint', 'options', 'statistics', 'svg_plot', 'text_file', 'units']
  unit_tests += {name: [common]}
endforeach
