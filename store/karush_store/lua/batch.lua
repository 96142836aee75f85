-- A batch's record, and each of its jobs as {state, status, objective}. ARGV: owner, id.
local record = key('batch', ARGV[2])
if call('HGET', record, 'owner') ~= ARGV[1] then
  return false
end
local jobs = {}
for id in string.gmatch(call('HGET', record, 'job_ids'), '%S+') do
  jobs[#jobs + 1] = call('HMGET', key('job', id), 'state', 'status', 'objective')
end
return {call('HGETALL', record), jobs}
