-- Removes a batch that outlived the deletion of its jobs, as some had expired. ARGV: owner, id.
if call('HGET', key('batch', ARGV[2]), 'owner') == ARGV[1] then
  remove('batch', ARGV[1], ARGV[2])
end
