-- Ends a job for the holder of its lease. Returns whether it held it, and how many may start.
-- ARGV: lease, id, the change with {state, outcome, seconds, held_seconds}, the result or '',
-- the last rows.
local id = ARGV[2]
local held = holds(ARGV[1], id)
if held then
  local ending = cjson.decode(ARGV[3])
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
end
return {held and 1 or 0, startable()}
