-- Removes a job and all its data. A worker that runs it finds its lease gone. ARGV: owner, id.
local owner, id = ARGV[1], ARGV[2]
if not owns(owner, id) then
  return false
end
local state, batch = unpack(call('HMGET', key('job', id), 'state', 'batch_id'))
leave_state(id, owner, state)
call('ZREM', key('jobs', owner), id)
call('ZREM', key('expiring'), owner .. ':' .. id)
call('ZREM', key('webhooks'), id)
call('UNLINK', unpack(keys_of('job', id)))
if batch and call('EXISTS', key('batch', batch)) == 1 then
  if state == 'queued' or state == 'running' then
    settle_in_batch(batch)
  end
  if call('HINCRBY', key('batch', batch), 'kept', -1) == 0 then
    call('UNLINK', unpack(keys_of('batch', batch)))
  end
end
call('PUBLISH', CHANNEL, 'deleted ' .. id)
return 1
