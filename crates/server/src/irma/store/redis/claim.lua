-- Leases the callback that has been due longest outside the busy lanes. A lane is a sorted set of
-- ids by the time they are due; `lanes` holds each lane by the time of its first.
local lanes = KEYS[1]
local lane_prefix, message_prefix, now, lease_end = unpack(ARGV, 1, 4)
local busy = {}
for place = 5, #ARGV do busy[ARGV[place]] = true end

for _, lane in ipairs(redis.call('ZRANGEBYSCORE', lanes, '-inf', now, 'LIMIT', 0, #ARGV)) do
  if not busy[lane] then
    -- Removing comes first, so that a full Redis can still be emptied.
    redis.call('ZREM', lanes, lane)
    local lane_key = lane_prefix .. lane
    local id = redis.call('ZRANGE', lane_key, 0, 0)[1]
    local payload = id and redis.call('HGET', message_prefix .. id, 'payload')
    if payload then
      redis.call('ZADD', lane_key, lease_end, id)
    elseif id then
      redis.call('ZREM', lane_key, id)
    end
    local first = redis.call('ZRANGE', lane_key, 0, 0, 'WITHSCORES')[2]
    if first then redis.call('ZADD', lanes, first, lane) end
    if payload then
      return {id, lane, payload, redis.call('HINCRBY', message_prefix .. id, 'attempts', 1)}
    end
  end
end
return nil
