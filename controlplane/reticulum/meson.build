subdir('core')
subdir('service')
