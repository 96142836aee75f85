-- Renews a worker's leases. Returns for each 1 if its job must stop; how many jobs may start, are
-- queued and are running; and the server's memory.
-- ARGV: the worker's entry, its last one, a lease's length, then lease, id, ...
if ARGV[1] ~= ARGV[2] then
  call('ZREM', key('workers'), ARGV[2])
end
call('ZADD', key('workers'), now + math.floor(ARGV[3] / 3), ARGV[1])
local stops = {}
for index = 4, #ARGV, 2 do
  local id = ARGV[index + 1]
  local held = holds(ARGV[index], id)
  if held then
    call('ZADD', key('leases'), now + ARGV[3], id)
  end
  stops[#stops + 1] = held and call('HEXISTS', key('job', id), 'cancel') or 1
end
local queued, running = call('ZCARD', key('queued')), call('ZCARD', key('leases'))
return {stops, startable(), queued, running, info('memory')}
