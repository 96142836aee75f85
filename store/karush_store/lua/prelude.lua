-- Shared by every script. scripts.py puts FORMAT_VERSION, INLINE_BYTES, CHANNEL, SOLVE_BUCKETS,
-- NUDGE_QUEUE, NUDGE and NUDGE_ID before it. Times are milliseconds on the server's clock.
--
-- karush:job:ID, :batch:ID          hashes: the records
-- karush:problem:ID                 the problem of a job or a batch; for a job that shares its
--                                   batch's problem, the data that it overrides
-- karush:result:ID                  JSON, as the API returns it
-- karush:history:ID                 JSON rows, scored by iteration
-- karush:jobs:OWNER[:STATE]         ids, scored by order of arrival
-- karush:batches:OWNER              ids, scored by the order of their first job
-- karush:line:OWNER                 "ORDER ID" of each queued job, scored by minus its priority;
--                                   absent as long as the queue needs no other order than arrival
-- karush:quotas                     a hash of the most jobs that an owner may have running
-- karush:idempotency:OWNER:HASH     the id that a key gave, and the request's digest
-- karush:turns                      owners with queued jobs, scored by when they joined the line
-- karush:queued, :leases, :webhooks ids, scored by arrival, the lease's end, the next call
-- karush:expiring                   "OWNER:ID", scored by expiry, to prune the owner's indexes
-- karush:workers                    "PROCESSES:HOST:PID", scored by when the heartbeat lapses;
--                                   one that takes no jobs is "0:REASON:HOST:PID"
-- karush:metrics                    a hash of counters
local call = redis.call
local MAX_CRASHES = 3
local MAX_NUDGES = 8

local function key(kind, name, part)
  if part then
    return 'karush:' .. kind .. ':' .. name .. ':' .. part
  end
  return name and 'karush:' .. kind .. ':' .. name or 'karush:' .. kind
end

local stored_version = tonumber(call('GET', key('format_version')))
if stored_version and stored_version > FORMAT_VERSION then
  return redis.error_reply('NEWERFORMAT ' .. stored_version)
end

local clock = call('TIME')
local microseconds = clock[1] * 1000000 + clock[2]
local now = math.floor(microseconds / 1000)

local function count(counter, amount)
  call('HINCRBY', key('metrics'), counter, amount or 1)
end

-- An error would leave the script's work half done, and waiters can do without the announcement.
local function announce(change, subject)
  redis.pcall('PUBLISH', CHANNEL, change .. ' ' .. subject)
end

-- Empty where the server does not let us ask.
local function info(...)
  local text = redis.pcall('INFO', ...)
  return type(text) == 'string' and text or ''
end

-- Large values stay out of Lua. One comes as "@" and the key where it waits, not as "=" and itself,
local function put(name, value)
  if string.sub(value, 1, 1) == '@' then
    call('RENAME', string.sub(value, 2), name)
    call('PERSIST', name)
  else
    call('SET', name, string.sub(value, 2))
  end
end

-- and goes as a list that holds its key.
local function fetch(name)
  return call('STRLEN', name) > INLINE_BYTES and {name} or call('GET', name)
end

local function owns(owner, id)
  return call('HGET', key('job', id), 'owner') == owner
end

local function holds(lease, id)
  return call('HGET', key('job', id), 'lease') == lease
end

-- A job's file name, its problem, the data that it overrides, and whether they are still unread.
local function problem_of(id)
  local job = call('HMGET', key('job', id), 'file_name', 'batch_id', 'shares_problem', 'unread')
  if job[3] then
    return {false, fetch(key('problem', job[2])), fetch(key('problem', id)), job[4]}
  end
  return {job[1], fetch(key('problem', id)), false, job[4]}
end

-- How many more of an owner's jobs may run now.
local function vacancies(owner)
  local most = call('HGET', key('quotas'), owner)
  return most and math.max(0, most - call('ZCARD', key('jobs', owner, 'running'))) or math.huge
end

-- How many queued jobs may start now, counted up to MAX_NUDGES.
local function startable()
  local jobs = call('ZCARD', key('queued'))
  if jobs > 0 and call('EXISTS', key('quotas')) == 1 then
    jobs = 0
    for _, owner in ipairs(call('ZRANGE', key('turns'), 0, -1)) do
      jobs = jobs + math.min(vacancies(owner), call('ZCARD', key('jobs', owner, 'queued')))
      if jobs >= MAX_NUDGES then
        break
      end
    end
  end
  return math.min(jobs, MAX_NUDGES)
end

-- Keeps one Celery message for each job that may start. Any message serves for any job.
local function balance_nudges()
  local wanted = startable()
  local waiting = call('LLEN', NUDGE_QUEUE)
  if waiting > wanted then
    call('LPOP', NUDGE_QUEUE, waiting - wanted)
  end
  for number = waiting + 1, wanted do
    local id = string.format('%.0f-%d', microseconds, number)
    call('LPUSH', NUDGE_QUEUE, (string.gsub(NUDGE, NUDGE_ID, id)))
  end
end

local function place_in_line(id, order)
  return string.format('%017.0f %s', order, id)
end

local function enter_state(id, owner, state, order, priority)
  call('ZADD', key('jobs', owner, state), order, id)
  if state ~= 'queued' then
    return
  end
  call('ZADD', key('queued'), math.floor(order / 1000), id)
  call('ZADD', key('turns'), 'NX', microseconds, owner)
  local line = key('line', owner)
  if call('EXISTS', line) == 0 then
    if not priority then
      return
    end
    local earlier = call('ZRANGE', key('jobs', owner, state), 0, -1, 'WITHSCORES')
    for index = 1, #earlier, 2 do
      call('ZADD', line, 0, place_in_line(earlier[index], earlier[index + 1]))
    end
  end
  call('ZADD', line, 0 - (priority or 0), place_in_line(id, order))
