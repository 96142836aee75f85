-- A job's problem. ARGV: owner, id.
return owns(ARGV[1], ARGV[2]) and problem_of(ARGV[2])
