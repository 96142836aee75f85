-- Ends a job for the holder of its lease. Returns whether it held it, and the next job if asked.
-- ARGV: lease, id, the change with {state, outcome, seconds, held_seconds, next_lease,
-- lease_length}, the result or '', the last rows.

-- Spares the gateway at which the caller waits from reading a small result.
local function reply(id, result)
  local channel = call('HGET', key('job', id), 'reply_to')
  if channel and string.sub(result, 1, 1) == '=' and #result <= INLINE_BYTES then
    local record = cjson.encode(call('HGETALL', key('job', id)))
    redis.pcall('PUBLISH', channel, record .. '\n' .. string.sub(result, 2))
  end
end

local id, ending = ARGV[2], cjson.decode(ARGV[3])
local held = holds(ARGV[1], id)
if held then
  if ARGV[4] ~= '' then
    put(key('result', id), ARGV[4])
    local bucket = '+Inf'
    for index = #SOLVE_BUCKETS, 1, -1 do
      bucket = ending.seconds <= tonumber(SOLVE_BUCKETS[index]) and SOLVE_BUCKETS[index] or bucket
    end
    count('solved_within ' .. bucket)
    call('HINCRBYFLOAT', key('metrics'), 'solve_seconds', string.format('%.6f', ending.seconds))
  end
  write_progress(id, ending, 5)
  local owner = conclude(id, ending.state, ending.outcome)
  call('HINCRBYFLOAT', key('metrics'), 'by ' .. owner .. ' seconds', ending.held_seconds)
  reply(id, ARGV[4])
end
return {held and 1 or 0, ending.next_lease and claim(ending.next_lease, ending.lease_length) or false}
