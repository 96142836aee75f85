-- Each job of a batch as {id, state, status, objective}. ARGV: owner, id.
local batch = call('HMGET', key('batch', ARGV[2]), 'owner', 'job_ids')
if batch[1] ~= ARGV[1] then
  return false
end
local jobs = {}
for id in string.gmatch(batch[2], '%S+') do
  jobs[#jobs + 1] = {id, unpack(call('HMGET', key('job', id), 'state', 'status', 'objective'))}
end
return jobs
