-- Removes jobs and all their data. A worker that runs one finds its lease gone.
-- Returns false if the owner has none of the jobs. ARGV: owner, ids.
local found = false
for index = 2, #ARGV do
  local id = ARGV[index]
  local owner, state, order, batch =
    unpack(call('HMGET', key('job', id), 'owner', 'state', 'order', 'batch_id'))
  if owner == ARGV[1] then
    found = true
    leave_state(id, owner, state, order)
    call('ZREM', key('webhooks'), id)
    remove('job', owner, id)
    if batch and call('EXISTS', key('batch', batch)) == 1 then
      if state == 'queued' or state == 'running' then
        settle_in_batch(owner, batch)
      end
      if call('HINCRBY', key('batch', batch), 'kept', -1) == 0 then
        remove('batch', owner, batch)
      end
    end
  end
end
return found
