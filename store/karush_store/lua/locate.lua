-- A job's record, and the key of a part that may be too large for Lua. ARGV: owner, id, part.
local id = ARGV[2]
return owns(ARGV[1], id) and {call('HGETALL', key('job', id)), key(ARGV[3], id)}
