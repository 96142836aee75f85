-- An owner's jobs, newest first. ARGV: owner, state or '', the highest score, limit.
local index = ARGV[2] == '' and key('jobs', ARGV[1]) or key('jobs', ARGV[1], ARGV[2])
local limit = tonumber(ARGV[4])
local found = call('ZRANGE', index, ARGV[3], '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, limit + 1)
local records = {}
for position = 1, math.min(#found, limit) do
  local record = call('HGETALL', key('job', found[position]))
  records[#records + 1] = #record > 0 and record or nil
end
return {records, #found > limit and call('ZSCORE', index, found[limit])}
