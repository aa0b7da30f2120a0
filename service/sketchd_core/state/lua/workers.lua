-- Which workers are warm. Each renews its own entry, by the clock of Redis.

function commands.announce_worker(args)
  redis.call('ZADD', key('workers'), now() + args.seconds, args.name)
end

function commands.count_workers()
  redis.call('ZREMRANGEBYSCORE', key('workers'), '-inf', now())
  return redis.call('ZCARD', key('workers'))
end
