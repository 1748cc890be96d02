subdir('link')
subdir('streams')

peering_sources = files('lane_setup.cpp', 'peerings.cpp')
