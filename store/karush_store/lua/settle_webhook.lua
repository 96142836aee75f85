-- Records how a call went. ARGV: id, 'delivered', 'abandoned' or 'pending', the pause if pending.
local id, state = ARGV[1], ARGV[2]
if state == 'pending' then
  call('ZADD', key('webhooks'), 'XX', now + ARGV[3], id)
elseif call('ZREM', key('webhooks'), id) == 1 and call('EXISTS', key('job', id)) == 1 then
  call('HSET', key('job', id), 'callback_state', state)
end
