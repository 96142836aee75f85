-- Accepts one job, or a batch, whole or not at all. Returns a verdict and the id that it concerns.
-- ARGV: the submission, a problem for each of its jobs, and the problem that they share, if any.
local submission = cjson.decode(ARGV[1])
local owner, jobs, kind = submission.owner, submission.jobs, submission.kind
local record = key(kind, submission.id)

-- The connection may have broken after an earlier try of this very call.
if call('EXISTS', record) == 1 then
  return {'repeated', submission.id}
end

local idempotency = submission.idempotency and key('idempotency', owner, submission.idempotency)
local earlier = idempotency and call('HMGET', idempotency, 'id', 'digest')
if earlier and earlier[1] then
  return {earlier[2] == submission.digest and 'repeated' or 'idempotency_mismatch', earlier[1]}
end

for _, job in ipairs(jobs) do
  local source = job.warm_start
  if source and not owns(owner, source) then
    return {'warm_start_not_found', source}
  elseif source and call('EXISTS', key('result', source)) == 0 then
    return {'warm_start_without_result', source}
  end
end
if call('ZCARD', key('jobs', owner, 'queued')) + #jobs > submission.max_queued then
  return {'queue_full', submission.id}
end

local newest = call('ZRANGE', key('jobs', owner), -1, -1, 'WITHSCORES')[2]
local order = math.max(microseconds, (newest or 0) + 1)
local ids = {}
for index, job in ipairs(jobs) do
  put(key('problem', job.id), ARGV[index + 1])
  call('HSET', key('job', job.id), 'id', job.id, 'owner', owner, 'state', 'queued', 'order', order,
    'created_at', now, 'retention', submission.retention, unpack(job.fields))
  call('ZADD', key('jobs', owner), order, job.id)
  enter_state(job.id, owner, 'queued', order, job.priority)
  order = order + 1
  ids[index] = job.id
end
if kind == 'batch' then
  call('HSET', record, 'id', submission.id, 'owner', owner, 'job_ids', table.concat(ids, ' '),
    'size', #jobs, 'pending', #jobs, 'kept', #jobs, 'created_at', now,
    'retention', submission.retention, unpack(submission.fields))
  call('ZADD', key('batches', owner), order - #jobs, submission.id)
  if ARGV[#jobs + 2] then
    put(key('problem', submission.id), ARGV[#jobs + 2])
  end
end
if idempotency then
  call('HSET', idempotency, 'id', submission.id, 'digest', submission.digest)
  call('HSET', record, 'idempotency', idempotency)
end
count('submitted', #jobs)
count('by ' .. owner .. ' submitted', #jobs)
balance_nudges()
return {'accepted', submission.id, submission.wants_record and call('HGETALL', record)}
