-- Counts the callbacks in all lanes.
local lanes, lane_prefix, count = KEYS[1], ARGV[1], 0
for _, lane in ipairs(redis.call('ZRANGE', lanes, 0, -1)) do
  count = count + redis.call('ZCARD', lane_prefix .. lane)
end
return count
