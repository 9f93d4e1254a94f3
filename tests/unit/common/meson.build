foreach name : ['endpoint', 'options', 'text_file', 'units']
  unit_tests += {name: [common]}
endforeach
