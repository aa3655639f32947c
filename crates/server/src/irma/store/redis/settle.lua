-- Removes a callback, or makes it due again unless another node has claimed it since.
local lanes, lane_key, message = unpack(KEYS)
local id, lane, attempt, again_at = unpack(ARGV)

if again_at and redis.call('HGET', message, 'attempts') ~= attempt then return end
redis.call('ZREM', lanes, lane)
if again_at then
  redis.call('ZADD', lane_key, again_at, id)
else
  redis.call('ZREM', lane_key, id)
  redis.call('DEL', message)
end
local first = redis.call('ZRANGE', lane_key, 0, 0, 'WITHSCORES')[2]
if first then redis.call('ZADD', lanes, first, lane) end
