-- Adds to a running job's history. ARGV: lease, id, the change, its rows.
local id = ARGV[2]
if holds(ARGV[1], id) then
  write_progress(id, cjson.decode(ARGV[3]), 4)
  if call('HEXISTS', key('job', id), 'followed') == 1 then
    announce('progress', id)
  end
end
