subdir('stock')

session_sources = files('session.cpp', 'sessions.cpp')
