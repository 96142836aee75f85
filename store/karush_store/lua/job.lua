-- A job's record and its result. ARGV: owner, id.
local id = ARGV[2]
return owns(ARGV[1], id) and {call('HGETALL', key('job', id)), fetch(key('result', id))}
