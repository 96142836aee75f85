-- An owner's batches, newest first, each followed by its score. ARGV: owner, highest score, limit.
local index = key('batches', ARGV[1])
return call('ZRANGE', index, ARGV[2], '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, ARGV[3], 'WITHSCORES')
