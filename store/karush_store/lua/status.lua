-- Jobs queued and running, the oldest queued job's age, calls owed, the counters,
-- {owner, queued, running} for each owner that has been counted, and the server's own figures.
local counters, owners, loads = call('HGETALL', key('metrics')), {}, {}
for index = 1, #counters, 2 do
  owners[string.match(counters[index], '^by (%S+)') or ''] = true
end
for _, owner in ipairs(call('ZRANGE', key('turns'), 0, -1)) do
  owners[owner] = true
end
owners[''] = nil
for owner in pairs(owners) do
  local jobs = key('jobs', owner)
  loads[#loads + 1] = {owner, call('ZCARD', jobs .. ':queued'), call('ZCARD', jobs .. ':running')}
end
local oldest = call('ZRANGE', key('queued'), 0, 0, 'WITHSCORES')[2]
return {
  call('ZCARD', key('queued')), call('ZCARD', key('leases')), math.max(0, now - (oldest or now)),
  call('ZCARD', key('webhooks')), counters, loads, info('memory', 'persistence'),
}
