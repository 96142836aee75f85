-- Jobs queued and running, the oldest queued job's age, calls owed, processes, and the counters.
-- ARGV: a host's name, to count only its processes.
local processes = 0
for _, worker in ipairs(call('ZRANGE', key('workers'), '(' .. now, '+inf', 'BYSCORE')) do
  local size, host = string.match(worker, '^(%d+):(.*):')
  if host == (ARGV[1] or host) then
    processes = processes + size
  end
end
local oldest = call('ZRANGE', key('queued'), 0, 0, 'WITHSCORES')[2]
return {
  call('ZCARD', key('queued')), call('ZCARD', key('leases')), math.max(0, now - (oldest or now)),
  call('ZCARD', key('webhooks')), processes, call('HGETALL', key('metrics')),
}
