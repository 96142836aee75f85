-- The commands that our user may not run, and what the server says of itself. ARGV: commands.
-- The channel's name also stands for any of our keys.
local probe, denied = {CHANNEL, CHANNEL, CHANNEL}, {}
for _, command in ipairs(ARGV) do
  for arguments = #probe, 0, -1 do
    local fits, allowed = pcall(redis.acl_check_cmd, command, unpack(probe, 1, arguments))
    if fits then
      denied[#denied + 1] = not allowed and command or nil
      break
    end
  end
end
return {denied, info('memory', 'persistence', 'replication', 'cluster')}
