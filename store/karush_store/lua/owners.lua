-- Sets the named owners' quotas, and hands them the jobs stored under one of their keys. Writes
-- nothing if all is in order. Returns whether jobs are left to hand over.
-- ARGV: {quotas = {owner = most}, heirs = {former owner = owner}}.
local given, room = cjson.decode(ARGV[1]), 500

for _, owner in ipairs(call('HKEYS', key('quotas'))) do
  if not given.quotas[owner] then
    call('HDEL', key('quotas'), owner)
  end
end
for owner, most in pairs(given.quotas) do
  if tonumber(call('HGET', key('quotas'), owner)) ~= most then
    call('HSET', key('quotas'), owner, most)
  end
end

local function carry(id, from, to)
  local score = call('ZSCORE', from, id)
  if score then
    call('ZREM', from, id)
    call('ZADD', to, score, id)
  end
end

local function hand_over(kind, id, former, heir)
  local record = key(kind, id)
  local idempotency, expires_at = unpack(call('HMGET', record, 'idempotency', 'expires_at'))
  call('HSET', record, 'owner', heir)
  if idempotency and call('EXISTS', idempotency) == 1 then
    local renamed = key('idempotency', heir, string.match(idempotency, '[^:]*$'))
    if call('RENAMENX', idempotency, renamed) == 1 then
      call('HSET', record, 'idempotency', renamed)
    end
  end
  if call('ZREM', key('expiring'), former .. ':' .. id) == 1 then
    call('ZADD', key('expiring'), expires_at, heir .. ':' .. id)
  end
end

for former, heir in pairs(given.heirs) do
  for _, id in ipairs(call('ZRANGE', key('jobs', former), 0, room - 1)) do
    local state, order, priority, batch =
      unpack(call('HMGET', key('job', id), 'state', 'order', 'priority', 'batch_id'))
    if state == 'queued' then
      leave_state(id, former, state, order)
      enter_state(id, heir, state, order, priority)
    elseif state then
      carry(id, key('jobs', former, state), key('jobs', heir, state))
    end
    if state then
      carry(id, key('jobs', former), key('jobs', heir))
      hand_over('job', id, former, heir)
    else
      call('ZREM', key('jobs', former), id)
    end
    if batch and call('HGET', key('batch', batch), 'owner') == former then
      carry(batch, key('batches', former), key('batches', heir))
      hand_over('batch', batch, former, heir)
    end
    room = room - 1
  end
  if room == 0 then
    return true
  end
end
return false
