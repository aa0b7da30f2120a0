-- Blobs are counted: records, jobs and cache entries hold them, and the last to let go puts the
-- blob on the garbage list. Only blobs on that list are ever deleted, so a service that is
-- pointed at the wrong Redis removes nothing.

local commands = {}

local function key(...)
  return 'sketchd:' .. table.concat({...}, ':')
end

-- One command has one time.
local clock
local function now()
  if not clock then
    local time = redis.call('TIME')
    clock = time[1] + time[2] / 1e6
  end
  return clock
end

local function count(name, amount)
  redis.call('HINCRBYFLOAT', key('statistics'), name, amount or 1)
end

-- `blobs` is a string of names separated by spaces, here and in every `holds` field.
local function all_held(blobs)
  for blob in blobs:gmatch('%S+') do
    if redis.call('HEXISTS', key('holders'), blob) == 0 then return false end
  end
  return true
end

local function retain(blobs)
  for blob in blobs:gmatch('%S+') do
    redis.call('HINCRBY', key('holders'), blob, 1)
    redis.call('ZREM', key('garbage'), blob)
  end
end

local function release(blobs)
  for blob in (blobs or ''):gmatch('%S+') do
    if redis.call('HINCRBY', key('holders'), blob, -1) <= 0 then
      redis.call('HDEL', key('holders'), blob)
      redis.call('ZADD', key('garbage'), now(), blob)
    end
  end
end

-- A blob about to be written is garbage-to-be until something retains it.
function commands.reserve_blob(args)
  redis.call('ZADD', key('garbage'), now() + args.seconds, args.blob)
end

function commands.abandon_blob(args)
  redis.call('ZADD', key('garbage'), 'XX', now(), args.blob)
end

function commands.due_garbage()
  return redis.call('ZRANGEBYSCORE', key('garbage'), '-inf', now(), 'LIMIT', 0, 500)
end

function commands.forget_blob(args)
  redis.call('ZREM', key('garbage'), args.blob)
end
