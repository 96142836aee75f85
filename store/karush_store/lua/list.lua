-- An owner's jobs that pass a filter, newest first, and the score to go on from if there may be
-- more. It looks at only so many, as Redis serves nobody else meanwhile.
-- ARGV: owner, the filter, the score to stay below or '', limit.
local MOST_EXAMINED = 2000
local owner, wanted, limit = ARGV[1], cjson.decode(ARGV[2]), tonumber(ARGV[4])
local index = key('jobs', owner, wanted.state)
local above, lowest = tonumber(ARGV[3]) or math.huge, 0
if wanted.batch_id then
  -- A batch's jobs arrived one after another.
  lowest = call('ZSCORE', key('batches', owner), wanted.batch_id)
  local size = call('HGET', key('batch', wanted.batch_id), 'size')
  if not (lowest and size) then
    return {{}, false}
  end
  above = math.min(above, lowest + size)
end

local function passes(id)
  local job = call('HMGET', key('job', id), 'id', 'name', 'status', 'batch_id', 'labels')
  local labels = {}
  for name, value in pairs(wanted.labels and job[5] and cjson.decode(job[5]) or {}) do
    labels[name .. ':' .. value] = true
  end
  for _, label in ipairs(wanted.labels or {}) do
    if not labels[label] then
      return false
    end
  end
  return job[1] and job[2] == (wanted.name or job[2]) and job[3] == (wanted.status or job[3])
    and job[4] == (wanted.batch_id or job[4])
end

local most = (wanted.name or wanted.status or wanted.labels) and MOST_EXAMINED or limit + 1
local highest = string.format('(%.0f', above)
local found = call('ZRANGE', index, highest, lowest, 'BYSCORE', 'REV', 'LIMIT', 0, most)
local records = {}
for _, id in ipairs(found) do
  if passes(id) then
    if #records == limit then
      return {records, call('ZSCORE', index, id) + 1}
    end
    records[#records + 1] = call('HGETALL', key('job', id))
  end
end
return {records, #found == most and tonumber(call('ZSCORE', index, found[most]))}
