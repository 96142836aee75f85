-- Renews a worker's leases. Returns how many jobs wait, and for each lease 1 if its job must stop.
-- ARGV: the worker, for how long it counts as consuming, a lease's length, then lease, id, ...
call('ZADD', key('workers'), now + ARGV[2], ARGV[1])
local stops = {}
for index = 4, #ARGV, 2 do
  local id = ARGV[index + 1]
  local held = holds(ARGV[index], id)
  if held then
    call('ZADD', key('leases'), now + ARGV[3], id)
  end
  stops[#stops + 1] = held and call('HEXISTS', key('job', id), 'cancel') or 1
end
return {call('ZCARD', key('queued')), stops}
