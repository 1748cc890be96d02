sim_deps = [group, routing]
sim = declare_dependency(
  dependencies: sim_deps,
  link_with: static_library('sim',
    'experiment.cpp', 'graph.cpp', 'group_survey.cpp', 'group_world.cpp', 'plot.cpp', 'survey.cpp', 'world.cpp',
    '../../dataplane/forward/next_hop_index.cpp',
    dependencies: sim_deps))
