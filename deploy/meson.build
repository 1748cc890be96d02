# What is installed beside the programs. The XDP filter is inside xylem-dataplane.
data_dir = get_option('datadir')
doc_dir = data_dir / 'doc/xylem'

foreach folder : ['grafana', 'profiles', 'prometheus']
  install_subdir(folder, install_dir: data_dir / 'xylem')
endforeach
install_data('../README.md', install_dir: doc_dir)
install_subdir('../docs', install_dir: doc_dir)

configure_file(input: 'systemd/xylem.service.in', output: 'xylem.service',
               configuration: {'bindir': get_option('prefix') / get_option('bindir')},
               install_dir: 'lib/systemd/system')
install_data('systemd/xylem.sysusers', rename: 'xylem.conf', install_dir: 'lib/sysusers.d')

# The rest is what the program says of itself, so it cannot drift.
custom_target(output: 'xylem.schema.json', command: [xylem, 'schema'], capture: true,
              install: true, install_dir: data_dir / 'xylem')
manual = 'manual'
custom_target('manual',
  command: [find_program('python3'), '-B', '-m', 'manual', xylem, '@OUTDIR@'],
  env: {'PYTHONPATH': meson.current_source_dir()},
  depend_files: files(manual / '__main__.py', manual / 'commands.py', manual / 'completion.py', manual / 'pages.py'),
  output: ['man8', 'xylem.yaml.5', 'xylem', '_xylem', 'xylem.fish'],
  install: true,
  install_dir: [get_option('mandir'), get_option('mandir') / 'man5', data_dir / 'bash-completion/completions',
                data_dir / 'zsh/site-functions', data_dir / 'fish/vendor_completions.d'])
