# Only ./run fuzz builds it, with Clang. The ordinary build lists it for the linter.
executable('xylem-fuzz',
  'bench.cpp', 'main.cpp', 'memory.cpp', 'operator.cpp', 'reticulum.cpp', 'router.cpp', 'stand_ins.cpp',
  'streams.cpp', 'worker.cpp',
  dependencies: [boost, config, importer, link, reticulum, modems, rig, router, service],
  link_args: ['-fsanitize=fuzzer', '-Wl,--wrap=open64,--wrap=randombytes_buf,--wrap=crypto_sign_verify_detached'],
  build_by_default: false)
