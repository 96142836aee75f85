-- Ends a queued job, or flags a running one for its worker. ARGV: owner, id.
local id = ARGV[2]
if not owns(ARGV[1], id) then
  return false
end
local state = call('HGET', key('job', id), 'state')
if state == 'queued' then
  conclude(id, 'cancelled', 'cancelled')
elseif state == 'running' then
  call('HSET', key('job', id), 'cancel', 1)
end
return 1
