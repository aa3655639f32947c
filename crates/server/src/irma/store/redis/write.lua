-- Writes a session if its version is the expected one, and with it the callback that is due.
local session, pointer, agenda, lanes, lane_key, message = unpack(KEYS)
local expected, stored, wallet, keep_for, deadline, now, id, lane, payload = unpack(ARGV)

local found = redis.call('HGET', session, 'version') or 'none'
if found ~= expected then return 0 end

-- A full Redis refuses a script only if its first write is one that takes memory. So it refuses
-- new sessions, and lets those in progress end.
if found ~= 'none' then redis.call('ZREM', agenda, wallet) end
redis.call('HSET', session, 'version', (tonumber(found) or -1) + 1, 'stored', stored)
redis.call('EXPIRE', session, keep_for)
redis.call('SET', pointer, wallet, 'EX', keep_for)
if deadline ~= '' then redis.call('ZADD', agenda, deadline, wallet) end

if id then
  redis.call('HSET', message, 'payload', payload, 'attempts', 0)
  redis.call('ZADD', lane_key, now, id)
  redis.call('ZADD', lanes, redis.call('ZRANGE', lane_key, 0, 0, 'WITHSCORES')[2], lane)
end
return 1
