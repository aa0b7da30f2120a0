-- The result cache. Redis must not evict, since it holds the queue, so the cache keeps its own
-- byte budget and drops its least recently used entries.

local function cache_drop(name)
  local entry = key('cache', name)
  local blob, bytes = unpack(redis.call('HMGET', entry, 'blob', 'bytes'))
  redis.call('ZREM', key('cache-order'), name)
  if not blob then return end
  redis.call('DEL', entry, key('arrays', blob))
  redis.call('DECRBY', key('cache-bytes'), bytes)
  release(blob)
end

local function cache_get(name)
  local blob, result, bytes = unpack(redis.call('HMGET', key('cache', name), 'blob', 'result', 'bytes'))
  if not blob then return nil end
  redis.call('ZADD', key('cache-order'), redis.call('INCR', key('sequence')), name)
  return blob, result, tonumber(bytes)
end

local function cache_trim(budget)
  while tonumber(redis.call('GET', key('cache-bytes')) or 0) > budget do
    local oldest = redis.call('ZRANGE', key('cache-order'), 0, 0)[1]
    if not oldest then break end
    cache_drop(oldest)
  end
end

-- ARGV from 3 on are pairs of an array's name and its npy bytes, to serve without the disk.
function commands.cache_put(args)
  retain(args.blob)
  -- Nothing of a workspace's job may outlast it, and a job that is gone may have been one.
  if args.id then
    local owner, workspace = unpack(redis.call('HMGET', key('job', args.id), 'owner', 'workspace'))
    if workspace or not owner then return release(args.blob) end
  end
  cache_drop(args.name)
  if args.bytes > args.budget then return release(args.blob) end
  local bytes = string.format('%d', args.bytes)
  redis.call('HSET', key('cache', args.name), 'blob', args.blob, 'bytes', bytes,
    'result', args.result)
  redis.call('ZADD', key('cache-order'), redis.call('INCR', key('sequence')), args.name)
  redis.call('INCRBY', key('cache-bytes'), bytes)
  if #ARGV > 2 then redis.call('HSET', key('arrays', args.blob), unpack(ARGV, 3)) end
  cache_trim(args.budget)
end

function commands.cache_trim(args)
  cache_trim(args.budget)
end
