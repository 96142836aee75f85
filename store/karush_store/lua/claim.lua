-- Leases the first job of the owner whose turn it is. ARGV: lease, its length.
local turn, owner = 0, nil
repeat
  owner, turn = call('ZRANGE', key('turns'), turn, turn)[1], turn + 1
  if not owner then
    return false
  end
until vacancies(owner) > 0
local first = call('ZRANGE', key('line', owner), 0, 0)[1]
local id = first and string.match(first, ' (.*)')
  or call('ZRANGE', key('jobs', owner, 'queued'), 0, 0)[1]
local record = key('job', id)
call('ZADD', key('turns'), microseconds, owner)
move(id, 'running')
call('ZADD', key('leases'), now + ARGV[2], id)
call('HSET', record, 'lease', ARGV[1], 'started_at', now)
if call('HINCRBY', record, 'attempts', 1) > 1 then
  call('UNLINK', key('history', id))
  call('HDEL', record, 'thinned')
end
balance_nudges()
local job = call('HMGET', record, 'options', 'reading_seconds', 'warm_start')
return {id, owner, job[1], job[2], job[3] and fetch(key('result', job[3])), unpack(problem_of(id))}
