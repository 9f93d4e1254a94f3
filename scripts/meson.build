install_man('packaging/brink.1')
install_data('grafana-dashboard.json', install_dir: get_option('datadir') / 'brink')
install_data('packaging/completion.bash', rename: 'brink',
  install_dir: get_option('datadir') / 'bash-completion/completions')
