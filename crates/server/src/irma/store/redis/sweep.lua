-- Names open sessions that are past their deadline, and strikes those that Redis has dropped.
local agenda = KEYS[1]
local session_prefix, now = unpack(ARGV)

local overdue = {}
for _, wallet in ipairs(redis.call('ZRANGEBYSCORE', agenda, '-inf', now, 'LIMIT', 0, 2000)) do
  if redis.call('HEXISTS', session_prefix .. wallet, 'version') == 1 then
    table.insert(overdue, wallet)
  else
    redis.call('ZREM', agenda, wallet)
  end
end
return overdue
