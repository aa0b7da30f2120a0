-- The service's health. Each warm worker renews its own entry, by the clock of Redis.

function commands.announce_worker(args)
  redis.call('ZADD', key('workers'), now() + args.seconds, args.name)
end

function commands.count_workers()
  redis.call('ZREMRANGEBYSCORE', key('workers'), '-inf', now())
  return redis.call('ZCARD', key('workers'))
end

function commands.statistics()
  local queued = redis.call('SCARD', key('queued'))
  return {'redis_up', 1, 'queue_depth', queued,
    'jobs_running', redis.call('SCARD', key('live')) - queued,
    'workers', commands.count_workers(),
    'cache_bytes', redis.call('GET', key('cache-bytes')) or 0,
    unpack(redis.call('HGETALL', key('statistics')))}
end

-- Whether it is this process's turn at housekeeping. The turn lasts while it keeps asking.
function commands.keep_house(args)
  local keeper = redis.call('GET', key('housekeeper'))
  if keeper and keeper ~= args.name then return 0 end
  redis.call('SET', key('housekeeper'), args.name, 'PX', args.milliseconds)
  return 1
end
