-- Records that users create and list.

local function add_to_index(owner, kind, id)
  redis.call('ZADD', key('index', owner, kind), 'NX', redis.call('INCR', key('sequence')), id)
end

-- Whether the record exists, and has not been replaced by one with other blobs.
local function record_holds(record, blobs)
  local held = {}
  for blob in (redis.call('HGET', record, 'holds') or ''):gmatch('%S+') do held[blob] = true end
  for blob in blobs:gmatch('%S+') do
    if not held[blob] then return false end
  end
  return true
end

-- A record remembers this many of the files that were read as it, the latest first.
local READINGS = 16

local function forget_readings(owner, record, keep)
  local kept = {}
  for source in (redis.call('HGET', record, 'sources') or ''):gmatch('%S+') do
    if #kept < keep then
      kept[#kept + 1] = source
    else
      redis.call('HDEL', key('readings', owner), source)
    end
  end
  return kept
end

-- `source` names a file with its reading options, and `reading` is what came of it.
local function remember_reading(owner, record, source, reading)
  redis.call('HSET', key('readings', owner), source, reading)
  if (redis.call('HGET', record, 'sources') or ''):find(source, 1, true) then return end
  local others = forget_readings(owner, record, READINGS - 1)
  redis.call('HSET', record, 'sources', source .. ' ' .. table.concat(others, ' '))
end

local function join_workspace(workspace, hash, id)
  redis.call('HSET', hash, 'workspace', workspace)
  redis.call('SADD', key('workspace', workspace), id)
  redis.call('ZADD', key('workspaces'), now(), workspace)
end

-- `borrowed` blobs belong to other records, which may have been deleted since they were read.
function commands.put_record(args)
  if not all_held(args.borrowed) then return 'gone' end
  if args.workspace and redis.call('EXISTS', key('closed', args.workspace)) == 1 then
    return 'closed'
  end
  local record = key(args.kind, args.owner, args.id)
  local old, before = redis.call('HGET', record, 'holds'), stored_bytes(args.owner)
  local blobs = charge(args.owner, args.sizes)
  if not old and stored_bytes(args.owner) > math.max(before, args.max_stored) then
    refund(args.owner, blobs)
    return 'full'
  end
  retain(blobs)
  release(old)
  refund(args.owner, old)
  redis.call('HSET', record, 'record', args.record, 'holds', blobs)
  add_to_index(args.owner, args.kind, args.id)
  if args.workspace then join_workspace(args.workspace, record, args.id) end
  if args.source then remember_reading(args.owner, record, args.source, args.reading) end
  return 'stored'
end

function commands.delete_record(args)
  local record = key(args.kind, args.owner, args.id)
  local blobs = redis.call('HGET', record, 'holds')
  release(blobs)
  refund(args.owner, blobs)
  forget_readings(args.owner, record, 0)
  redis.call('ZREM', key('index', args.owner, args.kind), args.id)
  return redis.call('DEL', record)
end

function commands.stored_format(args)
  local version = redis.call('GET', key('format'))
  if not version then redis.call('SET', key('format'), args.version) end
  return version or args.version
end
