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

-- `borrowed` blobs belong to other records, which may have been deleted since they were read.
function commands.put_record(args)
  if not all_held(args.borrowed) then return 'gone' end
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
  return 'stored'
end

function commands.delete_record(args)
  local record = key(args.kind, args.owner, args.id)
  local blobs = redis.call('HGET', record, 'holds')
  release(blobs)
  refund(args.owner, blobs)
  redis.call('ZREM', key('index', args.owner, args.kind), args.id)
  return redis.call('DEL', record)
end

function commands.stored_format(args)
  local version = redis.call('GET', key('format'))
  if not version then redis.call('SET', key('format'), args.version) end
  return version or args.version
end
