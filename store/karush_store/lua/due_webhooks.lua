-- Takes the calls that are due, as {record, result if small}, and hides them from other gateways.
-- Also returns the time to the next one. ARGV: how many at most, for how long they are hidden.
local due = {}
for _, id in ipairs(call('ZRANGE', key('webhooks'), '-inf', now, 'BYSCORE', 'LIMIT', 0, ARGV[1])) do
  if call('EXISTS', key('job', id)) == 1 then
    call('ZADD', key('webhooks'), now + ARGV[2], id)
    call('HINCRBY', key('job', id), 'callback_attempts', 1)
    local result = fetch(key('result', id))
    due[#due + 1] = {call('HGETALL', key('job', id)), type(result) == 'string' and result}
  else
    call('ZREM', key('webhooks'), id)
  end
end
local soonest = call('ZRANGE', key('webhooks'), 0, 0, 'WITHSCORES')[2]
return {due, soonest and math.max(0, soonest - now) or false}
