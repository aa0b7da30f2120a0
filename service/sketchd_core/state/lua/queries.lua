-- An oracle job's log of products, and the one query that it has open. The log is what lets a job
-- start again from the top and ask for nothing twice.

function commands.product_log(args)
  return redis.call('HGETALL', key('products', args.id))
end

function commands.record_block(args)
  if owned(args) and redis.call('HSETNX', key('products', args.id), args.name, args.entry) == 1 then
    hold(args.id, args.blob)
  end
end

function commands.open_query(args)
  if not owned(args) or redis.call('HEXISTS', key('products', args.id), args.name) == 1 then
    return 0
  end
  change(args.id, 'query', args.query, 'stage', 'waiting for the oracle')
  redis.call('PUBLISH', key('events'), field(args.id, 'oracle'))
  return 1
end

local function open_query_named(id, name)
  local text = field(id, 'query')
  local query = text and cjson.decode(text)
  return query and query.id == name and query
end

-- Needs no token: a product is good whoever fetched it.
function commands.answer_query(args)
  local query = open_query_named(args.id, args.name)
  if not query then return 0 end
  redis.call('HSET', key('products', args.id), args.name, args.entry)
  hold(args.id, args.blob)
  redis.call('HDEL', key('job', args.id), 'query')
  count('oracle_products', query.stop - query.start)
  change(args.id, 'products', field(args.id, 'products') + query.stop - query.start)
  return 1
end

function commands.fail_query(args)
  if open_query_named(args.id, args.name) then
    conclude(args.id, 'failed', '', 'error', args.error)
  end
end

-- For each unfinished job of the oracle, oldest first: its id, and its open query if any.
function commands.oracle_jobs(args)
  local jobs = {}
  for i, id in ipairs(redis.call('SMEMBERS', key('oracle-jobs', args.oracle))) do
    jobs[i] = redis.call('HMGET', key('job', id), 'id', 'query', 'created_at')
  end
  table.sort(jobs, function(a, b) return tonumber(a[3]) < tonumber(b[3]) end)
  return jobs
end
