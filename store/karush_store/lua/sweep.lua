-- Requeues jobs whose lease has lapsed, replaces lost Celery messages, and forgets expired jobs.
-- Returns the ids whose lease had lapsed. ARGV: 1 if every worker is known to be gone.
local horizon = ARGV[1] == '1' and '+inf' or now
local lapsed = call('ZRANGE', key('leases'), '-inf', horizon, 'BYSCORE')
for _, id in ipairs(lapsed) do
  requeue(id, true)
end
call('ZREMRANGEBYSCORE', key('workers'), '-inf', horizon)
balance_nudges()

for _, entry in ipairs(call('ZRANGE', key('expiring'), '-inf', now, 'BYSCORE', 'LIMIT', 0, 5000)) do
  local owner, id = string.match(entry, '(.*):(.*)')
  call('ZREM', key('jobs', owner), id)
  call('ZREM', key('batches', owner), id)
  for _, state in ipairs({'finished', 'failed', 'cancelled'}) do
    call('ZREM', key('jobs', owner, state), id)
  end
  call('ZREM', key('webhooks'), id)
  call('ZREM', key('expiring'), entry)
end
return lapsed
