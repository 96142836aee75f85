-- Gives a job back. ARGV: lease, id, 1 if its process died by itself.
if holds(ARGV[1], ARGV[2]) then
  requeue(ARGV[2], ARGV[3] == '1')
  balance_nudges()
end
