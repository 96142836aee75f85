-- Ends queued jobs, and flags running ones for their workers. Returns false if the owner has none
-- of them. ARGV: owner, ids.
local found = false
for index = 2, #ARGV do
  local id = ARGV[index]
  local owner, state = unpack(call('HMGET', key('job', id), 'owner', 'state'))
  if owner == ARGV[1] then
    found = true
    if state == 'queued' then
      conclude(id, 'cancelled', 'cancelled')
    elseif state == 'running' then
      call('HSET', key('job', id), 'cancel', 1)
    end
  end
end
return found
