-- Marks a new store with its format. The prelude has refused a newer one.
call('SET', key('format_version'), FORMAT_VERSION, 'NX')
