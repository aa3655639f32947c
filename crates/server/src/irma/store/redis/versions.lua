-- The version of each session, or nil for one that is gone.
local versions = {}
for place, session in ipairs(KEYS) do versions[place] = redis.call('HGET', session, 'version') end
return versions
