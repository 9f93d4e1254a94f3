verification = declare_dependency(
  link_with: static_library('verification',
    'announcement.c', 'certificate.c', 'replay.c', 'signature.c', 'trust_store.c',
    'key_file.c', 'safebag.c', 'signing_key.c',
    dependencies: [common, config, ndn], include_directories: includes),
  dependencies: [common, config, ndn])
