-- Leases the next job, if one may start. ARGV: lease, its length.
return claim(ARGV[1], ARGV[2])
