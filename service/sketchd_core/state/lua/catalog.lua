-- Records that users create and list.

local function add_to_index(owner, kind, id)
  redis.call('ZADD', key('index', owner, kind), 'NX', redis.call('INCR', key('sequence')), id)
end

-- `borrowed` blobs belong to other records, which may have been deleted since they were read.
function commands.put_record(args)
  if not all_held(args.borrowed) then return 0 end
  local record = key(args.kind, args.owner, args.id)
  retain(args.blobs)
  release(redis.call('HGET', record, 'holds'))
  redis.call('HSET', record, 'record', args.record, 'holds', args.blobs)
  add_to_index(args.owner, args.kind, args.id)
  return 1
end

function commands.delete_record(args)
  local record = key(args.kind, args.owner, args.id)
  release(redis.call('HGET', record, 'holds'))
  redis.call('ZREM', key('index', args.owner, args.kind), args.id)
  return redis.call('DEL', record)
end
