# The test stands in for the disk, behind the threads that replace io_uring.
fake_disk = declare_dependency(
  link_args: ['-Wl,--wrap=io_uring_queue_init,--wrap=pread64,--wrap=pwrite64'])

unit_tests += {'disk_index': [disk]}

test('disk_tier',
  executable('disk_tier_test', 'disk_tier_test.c',
    dependencies: [cmocka, disk, fake_disk, rig], include_directories: includes),
  suite: ['unit', 'threads'], timeout: 120)
