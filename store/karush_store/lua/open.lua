-- Brings an earlier store to this format, a part at each call, and marks a new one. The prelude has
-- refused a later one. Returns the cursor to call again with, or false. ARGV: the cursor.
if stored_version == FORMAT_VERSION then
  return false
end

-- Format 1 had no index of batches, and did not record their size or age.
local cursor, records = unpack(call('SCAN', ARGV[1], 'MATCH', key('batch', '*'), 'COUNT', 2000))
for _, record in ipairs(records) do
  local id = string.match(record, '[^:]*$')
  local owner, job_ids, expires_at = unpack(call('HMGET', record, 'owner', 'job_ids', 'expires_at'))
  local size, order, created_at = 0, false, false
  for job_id in string.gmatch(job_ids or '', '%S+') do
    if not order then
      order, created_at = unpack(call('HMGET', key('job', job_id), 'order', 'created_at'))
      order = order and order - size
    end
    size = size + 1
  end
  if owner then
    call('HSET', record, 'id', id, 'size', size, 'created_at', created_at or now)
    call('ZADD', key('batches', owner), order or 0, id)
  end
  if expires_at then
    call('ZADD', key('expiring'), expires_at, owner .. ':' .. id)
  end
end
if cursor == '0' then
  call('SET', key('format_version'), FORMAT_VERSION)
end
return cursor ~= '0' and cursor
