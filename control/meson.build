subdir('config')
subdir('daemon')
subdir('cli')
subdir('lab')
