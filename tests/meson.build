cmocka = dependency('cmocka', required: false, disabler: true)

subdir('unit')
subdir('fuzz')

executable('link-emulator', 'bench/link_emulator.c', dependencies: libm)