end

local function leave_state(id, owner, state, order)
  call('ZREM', key('jobs', owner, state), id)
  if state == 'running' then
    call('ZREM', key('leases'), id)
    call('HDEL', key('job', id), 'lease', 'latest_iteration')
  elseif state == 'queued' then
    call('ZREM', key('queued'), id)
    call('ZREM', key('line', owner), place_in_line(id, order))
    if call('EXISTS', key('jobs', owner, state)) == 0 then
      call('ZREM', key('turns'), owner)
    end
  end
end

local function move(id, state)
  local job = call('HMGET', key('job', id), 'owner', 'state', 'order', 'followed', 'priority')
  leave_state(id, job[1], job[2], job[3])
  enter_state(id, job[1], state, job[3], job[5])
  call('HSET', key('job', id), 'state', state)
  if job[4] or (state ~= 'queued' and state ~= 'running') then
    announce(state, id)
  end
end

-- Every key of a job or a batch.
local function keys_of(kind, id)
  local record = key(kind, id)
  local names = {record, key('problem', id), key('result', id), key('history', id)}
  names[#names + 1] = call('HGET', record, 'idempotency') or nil
  return names
end

local function remove(kind, owner, id)
  call('ZREM', key(kind == 'job' and 'jobs' or 'batches', owner), id)
  call('ZREM', key('expiring'), owner .. ':' .. id)
  call('UNLINK', unpack(keys_of(kind, id)))
  announce('deleted', id)
end

local function expire(kind, owner, id)
  local expires_at = now + call('HGET', key(kind, id), 'retention')
  call('HSET', key(kind, id), 'expires_at', expires_at)
  for _, name in ipairs(keys_of(kind, id)) do
    call('PEXPIREAT', name, expires_at)
  end
  call('ZADD', key('expiring'), expires_at, owner .. ':' .. id)
end

local function settle_in_batch(owner, batch)
  if batch and call('HINCRBY', key('batch', batch), 'pending', -1) == 0 then
    expire('batch', owner, batch)
    announce('finished', batch)
  end
end

-- The one way in which a job ends. `outcome` is the result's status or the error's code.
-- Returns the job's owner.
local function conclude(id, state, outcome)
  local job = call('HMGET', key('job', id), 'owner', 'batch_id', 'callback_url')
  move(id, state)
  call('HSET', key('job', id), 'finished_at', now)
  expire('job', job[1], id)
  count('ended ' .. state .. ' ' .. outcome)
  settle_in_batch(job[1], job[2])
  if job[3] then
    call('ZADD', key('webhooks'), now, id)
    announce('due', 'webhooks')
  end
  return job[1]
end

local function conclude_with_error(id, state, code, message)
  call('HSET', key('job', id), 'error', cjson.encode({code = code, message = message}))
  conclude(id, state, code)
end

-- Takes a running job from its worker, and puts it at its old place in the queue.
local function requeue(id, crashed)
  local record = key('job', id)
  if call('HEXISTS', record, 'cancel') == 1 then
    conclude_with_error(id, 'cancelled', 'cancelled', 'The worker ended before it gave a point.')
  elseif crashed and call('HINCRBY', record, 'crashes', 1) >= MAX_CRASHES then
    conclude_with_error(id, 'failed', 'worker_lost',
      'The worker died ' .. MAX_CRASHES .. ' times while it ran this job.')
  else
    move(id, 'queued')
    count('retries')
  end
end

-- `change` is {fields = [name, value, ...], dropped = [iteration, ...], added = [iteration, ...]},
-- and the rows that are added are ARGV from `first` on.
local function write_progress(id, change, first)
  local history = key('history', id)
  for _, iteration in ipairs(change.dropped) do
    call('ZREMRANGEBYSCORE', history, iteration, iteration)
  end
  local rows = {}
  for index, iteration in ipairs(change.added) do
    rows[#rows + 1] = iteration
    rows[#rows + 1] = ARGV[first + index - 1]
    if #rows == 1000 or index == #change.added then
      call('ZADD', history, unpack(rows))
      rows = {}
    end
  end
  if #change.fields > 0 then
    call('HSET', key('job', id), unpack(change.fields))
  end
end

-- Leases the first job of the owner whose turn it is.
local function claim(lease, length)
  local turn, owner = 0, nil
  repeat
    owner, turn = call('ZRANGE', key('turns'), turn, turn)[1], turn + 1
    if not owner then
      return false
    end
  until vacancies(owner) > 0
  local first = call('ZRANGE', key('line', owner), 0, 0)[1]
  local id = first and string.match(first, ' (.*)')
    or call('ZRANGE', key('jobs', owner, 'queued'), 0, 0)[1]
  local record = key('job', id)
  call('ZADD', key('turns'), microseconds, owner)
  move(id, 'running')
  call('ZADD', key('leases'), now + length, id)
  call('HSET', record, 'lease', lease, 'started_at', now)
  if call('HINCRBY', record, 'attempts', 1) > 1 then
    call('UNLINK', key('history', id))
    call('HDEL', record, 'thinned')
  end
  balance_nudges()
  local job = call('HMGET', record, 'options', 'reading_seconds', 'warm_start')
  return {id, owner, job[1], job[2], job[3] and fetch(key('result', job[3])),
    unpack(problem_of(id))}
end
