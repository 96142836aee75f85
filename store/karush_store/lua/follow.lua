-- Marks a job whose every change is announced, and not only its end. ARGV: owner, id.
return owns(ARGV[1], ARGV[2]) and call('HSET', key('job', ARGV[2]), 'followed', 1)
